"""From ``scenarios``, ``grid`` and ``scale`` to the cases that a study runs."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from simrisk import limits
from simrisk.designs.scenarios import FactorRange, GridPoint, Options
from simrisk.errors import InputError, positive, suggest

BASELINE = "baseline"
AS_LOGGED = "as logged"


class Case(NamedTuple):
    options: Options
    scale: Mapping[str, float]
    overrides: Collection[str] = ()
    """The options that it sets itself."""
    ranges: Sequence[FactorRange] = ()
    """The factors that are known only as ranges. ``scale`` has their middles."""
    point: GridPoint | None = None
    named_scale: Mapping[str, float] | None = None
    """The factors under its scenario's name, without any for its point of the grid alone."""


def cases_of(
    options: Options | None,
    scenarios: Mapping[str, Options] | None,
    grid: Mapping[str, Iterable[Any]] | None,
    scale: Mapping[str, Mapping[str, float | Sequence[float]]] | None,
    daily: Collection[str] = (),
) -> dict[str, Case]:
    """Return the cases by name, the baseline first. A study without any has one, named "".

    The ``daily`` options take the place of fixed ones of the same names.
    """
    if not isinstance(options, Mapping | None):
        raise InputError(f'options = {options!r:.60} must be a dict, such as {{"agents": 8}}.')
    if scenarios is not None and not (_is_table(scenarios) and len(scenarios) > (grid is None)):
        raise InputError(
            "scenarios must name two or more sets of options, the baseline first, such as "
            '{"now": {"agents": 8}, "one more": {"agents": 9}}.'
        )
    if scale is not None and not _is_table(scale):
        raise InputError(
            'scale must give factors by scenario, as in {"growth": {"arrivals": 1.2}}.'
        )
    factors = {
        case: {name: _factor(case, name, by) for name, by in own.items()}
        for case, own in (scale or {}).items()
    }
    points = _points(grid)
    if scenarios is None:
        scenarios = {name: {} for name in factors if grid is None or "=" not in name}
        if scenarios and grid is None:
            scenarios = {BASELINE: {}} | scenarios
    alone = len(scenarios) <= 1 and grid is not None
    cases = {
        point if alone else ", ".join(filter(None, (name, point))): (name, {**own, **values})
        for name, own in (scenarios or {"": {}}).items()
        for point, values in points.items()
    }
    limits.check_limit("scenarios", len(cases), limits.SCENARIOS, "Compare fewer.")
    for name in factors.keys() - cases.keys() - scenarios.keys():
        raise InputError(
            f'scale: there is no scenario "{name}". {suggest(name, [*scenarios, *cases])}'
        )
    for each in (options, *(own for _, own in cases.values())):
        limits.check_nesting("options", each)
    fixed = {name: value for name, value in (options or {}).items() if name not in daily}
    return {
        case: _case(fixed, own, factors.get(name, {}) | factors.get(case, {}))._replace(
            point=GridPoint(number, name, {option: _shown(own[option]) for option in grid or ()}),
            named_scale=_case({}, {}, factors[name]).scale if name in factors else None,
        )
        for number, (case, (name, own)) in enumerate(cases.items())
    }


def with_logged_first(
    cases: Mapping[str, Case], logged: Case, gridded: Collection[str], by_day: Collection[str]
) -> dict[str, Case]:
    """Put first the case that is the system as it was logged, or else add one.

    A grid's first values are not that, unless the options have no others. ``logged`` has what is
    known without the grid, and ``by_day`` names the options that come from the log itself.
    """
    first = next(iter(cases.values()))
    unknown = {n: first.options[n] for n in gridded if n not in logged.options and n not in by_day}
    options = {**logged.options, **unknown}

    def is_as_logged(case: Case) -> bool:
        same = repr(sorted(case.options.items())) == repr(sorted(options.items()))
        own = {*case.overrides} - {*logged.overrides}
        return same and case.scale == logged.scale and own.isdisjoint(by_day)

    if name := next((name for name, case in cases.items() if is_as_logged(case)), None):
        return {name: cases[name]} | dict(cases)
    return {AS_LOGGED: logged._replace(options=options)} | dict(cases)


def as_logged(
    options: Options | None,
    scenarios: Mapping[str, Options] | None,
    scale: Mapping[str, Mapping[str, float | Sequence[float]]] | None,
    daily: Collection[str],
) -> Case:
    """Return the first scenario as it would be without a grid."""
    name, own = next(iter((scenarios or {"": {}}).items()))
    fixed = {key: value for key, value in (options or {}).items() if key not in daily}
    factors = {key: _factor(name, key, by) for key, by in (scale or {}).get(name, {}).items()}
    return _case(fixed, own, factors)


def _case(fixed: Options, own: Options, factors: Mapping[str, float | FactorRange]) -> Case:
    middles = {n: by.middle if isinstance(by, FactorRange) else by for n, by in factors.items()}
    ranges = [by for by in factors.values() if isinstance(by, FactorRange)]
    return Case({**fixed, **own}, middles, list(own), ranges)


def _factor(case: str, name: str, given: Any) -> float | FactorRange:
    place = f"scale.{case}.{name}"
    if not (isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0):
        return positive(place, given)
    ends = [positive(place, end) for end in given[:3]]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(
            f"{place} = {given!r:.60} must be a factor, or a range with the smaller end first, as "
            "in [1.1, 1.2]."
        )
    return FactorRange(case, name, ends[0], ends[1]) if ends[0] < ends[1] else ends[0]


def _is_table(given: object) -> bool:
    return isinstance(given, Mapping) and all(
        isinstance(name, str) and isinstance(own, Mapping) for name, own in given.items()
    )


def _points(grid: object) -> dict[str, Options]:
    if grid is None:
        return {"": {}}
    example = 'as in {"agents": [6, 7, 8]}'
    if not (isinstance(grid, Mapping) and grid):
        raise InputError(f"grid must list the values of one or more options, {example}.")
    axes = []
    for name, values in grid.items():
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"grid.{name} = {values!r:.60} must be a list of values, {example}.")
        limits.check_limit(f"grid.{name}", len(values), limits.SCENARIOS, "List fewer.")
        plain = [each.tolist() if hasattr(each, "tolist") else each for each in values]
        axes.append({f"{name}={_shown(value)}": (name, value) for value in plain})
        if len(axes[-1]) < len(plain):
            raise InputError(f"grid.{name} has a value twice. Give each once.")
    count = math.prod(map(len, axes))
    limits.check_limit("grid", count, limits.SCENARIOS, "List fewer values.")
    return {
        ", ".join(name for name, _ in point): dict(pair for _, pair in point)
        for point in product(*(axis.items() for axis in axes))
    }


def _shown(value: object) -> str:
    return str(round(value, 12) if isinstance(value, float) else value)
