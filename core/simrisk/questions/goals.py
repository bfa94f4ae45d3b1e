"""Checking what ``choose`` asks for."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from simrisk.analysis.choice import Goal, Requirement
from simrisk.designs.points import curve_of, is_point
from simrisk.designs.scenarios import Options
from simrisk.errors import InputError, suggest

_KEYS = ("minimize", "maximize", "require")
_EXAMPLE = 'as in {"minimize": "cost", "require": {"wait": {"below": 0.5}}}'


def checked_goal(given: object) -> Goal:
    if not (isinstance(given, Mapping) and given):
        raise InputError(f"choose must have an objective, requirements or both, {_EXAMPLE}.")
    for key in given.keys() - {*_KEYS}:
        raise InputError(f'choose: unknown key "{key}". {suggest(key, _KEYS)}')
    objectives = [given[key] for key in _KEYS[:2] if key in given]
    if len(objectives) > 1 or not all(isinstance(name, str) and name for name in objectives):
        raise InputError(f"choose takes one output's name, to minimize or to maximize, {_EXAMPLE}.")
    required = given.get("require", {})
    if not isinstance(required, Mapping) or not (required or objectives):
        raise InputError(f"choose.require must give limits by output, {_EXAMPLE}.")
    requirements = [_requirement(str(name), limits) for name, limits in required.items()]
    return Goal(next(iter(objectives), None), "maximize" in given, requirements)


def _requirement(output: str, given: object) -> Requirement:
    place = f"choose.require.{output}"
    if not (isinstance(given, Mapping) and given and given.keys() <= {"below", "above"}):
        raise InputError(f'{place} must have "below", "above" or both, {_EXAMPLE}.')
    for key, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{place}.{key} = {value!r:.60} must be a number.")
    if given.get("above", -math.inf) >= given.get("below", math.inf):
        raise InputError(f'{place}: nothing lies between those. Make "above" the smaller.')
    return Requirement(output, **{key: float(value) for key, value in given.items()})


def is_option(name: str, cases: Iterable[Options]) -> bool:
    """Tell whether every scenario has a number under this name."""
    return all(isinstance(options.get(name), Real) for options in cases)


def check_outputs(goal: Goal, outputs: Iterable[str], cases: Iterable[Options]) -> None:
    """Refuse a goal that names what the model does not return. An objective may be an option."""
    curves = {curve_of(name): is_point(name) for name in outputs}
    if goal.objective and curves.get(goal.objective):
        raise InputError(f'choose: "{goal.objective}" is a curve. Return one number to compare.')
    required = [each.output for each in goal.requirements]
    for name in goal.outputs:
        if name not in curves and (name in required or not is_option(name, cases)):
            raise InputError(f'choose: there is no output "{name}". {suggest(name, curves)}')
