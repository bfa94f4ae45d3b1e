"""Maximum likelihood for regular families, when some values are only lower bounds."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from simrisk.errors import InputError
from simrisk.inputs.models.distributions.base import Scored
from simrisk.inputs.observations import Values
from simrisk.numerics import Floats

S = TypeVar("S", bound=Scored)
_FURTHEST = 40.0  # from the start, in the standard errors that one value would give


def distinct(observed: Values) -> tuple[Floats, NDArray[np.bool_], NDArray[np.int64], Floats]:
    """Return each different value with its censoring, each observation's place, and the counts."""
    assert observed.censored is not None
    pairs, place, counts = np.unique(
        observed.values + 1j * observed.censored, return_inverse=True, return_counts=True
    )
    return pairs.real.copy(), pairs.imag > 0, place, counts.astype(float)


def censored_estimate(kind: type[S], observed: Values) -> S:
    """Maximise the events' log density plus the other values' log survival."""
    values, censored, _, counts = distinct(observed)
    first = kind.estimate(observed.values[observed.values >= observed.events.min()])
    logged = np.isin(np.arange(len(kind.labels)), kind.positive)
    units = np.sqrt(np.diag(np.linalg.inv(first.information())))
    units = np.where(logged, (units / np.where(logged, first.coordinates, 1)).clip(max=2), units)

    def member(step: Floats) -> S:
        moves = step * units
        return kind(first.coordinates * np.exp(moves * logged) + moves * ~logged)

    def cost(step: Floats) -> float:
        try:
            total = -float(member(step).log_likelihoods(values, censored) @ counts)
        except (InputError, OverflowError, ValueError):  # far outside what the family can be
            return np.inf
        return total if np.isfinite(total) else np.inf

    size = len(units)
    simplex = np.vstack((np.zeros(size), np.eye(size) / 2))
    with np.errstate(all="ignore"):
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": np.inf, "maxiter": 2000}
        found = optimize.minimize(cost, simplex[0], method="Nelder-Mead", options=options)  # type: ignore[call-overload]
    if not (found.success and np.isfinite(found.fun) and np.abs(found.x).max() < _FURTHEST):
        raise InputError(
            f"These censored values do not settle a {kind.name} distribution: too few were seen to "
            'end. Use "exponential", or observe for longer.'
        )
    return member(found.x)
