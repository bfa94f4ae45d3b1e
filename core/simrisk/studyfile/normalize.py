"""Undoing what word processors, web pages and Windows do to TOML. Line numbers are kept."""

import json
import re
import tomllib

from simrisk.data.text import without_fence

_DOUBLE, _SINGLE = "\u201c\u201d\u201e\u00ab\u00bb", "\u2018\u2019\u201a"
_PIECE = re.compile(
    "|".join(
        [
            r'(?P<kept>"""(?s:.*?)"""'
            + r"|'{3}(?s:.*?)'{3}|#.*"
            + r"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*')""",
            rf'["{_DOUBLE}](?P<double>[^"{_DOUBLE}\n]*)["{_DOUBLE}]',
            rf"['{_SINGLE}](?P<single>[^'{_SINGLE}\n]*)['{_SINGLE}]",
            r"(?P<space>[^\S\n]|[\u200b-\u200f\u202a-\u202e\u2060\ufeff])",
            r"(?P<minus>[\u2013\u2212])",
        ]
    )
)
_STRING = re.compile(r""" "(?: \\. | [^"\\\n] )* " | "[^"\n]*" | '[^'\n]*' """, re.VERBOSE)
_PATHS = re.compile(
    rf"""(?: ^ | [{{,] ) [ \t]*
    (?P<key> data | script | target | folder | files? | command | templates | tls | token_file )
    [ \t]* = [ \t]*
    (?: {_STRING.pattern} | [\[{{] (?> {_STRING.pattern} | [^\]}}"'] )* )""",
    re.VERBOSE | re.MULTILINE,
)
_FILE = re.compile(r"(?:[A-Za-z]:)?[\w .()&+/\\-]*\w\.[A-Za-z]\w{0,5}(?::[\w.]+)?")


def _content(text: str) -> dict[str, object] | None:
    try:
        return tomllib.loads(text)
    except ValueError:
        return None


def _piece(match: re.Match[str]) -> str:
    match match.lastgroup:
        case "double":
            return f'"{match["double"]}"'
        case "single":
            return f"'{match['single']}'"
        case "space":
            return " " if match[0].isspace() else ""
        case "minus":
            return "-"
    return match[0]


def _paths(match: re.Match[str]) -> str:
    return _STRING.sub(lambda string: _path(match["key"], string[0]), match[0])


def _path(key: str, string: str) -> str:
    """Turn a path's backslashes into slashes, unless they escape something printable."""
    if "\\" not in string:
        return string
    value = str((_content(f"value = {string}") or {}).get("value", "\0"))
    printable = value.replace("\u00a0", " ").isprintable()
    written = value if printable else string[1:-1]
    # A command's other arguments may have backslashes of their own.
    if "\\" not in written or (key == "command" and value != "\0" and not _FILE.fullmatch(written)):
        return string
    return json.dumps(written.replace("\\", "/"), ensure_ascii=False)


def normalized(text: str) -> str:
    """Plain quotes, spaces and minus signs if TOML needs them, and slashes in paths."""
    if _content(text) is None:
        text = _PIECE.sub(_piece, without_fence(text))
    mended, before = _PATHS.sub(_paths, text), _content(text)
    # An option is the model's own, even if it has the name of one of these keys.
    return text if before and _options(before) != _options(_content(mended) or {}) else mended


def _options(content: dict[str, object]) -> object:
    simulator = content.get("simulator")
    return isinstance(simulator, dict) and simulator.get("options"), *map(
        content.get, ("scenarios", "grid")
    )
