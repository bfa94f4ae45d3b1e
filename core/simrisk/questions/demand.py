"""Demand is not a choice: which scenarios compete with one another."""

from collections.abc import Mapping

from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.scaling import arrival_inputs, scale_by_input
from simrisk.questions.cases import Case


def demand_levels(
    cases: Mapping[str, Case], inputs: Mapping[str, FittedInput]
) -> dict[str, list[str]]:
    """Return the candidates by level of demand, or nothing if they all share one.

    A level has the name of its first scenario. Factors on arrivals tell levels apart. So do all
    the factors if several scales are crossed with a grid, for the grid then holds the choice.
    Scenarios with equal factors share a level, unless they are nothing but names of scales.
    A factor on one point of a grid is part of that option.
    """
    points = {name: case.point for name, case in cases.items() if case.point}
    scales = {points[name].scenario for name in points if cases[name].named_scale is not None}
    crossed = len(scales) > 1 and any(point.values for point in points.values())
    only_scales = all({*cases[name].overrides} <= {*point.values} for name, point in points.items())
    arrivals = arrival_inputs(inputs)
    names: dict[frozenset[tuple[str, float]], str] = {}
    levels: dict[str, list[str]] = {}
    for name, point in sorted(points.items(), key=lambda item: item[1].number):
        factors = scale_by_input(cases[name].named_scale or {}, inputs).items()
        demand = frozenset(f for f in factors if crossed or f[0] in arrivals)
        alike = names.setdefault(demand, point.scenario)
        levels.setdefault(point.scenario if crossed and only_scales else alike, []).append(name)
    return levels if len(levels) > 1 else {}
