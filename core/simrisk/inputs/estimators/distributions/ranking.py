"""Ranking fits to the same values. The best of them may still be inadequate."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simrisk.inputs.diagnostics.survival import LifeTable
from simrisk.inputs.diagnostics.values import anderson_darling, ks_distance, misfits
from simrisk.inputs.estimators.distributions.search_space import SearchSpace
from simrisk.inputs.models.distributions.base import Density
from simrisk.inputs.observations import Values


@dataclass(frozen=True)
class Candidate:
    """A maximum-likelihood fit with ``count`` free parameters."""

    name: str
    model: Density
    count: int
    observed: Values
    space: SearchSpace | None = None
    """That of the search which found it, whose likelihood moves values off a bound."""

    @cached_property
    def adequate(self) -> bool:
        return not any(misfits(self.observed, self.model, self.count))

    @cached_property
    def deviance(self) -> float:
        """Minus twice the log-likelihood, discounted for any dependence."""
        data = self.observed.values, self.observed.censored
        if self.space:
            data = self.space.inside, self.space.censored
        return -2 * float(self.model.log_likelihoods(*data).sum()) * self.observed.efficiency

    def criterion(self, name: str) -> float:
        price = (
            math.log(len(self.observed.events) * self.observed.efficiency) if name == "bic" else 2.0
        )
        return price * self.count + self.deviance


def ranked(candidates: Iterable[Candidate], criterion: str) -> list[Candidate]:
    return sorted(candidates, key=lambda each: each.criterion(criterion))


def table(order: Sequence[Candidate], criterion: str, chosen: str) -> list[dict[str, Any]]:
    """Make a row for each ranked candidate, and for the chosen fit if it is none of them."""
    rows: list[dict[str, Any]] = []
    for each in order:
        values, model = each.observed.values, each.model
        with np.errstate(all="ignore"):
            figures = {
                f"delta_{criterion}": each.criterion(criterion) - order[0].criterion(criterion),
                "ks": ks_distance(values, model),
                "ad": anderson_darling(values, model),
                "mean_error": (model.mean() - values.mean()) / abs(values.mean()),
                "variance_error": model.variance() / values.var() - 1,
            }
        if each.observed.censored is not None:  # the data's own moments then mean nothing
            figures |= dict.fromkeys(("ad", "mean_error", "variance_error"), math.nan)
            figures["ks"] = LifeTable.of(each.observed).gaps(model)[0].max(initial=0.0)
        elif each.observed.counts:
            figures["ad"] = math.nan
        finite = {
            k: round(float(v), 6) + 0.0 if math.isfinite(v) else None for k, v in figures.items()
        }
        verdict = {"adequate": each.adequate, "chosen": each.name == chosen}
        rows.append({"fit": each.name} | finite | verdict)
    if rows and not any(row["chosen"] for row in rows):
        exact = {"ks": 0.0, "mean_error": 0.0, "variance_error": 0.0}
        rows.append(
            dict.fromkeys(rows[0]) | exact | {"fit": chosen, "adequate": True, "chosen": True}
        )
    return rows
