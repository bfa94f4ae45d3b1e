"""The error of fits to censored values."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.diagnostics.survival import LifeTable
from simrisk.inputs.estimators.distributions.censored import censored_estimate, distinct
from simrisk.inputs.models.distributions.base import Scored
from simrisk.inputs.models.distributions.regular import Weibull
from simrisk.inputs.models.distributions.survival import KaplanMeier
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.base import EstimationError
from simrisk.inputs.uncertainty.fisher import FisherError
from simrisk.numerics import Floats

_STEP = 0.01  # in standard errors, long enough for a third difference
# The shares of the events at which stretches of the hazard begin. Late ones matter more to a mean.
_STRETCHES = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95])
_FEWEST_EVENTS = 8  # in a stretch


class CensoredError(FisherError):
    """The error of a regular family's censored fit, from the observed information.

    The bias and skewness are the usual expansions (Cox and Snell 1968), with the data's own
    derivatives in place of expectations, which would need the distribution of the censoring.
    """

    def __init__(self, model: Scored, observed: Values) -> None:
        super().__init__(model, observed.total)
        self._observed = observed
        self._values, self._censored, self._place, self._counts = distinct(observed)
        information = -self._slopes(self._slopes(self._terms))(np.zeros(self.dimension))
        information = information @ self._counts
        if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 1e-9):
            raise InputError(
                f"These censored values do not settle a {model.name} distribution. Use a simpler "
                "family, or observe for longer."
            )
        self._use(self._root @ np.linalg.inv(information) @ self._root.T)
        if self.dimension > 1:
            self.degrees_of_freedom = len(observed.events) - 1

    def _terms(self, shift: Floats) -> Floats:
        return self.shifted(shift).log_likelihoods(self._values, self._censored)

    def _slopes(self, function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        """Return a function's gradient, as a function whose first axis is the coordinate."""
        steps = _STEP * np.eye(self.dimension)
        return lambda at: np.array([function(at + s) - function(at - s) for s in steps]) / 2 / _STEP

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats, Floats]:
        """The scores, their summed products with the second derivatives, and the third ones."""
        origin, first = np.zeros(self.dimension), self._slopes(self._terms)
        scores, second = first(origin), self._slopes(first)
        products = np.einsum("ijn,kn->ijk", second(origin), scores * self._counts)
        return scores, products, self._slopes(second)(origin) @ self._counts

    def value_scores(self, values: Floats) -> Floats:
        return self._derivatives[0].T[self._place]

    def information(self, exposures: Floats) -> Floats:
        return self._root.T @ self.model.information() @ self._root * float(exposures.mean())

    def resampled(self, rng: np.random.Generator) -> Scored:
        try:
            again = self._observed.resampled(rng, self.sample_size)
            return censored_estimate(type(self.model), again)
        except InputError:  # such data would have been fitted otherwise
            return self.shifted(rng.standard_normal(self.dimension))

    def estimator_bias(self) -> Floats:
        _, products, third = self._derivatives
        return np.asarray(np.einsum("ijj->i", products + third / 2), float)

    def skewness(self, direction: Floats) -> tuple[float, float]:
        scores, products, third = self._derivatives
        of_score = float((direction @ scores) ** 3 @ self._counts)
        more = (6 * products + 3 * third) @ direction @ direction @ direction
        return of_score + float(more), of_score


class KaplanMeierError(EstimationError):
    """The error of the hazard in each of a few stretches (Greenwood), and of the tail's shape.

    The tail has the shape of a Weibull fit to all the values, and the level of the last stretch.
    """

    model: KaplanMeier

    def __init__(self, observed: Values) -> None:
        assert observed.censored is not None
        self._observed, self._table = observed, LifeTable.of(observed)
        table, total = self._table, len(observed.events)
        before = table.events.cumsum() - table.events
        starts = [0]
        for start in before.searchsorted(_STRETCHES * total).clip(max=len(before) - 1):
            if min(before[start] - before[starts[-1]], total - before[start]) >= _FEWEST_EVENTS:
                starts.append(int(start))
        self._starts = np.array(starts)
        self._stretch = self._starts.searchsorted(np.arange(len(before)), side="right") - 1
        with np.errstate(divide="ignore"):
            self._steps = -np.log1p(-table.events / table.at_risk)
        finite = np.where(np.isfinite(self._steps), self._steps, 0)
        errors = np.sqrt(np.add.reduceat(table.hazard_variances, starts))
        errors /= np.add.reduceat(finite, starts).clip(1e-300)
        self._shape = 1.0
        if np.isfinite(self._steps[-1]):
            positive = observed.values > 0
            rest = Values(observed.values[positive], censored=observed.censored[positive])
            weibull = censored_estimate(Weibull, rest)
            self._shape = weibull.shape
            shape_error = CensoredError(weibull, rest).standard_errors()["shape"]
            errors = np.append(errors, shape_error / self._shape)
        self.relative_root = np.diag(errors)
        self.degrees_of_freedom = total - 1
        super().__init__(self.shifted(np.zeros(len(errors))), observed.total)

    def shifted(self, shift: Floats) -> KaplanMeier:
        ratios, table, last = self.ratios(shift), self._table, self._starts[-1]
        reach, shape = self._observed.values.max(), self._shape * ratios[-1]
        since = (table.times[last - 1] / reach) ** shape if last else 0.0
        exposure = ((self._observed.values / reach) ** shape - since).clip(0).sum()
        rate = ratios[self._stretch[-1]] * table.events[last:].sum() / exposure
        hazards = (self._steps * ratios[self._stretch]).cumsum()
        return KaplanMeier(table.times, hazards, float(reach), float(rate), float(shape))

    def resampled(self, rng: np.random.Generator) -> KaplanMeier:
        return self.shifted(rng.standard_normal(self.dimension))

    def value_scores(self, values: Floats) -> Floats:
        """Return each value's martingale residual in each stretch."""
        assert self._observed.censored is not None
        table, owners = self._table, np.eye(self.dimension)[self._stretch]
        passed = table.times.searchsorted(values, side="right")
        expected = (owners * (table.events / table.at_risk)[:, None]).cumsum(axis=0)
        seen = owners[passed - 1] * ~self._observed.censored[:, None]
        return np.asarray(seen - np.pad(expected, ((1, 0), (0, 0)))[passed], float)

    def skewness(self, direction: Floats) -> tuple[float, float]:
        third = float(np.diag(self.relative_root) @ direction**3)  # as for Poisson counts
        return third, third
