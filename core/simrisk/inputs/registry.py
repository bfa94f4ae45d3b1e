"""The input models by name: the built-in ones, and those that plugins offer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Self

from simrisk.discovery import offers, problems
from simrisk.errors import InputError, suggest
from simrisk.inputs.estimators.distributions.families import FAMILIES, Family
from simrisk.inputs.fits.choice import choose_family
from simrisk.inputs.fits.continuous import ANY_JOHNSON, fit_family
from simrisk.inputs.fits.discrete import DISCRETE
from simrisk.inputs.fits.rates import SMOOTH, Estimator, choose_rate, fit_piecewise, fit_smooth
from simrisk.inputs.fitted import Kind
from simrisk.inputs.models.distributions.base import Parametric

Plotter = Callable[[Any, Any], object]
"""Takes a fitted input, and the matplotlib axes on which to draw it."""


@dataclass(frozen=True)
class InputModel:
    """A way of fitting an input, which ``fit`` chooses by name. Plugins use the class methods."""

    name: str
    kind: Kind
    fit: Callable[..., Any]
    """Takes the observations and any of the ``keys``, and returns the fitted input."""
    keys: tuple[str, ...] = ()
    """The settings that it takes, as arguments and as keys of a study file."""
    plot: Plotter | None = None
    """Draws a figure to add to the usual ones of its kind."""

    @classmethod
    def distribution(cls, family: type[Parametric] | Family, plot: Plotter | None = None) -> Self:
        """Offer a continuous family, to be fitted by any criterion."""
        family = family if isinstance(family, Family) else Family.of(family)
        keys = ("method", "fixed", *["points"] * (family.name == "bezier"))
        return cls(family.name, "distribution", partial(fit_family, family), keys, plot)

    @classmethod
    def arrivals(
        cls, name: str, estimator: Estimator, keys: Iterable[str] = (), plot: Plotter | None = None
    ) -> Self:
        """Offer an arrival rate. ``estimator`` takes the arrivals, ``cyclic`` and the ``keys``."""
        return cls(name, "arrivals", partial(fit_smooth, name, estimator), tuple(keys), plot)

    def check(self, settings: Mapping[str, object]) -> None:
        """Refuse settings that are not this model's."""
        for key in (key for key in settings if key not in self.keys):
            takers = [name for name, model in input_models(self.kind).items() if key in model.keys]
            fix = f"It is for: {', '.join(takers)}." if takers else suggest(key, self.keys)
            raise InputError(f'{key} does not apply to "{self.name}". {fix}')


_BUILT_IN = (
    InputModel("auto", "distribution", choose_family),
    *map(InputModel.distribution, (*FAMILIES.values(), ANY_JOHNSON)),
    *(InputModel(name, "distribution", fit) for name, fit in DISCRETE.items()),
    InputModel("piecewise", "arrivals", fit_piecewise, ("breaks",)),
    *(InputModel.arrivals(name, *rest) for name, rest in SMOOTH.items()),
    InputModel("auto", "arrivals", choose_rate, ("breaks", "knots", "periods")),
)


@cache
def input_models(kind: Kind) -> dict[str, InputModel]:
    """Return every model of one kind, by name."""
    taken = {model.name for model in _BUILT_IN}
    offered = offers("simrisk_input_models", InputModel, "simrisk.plugin.InputModel", taken)
    return {model.name: model for model in (*_BUILT_IN, *offered.values()) if model.kind == kind}


def input_model(kind: Kind, name: str) -> InputModel:
    """Return the model of this name, or raise `InputError` with the names that there are."""
    for model in _BUILT_IN:  # without importing any plugin
        if (model.kind, model.name) == (kind, name):
            return model
    if name not in (known := input_models(kind)):
        what = "distribution" if kind == "distribution" else "arrival model"
        raise InputError("\n".join([f'Unknown {what} "{name}". {suggest(name, known)}', *problems]))
    return known[name]
