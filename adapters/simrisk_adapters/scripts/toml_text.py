"""Writing TOML. It is all ASCII, so that it stays TOML when a console or shell re-encodes it."""

import re
from collections.abc import Mapping


def value(given: object) -> str | None:
    """Write a value on one line, or return None if TOML has no such value."""
    if isinstance(given, str):
        return quoted(given)
    if isinstance(given, bool | int | float):
        return repr(given).lower()
    if isinstance(given, Mapping):
        pairs = {key(str(name)): value(item) for name, item in given.items()}
        inside = ", ".join(f"{name} = {item}" for name, item in pairs.items())
        return None if None in pairs.values() else f"{{ {inside} }}"
    items = list(map(value, given)) if isinstance(given, list | tuple) else [None]
    return None if None in items else f"[{', '.join(map(str, items))}]"


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else quoted(name)


def quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'"{_ascii(escaped)}"'


def comment(text: str) -> str:
    return f"# {_ascii(text)}"


def _ascii(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        if 0xD800 <= code <= 0xDFFF:  # half of a pair, which TOML cannot hold
            code = 0xFFFD
        return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"

    return re.sub(r"[^ -~]", escape, text)
