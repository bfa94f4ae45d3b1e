"""Undoing what word processors, web pages and Windows do to TOML. Line numbers are kept."""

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
_DATA = re.compile(r'^( *data *= *)"([^"\n]*\\[^"\n]*)"', re.MULTILINE)


def _content(text: str) -> dict[str, object] | None:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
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


def _path(match: re.Match[str]) -> str:
    """Turn a path's backslashes into slashes, unless they escape something printable."""
    content = _content(match[0])
    if content and str(content["data"]).replace("\u00a0", " ").isprintable():
        return match[0]
    path = match[2].replace("\\", "/")
    return f'{match[1]}"{path}"'


def normalized(text: str) -> str:
    """Plain quotes, spaces and minus signs outside strings and comments, if TOML needs them."""
    if _content(text) is None:
        text = _PIECE.sub(_piece, without_fence(text))
    return _DATA.sub(_path, text)
