"""Fitting a distribution to a user's values."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simrisk.caveats import Caveat
from simrisk.compat import TODAY, FittingDefaults
from simrisk.errors import InputError, suggest
from simrisk.inputs.days import day_labels
from simrisk.inputs.diagnostics.dependence import clearly_serial, serial_doubts
from simrisk.inputs.diagnostics.survival import reach_doubts
from simrisk.inputs.diagnostics.values import misfits, rounding_doubts, sample_doubts
from simrisk.inputs.estimators.distributions.criteria import METHODS
from simrisk.inputs.fits.dependent import fit_serial
from simrisk.inputs.fits.discrete import DISCRETE
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.base import BadValue, Continuous, refuse
from simrisk.inputs.models.distributions.counts import NegativeBinomial
from simrisk.inputs.models.distributions.variants import Variant
from simrisk.inputs.observations import Values
from simrisk.inputs.registry import input_model
from simrisk.limits import LARGEST_VALUE
from simrisk.numerics import Floats, unmasked

_FEWEST = 3
_SMALL_MEAN, _MOST_DISPERSION = 30, 10


def fit_distribution(
    values: ArrayLike,
    family: str = "auto",
    *,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
    points: int | None = None,
    day: ArrayLike | None = None,
    time: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    serial: bool = False,
) -> FittedDistribution:
    """Fit a distribution to observed values.

    Parameters
    ----------
    values
        The observations, in the order in which they occurred if that is known.
    family
        "exponential", "gamma", "weibull" or "lognormal", each also as "shifted-gamma" and so on;
        "loglogistic", "normal", "uniform", "triangular", "beta", "bezier"; "johnson", or one type
        of it as "johnson-sb", "-sl", "-su" or "-sn"; "bernoulli", "poisson", "negative-binomial",
        "categorical" or "empirical". "auto" takes the family with the best information criterion
        among those that keep the data's mean, spread and shape, simple ones first, and "empirical"
        if none does. The doubt about that choice is counted. Counts get a family of counts.
    method
        "mle" (maximum likelihood), "moments", "feasible-moments" (with the ends kept outside the
        data) or "percentiles"; or a distance between distribution functions: "ols", "dwls"
        (ordinary and diagonally weighted least squares), "l1" or "linf".
    fixed
        Parameters or bounds that are known, such as ``{"minimum": 0}``.
    points
        The number of a Bézier's control points. By default it is chosen from the data.
    day
        The day on which each value was observed, as dates or any other labels. The error is then
        counted by day, jointly with that of other inputs from those days.
    time
        The time of each value within its day or other cycle, on the simulator's clock. A model
        can then ask for values by time, with ``sample(at=)``.
    censored
        True for each value that is only a lower bound, as for a machine that is still running.
    serial
        Whether each value depends on the one before. The draws then do too.

    Returns
    -------
    An input for `quantify`, with ``parameters``, ``mean()``, ``cdf(x)``, ``ppf(q)``,
    ``sample(n)``, ``warnings`` and, if there was a choice, the ``ranking`` of the candidates.

    Examples
    --------
    >>> fit_distribution([2.0, 3.0, 7.0], "exponential").parameters
    {'mean': 4.0}
    """
    observed = observed_values(values, family, censored)
    fit = fit_values(observed, family, method=method, fixed=fixed, points=points, serial=serial)
    fit = fit if time is None else fit.at_times(_checked_times(time, observed))
    return fit if day is None else fit.on_days(day_labels(day, observed.total, "values"))


def _checked_times(time: ArrayLike, observed: Values) -> Floats:
    if observed.censored is not None:
        raise InputError(
            "time does not go with censored values, which are only lower bounds and so cannot be "
            "replayed or averaged by period. Remove it, or fit each period as an input of its own."
        )
    times = np.asarray(unmasked(time))
    if times.shape != (observed.total,) or times.dtype.kind not in "iuf":
        raise InputError(
            f"time must have a number for each of the {observed.total:,} values: its time within "
            "its cycle, in the simulator's unit."
        )
    if (bad := ~(np.isfinite(times) & (times >= 0))).any():
        raise InputError(
            f"time = {times[bad][0]:g}, at index {bad.argmax()}, is outside the cycle, which "
            "starts at 0. Correct it, or remove that value."
        )
    return times.astype(float)


def observed_values(
    values: ArrayLike, family: str, censored: ArrayLike | None = None, *, durations: bool = False
) -> Values:
    """Check the arguments of `fit_distribution` that hold its data."""
    values = unmasked(values)
    values, labels = _coded(values) if family == "categorical" else (values, [])
    sample = _checked(values)
    whole = bool((sample == sample.round()).all() and np.abs(sample).max() < 2**53)
    if family in ("auto", "empirical"):
        whole = whole and not durations and _like_counts(sample)
    counts = whole and (family == "auto" or family in DISCRETE)
    return Values(sample, labels=labels, censored=_checked_mask(censored, sample), counts=counts)


def _like_counts(whole: Floats) -> bool:
    """Tell counts from measurements in small units, which spread far more than Poisson counts."""
    mean = whole.mean()
    return bool(
        whole.min() >= 0 and (mean <= _SMALL_MEAN or whole.var() <= _MOST_DISPERSION * mean)
    )


def fit_values(
    observed: Values,
    family: str,
    defaults: FittingDefaults = TODAY.fitting,
    *,
    method: str,
    fixed: Mapping[str, Any] | None,
    points: int | None,
    serial: bool | None,
) -> FittedDistribution:
    """Fit the named family. If ``serial`` is None, the data and the defaults decide."""
    model = input_model("distribution", family)
    if method not in METHODS:
        raise InputError(f'Unknown fitting method "{method}". {suggest(method, METHODS)}')
    if not isinstance(fixed, Mapping | None):
        raise InputError(f'fixed = {fixed!r:.60} must name its values, as in {{"minimum": 0}}.')
    given: dict[str, object] = {
        "method": None if method == "mle" else method,
        "fixed": fixed or None,
        "points": points,
    }
    model.check(settings := {key: value for key, value in given.items() if value is not None})
    if family == "auto":
        settings = {"defaults": defaults}
    possible = observed.censored is None and family != "categorical"
    if serial and not possible:
        raise InputError("serial does not go with censored or categorical values. Remove it.")
    dependent = serial
    if serial is None:
        dependent = possible and defaults.detects_serial and clearly_serial(observed)
    fit_to = partial(model.fit, **settings)
    fit: FittedDistribution = fit_serial(observed, fit_to) if dependent else fit_to(observed)
    fit.doubts = (
        *sample_doubts(observed, codes=family == "categorical"),
        *(
            ()
            if dependent or observed.censored is not None or not np.ptp(observed.values)
            else serial_doubts(observed)
        ),
        *fit.doubts,
        *_fit_doubts(fit, family, len(fixed or ())),
    )
    if family == "auto" or dependent:
        fit.refit = partial(
            fit_values, observed, family, method=method, fixed=fixed, points=points, serial=serial
        )
    return fit


def _fit_doubts(fit: FittedDistribution, family: str, fixed: int) -> Iterator[str]:
    observed, model = fit.observed, fit.model.base if isinstance(fit.model, Variant) else fit.model
    if family not in DISCRETE and fit.fit != "bernoulli" and not observed.counts:
        yield from rounding_doubts(observed.events)
    if observed.censored is not None:
        yield from reach_doubts(observed, model)
    if isinstance(model, Continuous | NegativeBinomial):
        count = max(len(model.parameters) - fixed, 0)
        if faults := list(misfits(observed, model, count, fixed=bool(fixed))):
            yield Caveat(
                f"The {fit.fit} distribution fits poorly: {'; '.join(faults)}. The interval "
                'does not count the error of a wrong family. Use "auto" or "empirical".',
                "poor_fit",
            )


def _checked_mask(censored: ArrayLike | None, sample: Floats) -> NDArray[np.bool_] | None:
    if censored is None:
        return None
    mask = np.asarray(censored)
    if (
        mask.shape != sample.shape
        or mask.dtype.kind not in "biuf"
        or not np.isin(mask, (0, 1)).all()
    ):
        raise InputError(
            f"censored must be true or false for each of the {len(sample):,} values: true where "
            "the value is only a lower bound."
        )
    if mask.any() and (events := len(np.unique(sample[mask == 0]))) < _FEWEST:
        raise InputError(
            f"Only {events} different values are not censored, and a fit needs {_FEWEST}. Check "
            "that censored marks the values that had not ended, and not those that had."
        )
    return mask.astype(bool) if mask.any() else None


def _coded(values: ArrayLike) -> tuple[ArrayLike, list[str]]:
    """Code names as 0, 1, 2 and so on, in sorted order. Numbers are their own codes."""
    items = np.asarray(values, dtype=object)
    if items.ndim != 1 or not any(isinstance(item, str) for item in items):
        return values, []
    for index, item in enumerate(items):
        if not isinstance(item, str):
            raise BadValue(
                f"The value at index {index}, {item!r}, is not a name. Fill or remove it.", index
            )
    labels, codes = np.unique(items.astype(str), return_inverse=True)
    return codes, labels.tolist()


def _checked(values: ArrayLike) -> Floats:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(
            "The values are dates or time spans. Convert them to numbers in the simulator's time "
            "unit, for example with `spans / numpy.timedelta64(1, 'm')` for minutes."
        )
    try:
        sample = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f'The values must be one list of numbers: {error}. For names, use "categorical".'
        ) from error
    if sample.ndim == 2 and sample.shape[1] == 1:
        sample = sample[:, 0]
    if sample.ndim != 1:
        raise InputError(
            f"The values must be one list of numbers, but have the shape {sample.shape}. "
            "Pass a single column."
        )
    refuse(
        sample, ~np.isfinite(sample), "they are missing, masked or infinite. Fill or remove them."
    )
    size, fix = np.abs(sample), "Correct them, or use another unit."
    refuse(sample, size > LARGEST_VALUE, f"they are too large to work with. {fix}")
    refuse(
        sample, (size > 0) & (size.max(initial=0) < 1 / LARGEST_VALUE), f"they are too small. {fix}"
    )
    if len(sample) < _FEWEST:
        raise InputError(
            f"Too few observations: {len(sample)}. A fit needs at least {_FEWEST}, and a sound "
            "interval about 40. Collect more, or select more rows."
        )
    return sample
