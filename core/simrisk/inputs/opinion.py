"""Distributions from what an expert believes, where there are no data."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from simrisk.caveats import Caveat
from simrisk.errors import InputError, suggest
from simrisk.inputs.estimators.distributions.elicitation import Statement, checked_statements, solve
from simrisk.inputs.estimators.distributions.families import FAMILIES
from simrisk.inputs.estimators.distributions.search_space import checked_number
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import Continuous
from simrisk.inputs.models.distributions.beta import Beta
from simrisk.inputs.models.distributions.bezier import Bezier, checked_points
from simrisk.inputs.models.distributions.bounded import Triangular, Uniform
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.tilting import TiltingError

_FAMILIES = ("beta", "johnson", "triangular", "uniform", "bezier")
_FEWEST = 3


def fit_opinion(
    family: str = "beta",
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    mode: float | None = None,
    mean: float | None = None,
    median: float | None = None,
    sd: float | None = None,
    quantiles: Mapping[float, float] | Sequence[Sequence[float]] = (),
    width: float | None = None,
    widen: float = 0.0,
    limits: Sequence[float] | None = None,
    x: Sequence[float] | None = None,
    z: Sequence[float] | None = None,
    sample_size: int | None = None,
) -> FittedDistribution:
    """Make an input from an expert's statements (Kuhl et al. 2010).

    Parameters
    ----------
    family
        "beta" takes the end points with the mode alone, or with any two statements. "johnson"
        (S_B) takes them with any two, "triangular" with the mode, and "uniform" with none.
        "bezier" takes only ``x`` and ``z``.
    minimum, maximum
        The end points.
    mode, mean, median, sd, quantiles, width
        The statements. ``quantiles`` maps probabilities to values, and each counts as one.
        ``width`` is that of the central 95%.
    widen
        Move each end outwards by this fraction of the range, but not past ``limits``.
    limits
        What is possible at all, such as (0, 1) for a probability. By default, a minimum that is
        not negative stays so.
    x, z
        A Bézier's control points: values, and probabilities from 0 to 1.
    sample_size
        The number of observations that the opinion is worth. Without it, the distribution is held
        fixed and the interval counts no error in it.

    Examples
    --------
    >>> fit_opinion("beta", minimum=2, mode=5, maximum=8).parameters
    {'minimum': 2.0, 'maximum': 8.0, 'alpha1': 4.0, 'alpha2': 4.0}
    """
    if family not in _FAMILIES:
        raise InputError(f'An opinion cannot be a "{family}". {suggest(family, _FAMILIES)}')
    given = {"mode": mode, "mean": mean, "median": median, "sd": sd, "width": width}
    model: Continuous
    if family == "bezier":
        others = (minimum, maximum, limits, *given.values())
        if any(other is not None for other in others) or len(quantiles) or widen:
            raise InputError("A bezier opinion takes only x, z and sample_size. Remove the rest.")
        places = checked_points("x", x)
        model = Bezier(places, checked_points("z", z, len(places)))
    elif x is not None or z is not None:
        raise InputError(f'x and z are control points, which a {family} has not. Use "bezier".')
    else:
        low, high = _ends(minimum, maximum)
        statements = checked_statements(given, quantiles, low, high)
        model = _member(family, statements, *_widened(low, high, widen, limits))
    error = EstimationError(model, 0) if sample_size is None else _worth(family, model, sample_size)
    fit = FittedDistribution(family, Values(np.empty(0)), error)
    if sample_size is None:
        fit.doubts = (
            Caveat(
                "It is an opinion, held fixed: the interval counts no error in it, and is too "
                "narrow if it is wrong. Give sample_size, the number of observations that it is "
                "worth.",
                "opinion_held_fixed",
            ),
        )
    return fit


def _ends(minimum: float | None, maximum: float | None) -> tuple[float, float]:
    if minimum is None or maximum is None:
        raise InputError("An opinion needs both end points. Give minimum and maximum.")
    low, high = checked_number("minimum", minimum), checked_number("maximum", maximum)
    if not low < high:
        raise InputError(f"minimum = {low:g} must be below maximum = {high:g}.")
    return low, high


def _widened(low: float, high: float, widen: float, limits: Any) -> tuple[float, float]:
    if checked_number("widen", widen) < 0:
        raise InputError(f"widen = {widen:g} must not be negative. Try 0.05, for 5% of the range.")
    try:
        default = (0 if low >= 0 else -math.inf, math.inf)
        least, most = map(float, default if limits is None else limits)
    except (TypeError, ValueError):
        least = most = math.nan
    if not (least <= low and high <= most):
        raise InputError(f"limits = {limits!r:.60} must be two numbers around both end points.")
    extra = widen * (high - low)
    return max(low - extra, least), min(high + extra, most)


def _member(family: str, statements: list[Statement], low: float, high: float) -> Continuous:
    kinds = [statement.kind for statement in statements]
    if family == "uniform" and not kinds:
        return Uniform(low, high)
    if family == "triangular" and kinds == ["mode"]:
        return Triangular(low, statements[0].value, high)
    if family == "beta" and kinds == ["mode"]:
        # Equation 4 of Kuhl et al., in a form that allows the mode to be at either end.
        rise, fall = statements[0].value - low, high - statements[0].value
        weight = 3 * (high - low) / (rise**2 + fall**2)
        return Beta(low, high, 1 + weight * rise, 1 + weight * fall)
    if family in ("beta", "johnson") and len(kinds) == 2:
        return solve(family, statements, low, high)
    two = "two of mode, mean, median, sd, width and quantiles"
    needs = {"uniform": "nothing", "triangular": "the mode", "beta": f"the mode alone, or {two}"}
    raise InputError(
        f"Besides its end points, a {family} opinion takes {needs.get(family, two)}. It was given "
        f"{', '.join(map(str, statements)) or 'none'}."
    )


def _worth(family: str, model: Continuous, size: int) -> TiltingError:
    if not isinstance(size, Integral) or not _FEWEST <= size <= 10**6:
        raise InputError(
            f"sample_size = {size!r} must be a whole number from {_FEWEST} to a million."
        )
    fixed: dict[str, Any] = {}
    if isinstance(model, Bezier):
        fixed = {"x": model.x}
    elif family in ("beta", "johnson"):
        fixed = dict(zip(("minimum", "maximum"), model.ppf(np.arange(2.0)).tolist(), strict=True))
    name = "johnson-sb" if family == "johnson" else family
    refit = partial(FAMILIES[name].space, fixed, 0)
    space = refit(model.ppf(np.linspace(0.005, 0.995, 100)))
    if model.cdf(np.array(0.0)) > 0:
        space.floor = -math.inf
    features = max(len(space.start), 4) if family == "bezier" else len(space.start)
    return TiltingError(
        space, model, refit, "mle", features=features, like_data=True, size=int(size)
    )
