"""Fitting columns of the same rows together."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from simrisk.errors import InputError, suggest
from simrisk.inputs.distributions import fit_distribution
from simrisk.inputs.fits.dependent import joined
from simrisk.inputs.fitted import FittedDistribution


def fit_joint(
    columns: Mapping[str, Any],
    family: str | Mapping[str, str] = "auto",
    *,
    day: ArrayLike | None = None,
    time: ArrayLike | None = None,
) -> dict[str, FittedDistribution]:
    """Fit correlated columns of the same rows, so that their nth draws belong together.

    Each keeps its own distribution, and a normal copula joins them.

    Parameters
    ----------
    columns
        By name, the values of each or a fit to them. A DataFrame will do.
    family
        As for `fit_distribution`: one for all, or one by name.
    day, time
        The day on which each row was observed, and its time within that day.

    Returns
    -------
    A dict of inputs. The model must draw from all of them equally often.

    Examples
    --------
    >>> jobs = fit_joint({"cut": range(1, 31), "weld": range(32, 2, -1)}, "empirical")
    >>> set((jobs["cut"].sample(3, rng=1) + jobs["weld"].sample(3, rng=1)).tolist())
    {33}
    """
    if not hasattr(columns, "items") or len(list(columns)) < 2:
        raise InputError('fit_joint takes two or more columns by name, as in {"a": a, "b": b}.')
    families = dict.fromkeys(columns, family) if isinstance(family, str) else family
    for name in families.keys() - set(columns):
        raise InputError(f'family names "{name}", which is not a column. {suggest(name, columns)}')
    fits = {}
    for name, column in columns.items():
        try:
            if not isinstance(column, FittedDistribution):
                column = fit_distribution(column, families.get(name, "auto"), day=day, time=time)
        except InputError as error:
            raise InputError(f'Column "{name}": {error}') from error
        fits[str(name)] = column
    sizes = {name: fit.observations for name, fit in fits.items() if fit.observed.rows is None}
    if len(set(sizes.values())) > 1:
        raise InputError(
            f"The columns must have a value for each row, but their lengths are {sizes}."
        )
    return joined(fits)
