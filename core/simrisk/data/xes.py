"""Event logs in XES (IEEE 1849), as a table with a row for each event."""

import io
import re
import zlib
from xml.etree import ElementTree

import pandas as pd

from simrisk.data.limits import MOST_BYTES, check_bytes, check_cells
from simrisk.data.table import Table
from simrisk.errors import InputError

_GZIP = b"\x1f\x8b"
_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|log[\s>]|!--)")


def unzipped(raw: bytes, name: str) -> bytes:
    """Unpack a gzip file, as in which large logs are published. Leave any other as it is."""
    if not raw.startswith(_GZIP):
        return raw
    parts, size = [], 0
    try:
        while raw.startswith(_GZIP):
            stream = zlib.decompressobj(wbits=31)
            parts.append(stream.decompress(raw, MOST_BYTES + 1 - size))
            check_bytes(f"{name}, unpacked,", size := size + len(parts[-1]))
            if not stream.eof:
                raise zlib.error("it ends early")
            raw = stream.unused_data
    except zlib.error as error:
        raise InputError(f"{name} is a damaged gzip file ({error}). Pack it again.") from error
    return b"".join(parts)


def is_xml(raw: bytes) -> bool:
    return bool(_XML.match(raw[:1000]))


def read_xes(raw: bytes, name: str) -> Table:
    """Read the events, numbered from 1. A trace's attributes have "case:" before their names."""
    if b"<!ENTITY" in raw:
        raise InputError(
            f"{name} defines XML entities, which no event log needs. Export it as CSV."
        )
    rows: list[dict[str, str]] = []
    names: dict[str, None] = {}
    try:
        for _, element in ElementTree.iterparse(io.BytesIO(raw)):
            if _tag(element) == "trace":
                case = {"case:concept:name": f"trace from event {len(rows) + 1}"}
                case |= {f"case:{key}": value for key, value in _attributes(element).items()}
                for event in (each for each in element if _tag(each) == "event"):
                    rows.append(case | _attributes(event))
                    names |= dict.fromkeys(rows[-1])
                check_cells(name, len(rows) * len(names))
                element.clear()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} is damaged XML: {error}. Export it again.") from error
    if not rows:
        raise InputError(f"{name} is XML, but no XES event log. Export its table as CSV or xlsx.")
    cells = {i: [row.get(key, "") for row in rows] for i, key in enumerate(names)}
    return Table(
        name, list(names), pd.DataFrame(cells, range(1, len(rows) + 1), dtype=object), None
    )


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    own = (each.attrib for each in element if "key" in each.attrib)
    return {each["key"]: each.get("value", "") for each in own}
