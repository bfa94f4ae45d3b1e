"""The criteria by which any family is fitted (Kuhl et al. 2010)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, special

from simrisk.errors import InputError
from simrisk.inputs.estimators.distributions.search_space import EndPoints, SearchSpace
from simrisk.inputs.models.distributions import johnson
from simrisk.inputs.models.distributions.base import Continuous, four_moments
from simrisk.inputs.models.distributions.beta import Beta
from simrisk.numerics import Floats

METHODS = ("mle", "moments", "feasible-moments", "percentiles", "ols", "dwls", "l1", "linf")

Residuals = Callable[[Continuous], Floats]
_MOMENTS = ("mean", "standard deviation", "skewness", "kurtosis")
_MOST_LEVELS = 1000  # at which a distribution function is compared with the data's
_OUTER_SCORE = 1.572  # so that four percentiles are those of Slifker and Shapiro (1980)
_MATCHED = 1e-5
_FIRST_STEP = 0.1
_HUGE = 1e6


def estimate(space: SearchSpace, method: str, *, strict: bool = True) -> Continuous:
    """Return the best member. Unless ``strict``, the nearest will do for an exact match."""
    if not len(space.start):
        return space.member(space.start)
    with np.errstate(all="ignore"):
        if method == "mle":
            return space.likeliest() or _likeliest(space)
        if method == "percentiles":
            return _match_percentiles(space, strict)
        if method in ("moments", "feasible-moments"):
            return _match_moments(space, method == "feasible-moments", strict)
        return _nearest_curve(space, method)


def least_squares(
    space: SearchSpace, residuals: Residuals, ends: EndPoints, start: Floats, **options: Any
) -> Floats:
    low, high = space.box(ends)
    settings: dict[str, Any] = {"max_nfev": 150, "ftol": 1e-8, "gtol": 1e-12} | options
    # SciPy's first step is no longer than the starting point, which here is often nearly zero.
    origin = start.clip(low, high) - _FIRST_STEP

    def errors(point: Floats) -> Floats:
        return _finite(residuals(space.member(np.clip(origin + point, low, high))))

    first = np.full(len(start), _FIRST_STEP)
    bounds = np.minimum(low - origin, first), np.maximum(high - origin, first)
    found = optimize.least_squares(errors, first, bounds=bounds, **settings)
    return np.asarray(np.clip(origin + found.x, low, high), float)


def _finite(numbers: Floats) -> Floats:
    return np.where(np.abs(numbers) < _HUGE, numbers, _HUGE)


def _likeliest(space: SearchSpace) -> Continuous:
    (distinct, counts), censored = np.unique(space.inside, return_counts=True), space.censored
    if censored is not None:
        distinct, counts = space.inside, np.ones(len(censored), np.int64)
    shares, unit = counts / counts.sum(), np.log(space.values.std())

    def cost(vector: Floats) -> float:
        mean = float(shares @ space.member(vector).log_likelihoods(distinct, censored) + unit)
        return -mean if abs(mean) < _HUGE else _HUGE

    low, high = space.box(EndPoints.ENCLOSING)
    bounds = optimize.Bounds(low, high)
    best = optimize.minimize(
        cost,
        space.start.clip(low, high),
        method="SLSQP",
        bounds=bounds,
        options={"ftol": 1e-12, "maxiter": 300},
    )
    vector = best.x.clip(low, high)
    # A triangle's likelihood has a corner at every value, where gradients mislead.
    if space.name == "triangular" or not best.success or best.fun >= _HUGE:
        vector = min(vector, space.start.clip(low, high), key=cost)
        vector = optimize.minimize(cost, vector, method="Nelder-Mead", bounds=bounds).x
    if cost(vector) >= _HUGE:
        raise InputError(
            f"No {space.name} distribution with the fixed parameters makes these values possible. "
            "Fix fewer, or check that they are in the values' unit."
        )
    return space.member(vector)


def _match_moments(space: SearchSpace, feasible: bool, strict: bool) -> Continuous:
    """Match as many moments as there are free parameters, up to four.

    With the ends kept outside the data, the mean comes first, then the variance, then the rest.
    """
    target, count = four_moments(space.values), min(len(space.start), 4)
    exact = min(max(count - 1, 1), 2) if feasible else count
    # A free spread about a fixed centre is for the second moment to settle.
    used = slice(1, 2) if count == 1 and _mean_is_fixed(space) else slice(count)
    units = np.array([target[1], target[1], 1.0, target[3]])

    def errors(member: Continuous, weights: Floats | float = 1.0) -> Floats:
        return np.asarray(weights * ((member.four_moments() - target) / units)[used], float)

    member = None if feasible else _with_moments(space)
    if member is None:
        ends, vector = EndPoints.ENCLOSING if feasible else EndPoints.ANYWHERE, space.start
        for emphasis in (10.0, 1e3, 1e5) if exact < count else (1.0,):
            weights = np.where(np.arange(count) < exact, emphasis, 1.0)
            vector = least_squares(space, partial(errors, weights=weights), ends, vector)
        member = space.member(vector)
    missed = _finite(np.abs(errors(member)[:exact]))
    if strict and missed.max() > _MATCHED:
        wanted = ", ".join(
            f"{n} {v:.4g}" for n, v in zip(_MOMENTS[used], target[used], strict=True)
        )
        other = '"mle"' if feasible else '"feasible-moments" or "mle"'
        raise InputError(
            f"No {space.name} distribution was found with the data's moments ({wanted}). Use "
            f'method {other}, fix fewer parameters, or use "johnson", which has the widest range.'
        )
    return member


def _with_moments(space: SearchSpace) -> Continuous | None:
    """Return the member with the sample's four moments, where there is a direct way to it."""
    moments = four_moments(space.values).tolist()
    if len(space.start) == 4 and space.name == "beta":
        return Beta.with_moments(*moments)
    if len(space.start) == 4 and space.name == f"johnson-{johnson.type_for(*moments[2:])}":
        return johnson.with_moments(*moments)
    return None


