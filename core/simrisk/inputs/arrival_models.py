"""The arrival models by name, and the choice among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from numbers import Integral

from simrisk.errors import InputError, suggest
from simrisk.inputs.held_out import held_out_likelihood, rescaled_time_doubts
from simrisk.inputs.observed import Observed
from simrisk.inputs.piecewise import PiecewiseFit, step_rate, steps
from simrisk.inputs.process import FittedArrivals
from simrisk.inputs.rate import StepRate
from simrisk.inputs.smooth.leemis import leemis
from simrisk.inputs.smooth.multiresolution import multiresolution, nested_counts
from simrisk.inputs.smooth.rivals import linear, quadratic
from simrisk.inputs.smooth.shape import Shape, SmoothFit
from simrisk.inputs.smooth.spline import spline
from simrisk.numerics import Floats

# What each model takes, besides ``cyclic``, which does no harm where a rate may jump anyway.
SETTINGS = {
    "piecewise": ("breaks",),
    "spline": ("knots", "generation"),
    "adaptive-spline": ("knots", "generation"),
    "linear": ("breaks",),
    "quadratic": ("breaks",),
    "leemis": (),
    "multiresolution": ("periods",),
    "auto": ("breaks", "knots", "periods"),
}


@dataclass(frozen=True)
class Settings:
    cyclic: bool
    breaks: Floats | None = None
    knots: int | None = None
    periods: Sequence[float] | None = None
    generation: str | None = None

    def check(self, model: str) -> None:
        if model not in SETTINGS:
            raise InputError(f'Unknown arrival model "{model}". {suggest(model, SETTINGS)}')
        for key in (field.name for field in fields(self)[1:]):
            if getattr(self, key) is not None and key not in SETTINGS[model]:
                takers = ", ".join(name for name, keys in SETTINGS.items() if key in keys)
                raise InputError(f'{key} does not apply to "{model}". It is for: {takers}.')
        knots: object = self.knots
        if knots is not None and not (isinstance(knots, Integral) and 5 <= int(knots) <= 1001):
            raise InputError(f"knots = {knots!r} must be a whole number from 5 to 1001.")
        if self.generation not in (None, *(ways := ("inversion", "thinning"))):
            raise InputError(
                f'Unknown generation "{self.generation}". {suggest(self.generation, ways)}'
            )


def fit_model(model: str, observed: Observed, settings: Settings) -> FittedArrivals:
    if model != "leemis" and len(observed.whole) < observed.cycles:
        raise InputError(
            f'Some cycles were observed only in part, which "{model}" cannot allow for. Use '
            '"leemis", or leave those cycles out.'
        )
    if model == "auto":
        return _choose(observed, settings)
    fitted: FittedArrivals
    if model == "piecewise":
        fitted = PiecewiseFit(steps(observed, settings.breaks))
        doubts = rescaled_time_doubts(fitted.observed, step_rate)
    else:
        fitted = SmoothFit(model, observed, _shaper(model, observed, settings))
        # The gaps of any process look bunched on a clock as rough as Leemis's.
        clock = "piecewise" if model == "leemis" else model
        doubts = rescaled_time_doubts(observed, partial(_rate, clock, settings))
    fitted.warnings += tuple(doubts)
    return fitted


def _shaper(model: str, observed: Observed, settings: Settings) -> Callable[[Observed], Shape]:
    if model == "leemis":
        return leemis
    if model == "multiresolution":
        nesting = nested_counts(observed, settings.periods)
        return partial(multiresolution, cyclic=settings.cyclic, nesting=nesting)
    if model in ("linear", "quadratic"):
        rival = linear if model == "linear" else quadratic
        return partial(rival, cyclic=settings.cyclic, breaks=settings.breaks)
    return partial(
        spline,
        cyclic=settings.cyclic,
        knots=settings.knots,
        adaptive=model == "adaptive-spline",
        thinning=settings.generation == "thinning",
    )


def _rate(model: str, settings: Settings, observed: Observed) -> StepRate:
    if model != "piecewise":
        return _shaper(model, observed, settings)(observed).model
    return step_rate(steps(observed, settings.breaks))


def _choose(observed: Observed, settings: Settings) -> FittedArrivals:
    if observed.cycles < 2:
        raise InputError(
            '"auto" compares arrival models on cycles left out of the fit, so it needs two or '
            'more. Name a model, such as "spline".'
        )
    models = [name for name in SETTINGS if name != "auto"]
    if not nested_counts(observed, settings.periods):
        models.remove("multiresolution")
    scores = {m: held_out_likelihood(observed, partial(_rate, m, settings)) for m in models}
    models.sort(key=lambda name: -scores[name])
    best = models[0]
    fitted = fit_model(best, observed, settings)
    fitted.ranking = [
        {"fit": m, "held_out_log_likelihood": scores[m] - scores[best]} for m in models
    ]
    return fitted
