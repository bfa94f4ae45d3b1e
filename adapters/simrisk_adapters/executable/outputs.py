"""Finding a run's outputs in what the program printed or wrote."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Any

from simrisk.plugin import InputError, SimulatorError, decode, read_column, suggest
from simrisk_adapters.executable.launch import in_scratch
from simrisk_adapters.payload import loads
from simrisk_adapters.settings import checked, refuse_unknown

STDOUT = "simrisk-stdout.txt"

_FORMATS = ("json", "csv", "pattern")
_TAKES: dict[str, Callable[[Sequence[float]], float]] = {
    "mean": fmean,
    "sum": math.fsum,
    "min": min,
    "max": max,
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)


def number(text: str) -> float | None:
    """Read a number as programs print them, Fortran's 1.5D+02 included, or return None."""
    text = text.strip().lower()
    return float(text.replace("d", "e")) if _NUMBER.fullmatch(text) else None


def written(path: Path, megabytes: float) -> str:
    """Return the text of a file that the program should have left."""
    _require(path, megabytes)
    return decode(path.read_bytes(), path.name)


def _require(path: Path, megabytes: float) -> None:
    if not path.is_file():
        left = ", ".join(sorted(other.name for other in path.parent.glob("*"))[:30]) or "nothing"
        raise SimulatorError(
            f"The program did not write {path.name}. It must do so in the folder in which it "
            f"starts, before it ends. The folder holds: {left}."
        )
    if path.stat().st_size > megabytes * 1e6:
        raise SimulatorError(
            f"The program wrote more than {megabytes:g} MB to {path.name}. Look for an endless "
            "loop, or raise output_limit."
        )


def answer(text: str) -> dict[str, Any] | None:
    """Read the JSON object that is the whole text, or else the last line to begin with a brace."""
    starts = [found.end() - 1 for found in re.finditer(r"^[ \t]*\{", text, re.MULTILINE)]
    if not starts:
        return None
    with suppress(ValueError):
        return dict(loads(text[starts[0] :]))
    line = text[starts[-1] :].partition("\n")[0]
    try:
        return dict(loads(line))
    except ValueError as error:
        raise SimulatorError(
            f"The program's answer is not JSON ({error}): {line:.200}\n"
            'Print it as {"wait": 1.2}, with double quotes and decimal points.'
        ) from None


class Output:
    """One entry of the key ``outputs``."""

    def __init__(self, name: str, keys: Mapping[str, str]) -> None:
        self._place = place = f"outputs.{name}"
        checked(place, keys, Mapping[str, str], '{ file = "out.csv", csv = "wait" }')
        refuse_unknown(place, keys, ("file", *_FORMATS, "take"))
        formats = [key for key in _FORMATS if key in keys]
        if len(formats) != 1:
            raise InputError(f"{place} needs exactly one of the keys json, csv and pattern.")
        self._format, self._selector = formats[0], keys[formats[0]]
        self.file = in_scratch(place, keys.get("file", STDOUT))
        self._take = keys.get("take")
        if self._take is not None and self._take not in _TAKES:
            raise InputError(f'{place}: take is "{self._take}". {suggest(self._take, _TAKES)}')
        if self._format == "pattern":
            try:
                groups = re.compile(self._selector).groups
            except re.error as error:
                raise InputError(f"{place}: pattern is no regular expression: {error}.") from None
            if groups != 1:
                raise InputError(
                    f"{place}: pattern needs one group, around the number, as in 'Wait: (\\S+)'."
                )

    def read(self, scratch: Path, megabytes: float, *, pooled: bool = False) -> float | list[float]:
        """Return the number that was found, or for a ``pooled`` output all of them."""
        path = scratch / self.file
        source = "standard output" if self.file == STDOUT else self.file
        where = f'{self._place}: {self._format} "{self._selector}" in {source}'
        try:
            found = self._find(path, megabytes)
        except ValueError as error:
            raise SimulatorError(f"{where}: {error}") from None
        values = []
        for item in found:
            value = number(item) if isinstance(item, str) else item
            if not isinstance(value, int | float):
                raise SimulatorError(f"{where} found {item!r:.80}, which is not a number.")
            values.append(float(value))
        if pooled and not self._take:
            return values
        if not values:
            raise SimulatorError(f"{where} found nothing. Compare it with the kept file.")
        if len(values) > 1 and not self._take:
            raise SimulatorError(
                f'{where} found {len(values):,} values. Add take = "mean", or one of: '
                f"{', '.join(_TAKES)}."
            )
        if self._take not in ("first", "last") and not all(map(math.isfinite, values)):
            return math.nan
        return _TAKES[self._take or "first"](values)

    def _find(self, path: Path, megabytes: float) -> list[Any]:
        if self._format == "csv":
            _require(path, megabytes)
            return read_column(path, self._selector)
        text = written(path, megabytes)
        if self._format == "pattern":
            return re.findall(self._selector, text, re.MULTILINE)
        content = answer(text) if self.file == STDOUT else None
        return _descend(loads(text) if content is None else content, self._selector)


def _descend(content: Any, path: str) -> list[Any]:
    """Find the values at a dotted path. A list is indexed by a number, or else searched whole."""
    key, _, rest = path.partition(".")
    if isinstance(content, list):
        if not re.fullmatch(r"-?\d+", key):
            return [value for item in content for value in _descend(item, path)]
        return _descend(content[int(key)], rest) if -len(content) <= int(key) < len(content) else []
    if not path:
        return [content]
    known = content if isinstance(content, dict) else {}
    if path in known:
        return _descend(known[path], "")
    if key not in known:
        raise ValueError(f'there is no key "{key}". {suggest(key, known)}')
    return _descend(known[key], rest)
