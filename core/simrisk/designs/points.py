"""The names under which a curve's points travel among a run's other outputs."""

import json
import re
from functools import lru_cache

Label = str | float
_MARK = "\x1f"  # which no name has, so that an output called "wait[min]" is no point
_POINT = re.compile(f"{_MARK}#?(.*?){_MARK}")


@lru_cache(maxsize=4096, typed=True)
def point_name(curve: str, label: Label, *, listed: bool = False) -> str:
    """Name a point by its label or, if it is ``listed``, by its position."""
    label = int(label) if isinstance(label, float) and label.is_integer() else label
    return f"{curve}{_MARK}{'#' * listed}{json.dumps(label)}{_MARK}"


def curve_of(name: str) -> str:
    """Return the output that a point belongs to. Any other name is its own."""
    return name.partition(_MARK)[0]


def is_point(name: str) -> bool:
    return _MARK in name


def is_listed(name: str) -> bool:
    return f"{_MARK}#" in name


def label_of(name: str) -> Label:
    label: Label = json.loads(name.split(_MARK)[1].removeprefix("#"))
    return label


def is_well_formed(name: str) -> bool:
    try:
        label = label_of(name) if is_point(name) else 0
    except (ValueError, RecursionError):
        return False
    return not is_point(name) or (
        type(label) in (str, int, float)
        and name == point_name(curve_of(name), label, listed=is_listed(name))
    )


def readable(text: str) -> str:
    """Write the points that a text names as in ``wait[9]``."""
    return _POINT.sub(lambda point: f"[{label_of(point[0])}]", text) if _MARK in text else text
