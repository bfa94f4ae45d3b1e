"""Fits of arrival rates, and the automatic choice among them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from simrisk.errors import InputError
from simrisk.inputs.diagnostics.held_out import held_out_likelihood, rescaled_time_doubts
from simrisk.inputs.estimators.arrivals.base import RateEstimate
from simrisk.inputs.estimators.arrivals.leemis import leemis
from simrisk.inputs.estimators.arrivals.multiresolution import multiresolution, nested_counts
from simrisk.inputs.estimators.arrivals.piecewise import step_rate, steps
from simrisk.inputs.estimators.arrivals.polynomial import linear, quadratic
from simrisk.inputs.estimators.arrivals.spline import spline
from simrisk.inputs.fitted import FittedArrivals
from simrisk.inputs.models.arrivals.rates import StepRate
from simrisk.inputs.observations import Arrivals
from simrisk.inputs.processes import Cycles
from simrisk.inputs.uncertainty.rates import SmoothRateError, StepRateError
from simrisk.numerics import Floats

Estimator = Callable[..., RateEstimate]
"""Takes the arrivals, ``cyclic`` and any settings of its own."""

SMOOTH: dict[str, tuple[Estimator, tuple[str, ...]]] = {
    "spline": (spline, ("knots", "generation")),
    "adaptive-spline": (partial(spline, adaptive=True), ("knots", "generation")),
    "linear": (linear, ("breaks",)),
    "quadratic": (quadratic, ("breaks",)),
    "leemis": (leemis, ()),
    "multiresolution": (multiresolution, ("periods",)),
}


def fit_piecewise(
    observed: Arrivals, *, cyclic: bool, breaks: Floats | None = None
) -> FittedArrivals:
    """Fit one rate for each interval. It may jump at the cycle's end, whatever ``cyclic`` says."""
    counted = steps(observed, breaks)
    bunching = tuple(rescaled_time_doubts(counted, step_rate))
    error = StepRateError(counted, step_rate(counted))
    return FittedArrivals("piecewise", Cycles(observed, error, bunching))


def fit_smooth(
    name: str, estimator: Estimator, observed: Arrivals, /, **settings: Any
) -> FittedArrivals:
    """Fit a rate with any other estimator."""
    estimator = partial(estimator, **settings)
    error = SmoothRateError(observed, estimator)
    # The gaps of any process look bunched on a clock as rough as Leemis's.
    clock = partial(_rate, None if name == "leemis" else estimator, None)
    return FittedArrivals(
        name, Cycles(observed, error, tuple(rescaled_time_doubts(observed, clock)))
    )


def _rate(estimator: Estimator | None, breaks: Floats | None, observed: Arrivals) -> StepRate:
    return estimator(observed).model if estimator else step_rate(steps(observed, breaks))


def choose_rate(observed: Arrivals, *, cyclic: bool, **settings: Any) -> FittedArrivals:
    """Fit the model that best predicts cycles left out of the fit."""
    if observed.cycles < 2:
        raise InputError(
            '"auto" compares arrival models on cycles left out of the fit, so it needs two or '
            'more. Name a model, such as "spline".'
        )
    estimators: dict[str, Estimator | None] = {"piecewise": None}
    for name, (estimator, keys) in SMOOTH.items():
        own = {key: settings[key] for key in keys if key in settings}
        estimators[name] = partial(estimator, cyclic=cyclic, **own)
    if not nested_counts(observed, settings.get("periods")):
        del estimators["multiresolution"]
    breaks = settings.get("breaks")
    scores = {
        name: held_out_likelihood(observed, partial(_rate, estimator, breaks))
        for name, estimator in estimators.items()
    }
    best, *_ = order = sorted(scores, key=lambda name: -scores[name])
    if chosen := estimators[best]:
        fitted = fit_smooth(best, chosen, observed)
    else:
        fitted = fit_piecewise(observed, cyclic=cyclic, breaks=breaks)
    fitted.ranking = [
        {"fit": name, "held_out_log_likelihood": scores[name] - scores[best]} for name in order
    ]
    return fitted
