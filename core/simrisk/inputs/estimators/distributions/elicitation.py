"""Finding the beta or Johnson S_B distribution of which two statements are true."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import optimize, special

from simrisk.errors import InputError, positive
from simrisk.inputs.estimators.distributions.search_space import checked_number
from simrisk.inputs.models.distributions.beta import Beta
from simrisk.inputs.models.distributions.johnson import Johnson
from simrisk.numerics import Floats

_CENTRAL = np.array([0.025, 0.975])
_PROBES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_SHARES = special.expit(np.linspace(-12, 12, 401))


@dataclass(frozen=True)
class Statement:
    kind: str
    value: float
    level: float | None = None
    """The probability, for a quantile or the median."""

    def __str__(self) -> str:
        name = f"the {self.level:g} quantile" if self.kind == "quantile" else self.kind
        return f"{name} = {self.value:g}"

    def error(self, member: Beta | Johnson, low: float, span: float) -> float:
        """Measure how far off a member on the unit interval is, on a scale for any value."""
        if self.kind == "sd":
            return math.log(max(member.variance() ** 0.5 * span / self.value, 1e-300))
        if self.kind == "width":
            return math.log(max(float(np.ptp(member.ppf(_CENTRAL))) * span / self.value, 1e-300))
        if self.level is not None:
            actual = float(member.ppf(np.array(self.level)))
        else:
            actual = member.mode() if self.kind == "mode" else member.mean()
        logits = special.logit(np.clip([actual, (self.value - low) / span], 1e-15, 1 - 1e-15))
        return float(logits[0] - logits[1])


def checked_statements(
    given: Mapping[str, float | None], quantiles: Any, low: float, high: float
) -> list[Statement]:
    """Refuse what no distribution between these ends could satisfy."""
    statements = [
        Statement(key, checked_number(key, value), 0.5 if key == "median" else None)
        for key, value in given.items()
        if value is not None
    ]
    try:
        pairs = [(p, x) for p, x in getattr(quantiles, "items", lambda: quantiles)()]
    except (TypeError, ValueError):
        raise InputError(
            f"quantiles = {quantiles!r:.60} must pair probabilities with values, as in "
            "[[0.1, 3], [0.9, 12]]."
        ) from None
    for level, value in pairs:
        if not 0 < checked_number("A quantile's probability", level) < 1:
            raise InputError(f"A quantile's probability must be between 0 and 1, not {level:g}.")
        statements.append(Statement("quantile", checked_number("A quantile", value), float(level)))

    mean = next((s.value for s in statements if s.kind == "mean"), (low + high) / 2)
    for s in sorted(statements, key=lambda s: s.kind != "mean"):
        if s.kind in ("sd", "width"):
            most = math.sqrt((mean - low) * (high - mean)) if s.kind == "sd" else high - low
            if positive(s.kind, s.value) >= most:
                raise InputError(
                    f"{s} is impossible: the rest of the opinion keeps it below {most:g}."
                )
        elif not (low <= s.value <= high if s.kind == "mode" else low < s.value < high):
            raise InputError(f"{s} must lie between minimum = {low:g} and maximum = {high:g}.")
    ordered = sorted((s for s in statements if s.level), key=lambda s: s.level or 0)
    for first, second in pairwise(ordered):
        if first.level == second.level or first.value >= second.value:
            raise InputError(
                f"{first} and {second} cannot both be used: a higher probability needs a higher "
                "value. Change one."
            )
    return statements


def solve(family: str, statements: list[Statement], low: float, high: float) -> Beta | Johnson:
    """Find the one member that fits two statements. Many starts show if none or several do."""
    peaked = any(s.kind == "mode" for s in statements)
    if any(s.kind == "mode" and s.value in (low, high) for s in statements):
        raise InputError(
            "With a second statement, the mode must lie strictly between the end points. Move "
            "it inwards, or state the mean or median."
        )

    def member(vector: Floats, start: float = 0.0, end: float = 1.0) -> Beta | Johnson:
        first, second = vector.tolist()
        if family == "beta":
            return Beta(start, end, peaked + math.exp(first), peaked + math.exp(second))
        return Johnson("sb", first * math.exp(second), math.exp(second), start, end - start)

    def errors(vector: Floats) -> list[float]:
        return [s.error(member(vector), low, high - low) for s in statements]

    starts = (
        product((-1, 1, 4), repeat=2) if family == "beta" else product((-2, 0.1, 2), (-1, 0, 2))
    )
    bounds = ((-8, -8), (18, 18)) if family == "beta" else ((-30, -3), (30, 10))
    found: list[Floats] = []
    for start in starts:
        result = optimize.least_squares(errors, start, bounds=bounds, gtol=1e-13, max_nfev=80)
        if np.abs(result.fun).max() < 1e-7 and (not peaked or _has_one_peak(member(result.x))):
            quantiles = member(result.x).ppf(_PROBES)
            apart = (np.abs(member(v).ppf(_PROBES) - quantiles).max() for v in found)
            if all(distance > 1e-3 * np.ptp(quantiles) for distance in apart):
                found.append(result.x)

    said = f"{statements[0]} and {statements[1]}"
    members = [member(vector, low, high) for vector in found]
    if not members:
        hint = " With one peak, the mean and median lie between it and the middle." * peaked
        raise InputError(
            f"No {family} distribution from {low:g} to {high:g} has {said}.{hint} Change a "
            "statement or an end point."
        )
    if len(members) > 1:
        one, other = (f"mean {m.mean():.4g} and sd {m.variance() ** 0.5:.4g}" for m in members[:2])
        raise InputError(
            f"More than one {family} distribution has {said}: one with {one}, another with "
            f"{other}. State the mean and sd, or two quantiles."
        )
    return members[0]


def _has_one_peak(member: Beta | Johnson) -> bool:
    return int(np.count_nonzero(np.diff(np.diff(member.logpdf(_SHARES)) > 0))) <= 1