def _mean_is_fixed(space: SearchSpace) -> bool:
    here, there = (space.member(space.start + step).four_moments() for step in (0.0, 0.1))
    return bool(abs(there[0] - here[0]) < 1e-6 * abs(there[1] - here[1]))


def _match_percentiles(space: SearchSpace, strict: bool) -> Continuous:
    count = min(len(space.start), 4)
    levels = special.ndtr(np.linspace(-1, 1, count) * _OUTER_SCORE * (count - 1) / 3)
    if count == 1:
        levels = np.array([0.75])  # unlike the median, it depends on a spread as on a place
    targets = np.quantile(space.values, levels, method="weibull")
    spread = float(space.values.std())

    def errors(member: Continuous) -> Floats:
        return (member.ppf(levels) - targets) / spread

    member = space.member(
        least_squares(space, errors, EndPoints.ANYWHERE, space.start, max_nfev=500)
    )
    if strict and _finite(np.abs(errors(member))).max() > _MATCHED:
        wanted = ", ".join(f"{x:.4g} at {p:.0%}" for p, x in zip(levels, targets, strict=True))
        raise InputError(
            f"No {space.name} distribution was found with the data's percentiles ({wanted}). Use "
            'method "dwls", which comes as near as it can to all of them, or another family.'
        )
    return member


def _nearest_curve(space: SearchSpace, method: str) -> Continuous:
    """Bring F at the j-th smallest of n values near its mean, j / (n + 1). Ties share a rank."""
    n = len(space.values)
    kept = space.values[np.linspace(0, n - 1, min(n, _MOST_LEVELS)).round().astype(int)]
    x, counts = np.unique(kept, return_counts=True)
    ranks = space.values.searchsorted(x, "left") + space.values.searchsorted(x, "right") + 1
    levels = ranks / (2 * (n + 1))
    weights = np.sqrt(counts / (levels * (1 - levels)) if method == "dwls" else counts)

    def gaps(member: Continuous) -> Floats:
        return member.cdf(x) - levels

    ends = EndPoints.ENCLOSING
    vector = least_squares(space, lambda m: weights * gaps(m), ends, space.start, ftol=1e-6)
    if method == "l1":
        for rounding in np.array([1e-2, 1e-3]) / np.sqrt(n):  # of the absolute value's corner
            vector = least_squares(
                space, lambda m: counts * gaps(m), ends, vector, loss="soft_l1", f_scale=rounding
            )
    elif method == "linf":
        vector = _minimax(lambda v: _finite(gaps(space.member(v))), vector, *space.box(ends))
    return space.member(vector)


def _minimax(gaps: Callable[[Floats], Floats], start: Floats, low: Floats, high: Floats) -> Floats:
    """Minimise a bound on all the gaps, which unlike their maximum is a smooth problem."""

    def largest(vector: Floats) -> float:
        return float(np.abs(gaps(vector)).max())

    unit = largest(start) or 1.0

    def bound(point: Floats) -> float:
        return point.item(-1)

    def slack(point: Floats) -> Floats:
        scaled = gaps(point[:-1].clip(low, high)) / unit
        return np.concatenate((point[-1] - scaled, point[-1] + scaled))

    bounded: Any = {"type": "ineq", "fun": slack}
    bounds: Any = optimize.Bounds(np.append(low, 0), np.append(high, np.inf))
    found = optimize.minimize(
        bound,
        np.append(start, 1.0).astype(float),
        method="SLSQP",
        bounds=bounds,
        constraints=bounded,
    )
    return min(start, found.x[:-1].clip(low, high), key=largest)
