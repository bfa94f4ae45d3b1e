"""Other ways of writing a moment, rewritten into those that `dates` reads."""

import re
import unicodedata
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pandas as pd

from simrisk.data.table import Floats, Table
from simrisk.errors import InputError

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz - - - - - - - - -",
    "- - mrz - - - - - - - - -",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "- - mrt - - - - - - - - -",
    "januari februari marts april maj juni juli augusti september oktober november desember",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada "
    "grudnia",
)
# Hours ahead of UTC. Names that several places use, such as IST, are left out.
_ZONES = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12}
_ZONES |= {"NZDT": 13, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE = re.compile(r"(?<=[\dMm]) \(?(?![AP]M\b)([A-Z]{3,4})\)?$")
_CTIME = re.compile(r"(?:\w+,? +)?(\w+ +\d\d?) +(\d\d?:\d\d[\d:.]*(?: [AP]M)?)( \S+)? +(\d{4})")
_UNIX = re.compile(r"(1[0-8]\d{8}|9\d{8})(\d{3}|\d{6}|\d{9})?(\.\d+)?")
_PER_SECOND = {"unix": 1, "unix-ms": 1000}


@cache
def month_number(name: str) -> str:
    """Return the number of the one month that a name or its start stands for, or else ""."""
    letters = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    for languages in (_MONTHS[:1], _MONTHS):
        months = (enumerate(language.split(), 1) for language in languages)
        if (
            len(found := {n for each in months for n, full in each if full.startswith(letters)})
            == 1
        ):
            return str(found.pop())
    return ""


def usual_forms(cells: list[str], first: str) -> list[str]:
    """Rewrite ctime, a web log's brackets and named zones, if the ``first`` cell has one."""
    if not (first[:1] == "[" or _CTIME.fullmatch(first) or _ZONE.search(first)):
        return cells
    zones = _ZONES | ({"CST": -6} if any("CDT" in cell for cell in cells) else {})

    def offset(match: re.Match[str]) -> str:
        if match[1] in ("UTC", "GMT"):
            return "Z"
        return f"{zones[match[1]]:+03d}:00" if match[1] in zones else ""

    def rewritten(cell: str) -> str:
        if parts := _CTIME.fullmatch(cell := cell.strip("[]")):
            month, day = parts[1].split()
            cell = f"{day} {month} {parts[4]} {parts[2]}{parts[3] or ''}"
        return _ZONE.sub(offset, cell)

    return list(map(rewritten, cells))


def is_unix(cell: str) -> bool:
    """Tell whether a cell counts seconds or their parts since 1970, from 1998 to 2030."""
    return bool(_UNIX.fullmatch(cell))


def formatted(table: Table, column: str) -> tuple[Floats, Floats] | None:
    """Read Unix times, or follow ``time_format``: the seconds as written, and the offsets."""
    cells, form = table.cells(column), table.time_format
    compact = re.match(r"(19|20)\d\d[01]\d[0-3]\d\d{4}$", cells.iloc[0])
    if form in _PER_SECOND or (form is None and is_unix(cells.iloc[0]) and not compact):
        seconds = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        digits = len(cells.iloc[0].partition(".")[0])
        seconds = seconds / _PER_SECOND.get(form or "", 1000 ** round((digits - 10) / 3))
        problem = 'is not a Unix time. time_format is "unix" for seconds, and "unix-ms" for ms.'
        table.refuse(column, ~((seconds > 1e7) & (seconds < 4.1e9)), problem)
        return seconds, np.zeros(len(seconds))
    if form is None:
        return None
    codes, distinct = pd.factorize(cells)
    written, offsets = np.array([_parsed(cell, form) for cell in distinct]).T
    table.refuse(column, np.isnan(written)[codes], f'does not match time_format = "{form}".')
    return written[codes], offsets[codes]


def _parsed(cell: str, form: str) -> tuple[float, float]:
    try:
        moment = datetime.strptime(cell, form)
    except ValueError:
        return np.nan, np.nan
    except re.error as error:
        raise InputError(f'time_format = "{form}" has a field twice. Give each once.') from error
    offset = moment.utcoffset()
    seconds = moment.replace(tzinfo=UTC).timestamp() if 1900 <= moment.year <= 2100 else np.nan
    return seconds, np.nan if offset is None else offset.total_seconds()
