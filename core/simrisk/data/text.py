"""Bytes to text, and the loose comparison of names."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from simrisk.data.limits import check_bytes
from simrisk.errors import InputError, suggest

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
_CODE_PAGES = (
    "utf-8",
    *(f"cp125{digit}" for digit in "20134567"),
    *("mac_roman", "cp850", "cp932", "gb18030", "cp949", "cp950"),
)


def fold(text: str) -> str:
    """Return the text without differences of letter case, spacing or Unicode form."""
    plain = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(plain.casefold().split())


def read_bytes(path: Path) -> bytes:
    """Read the content of a file that the user named."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        check_bytes(str(path), path.stat().st_size)
        return path.read_bytes()
    except FileNotFoundError as error:
        if not path.parent.is_dir():
            raise InputError(f"{path} does not exist, nor does its folder.") from error
        beside = sorted(other.name for other in path.parent.iterdir() if other.is_file())
        raise InputError(f"{path} does not exist. {suggest(path.name, beside)}") from error
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its permissions, and "
            "close the file in other programs."
        ) from error


def decode(raw: bytes, name: str, expected: Sequence[str] = ()) -> str:
    """Decode text, with plain line ends. ``expected`` words choose among legacy code pages."""
    try:
        text = raw.decode(_unicode_encoding(raw))
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8":
            raise InputError(f"{name} is damaged or is not text. Save it as UTF-8.") from error
        text = _from_code_page(raw.removeprefix(codecs.BOM_UTF8), expected)
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text, or a table as xlsx.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def without_fence(text: str) -> str:
    """Blank the lines of a code fence that was copied with the text. Row numbers stay."""
    if fence := re.match(r"\s*```\w*", text):
        return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return text


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _from_code_page(raw: bytes, expected: Sequence[str]) -> str:
    # Digits read the same in every code page, so only the words asked for have to come out right.
    words = [fold(word) for word in expected if not word.isascii()]
    if not words:
        return _leniently(raw, "utf-8")
    lines = b"\n".join(line for line in raw.splitlines() if not line.isascii())
    detected = [match.encoding for match in from_bytes(lines)]

    def found(encoding: str) -> int:
        text = fold(_leniently(lines, encoding))
        return sum(word in text for word in words)

    return _leniently(raw, max([*_CODE_PAGES, *detected], key=found))


def _leniently(raw: bytes, encoding: str) -> str:
    if encoding != "utf-8":
        return raw.decode(encoding, errors="replace")
    # Files that two programs have written to mix UTF-8 with the Western code page.
    return raw.decode(encoding, errors="surrogateescape").translate(_WESTERN)
