"""Ranking fits to the same values. The best of them may still be inadequate."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simrisk.inputs.diagnostics.values import anderson_darling, ks_distance, misfits
from simrisk.inputs.models.distributions.base import Continuous
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Candidate:
    """A maximum-likelihood fit with ``count`` free parameters."""

    name: str
    model: Continuous
    count: int
    values: Floats
    inside: Floats
    """The values as the likelihood took them."""

    @cached_property
    def adequate(self) -> bool:
        return not any(misfits(self.values, self.model, self.count))

    @cached_property
    def _likelihood(self) -> float:
        return float(self.model.logpdf(self.inside).sum())

    def criterion(self, name: str) -> float:
        price = math.log(len(self.values)) if name == "bic" else 2.0
        return price * self.count - 2 * self._likelihood


def ranked(candidates: Iterable[Candidate], criterion: str) -> list[Candidate]:
    return sorted(candidates, key=lambda each: each.criterion(criterion))


def table(order: Sequence[Candidate], criterion: str, chosen: str) -> list[dict[str, Any]]:
    """Make a row for each ranked candidate, and for the chosen fit if it is none of them."""
    rows: list[dict[str, Any]] = []
    for each in order:
        values, model = each.values, each.model
        with np.errstate(all="ignore"):
            figures = {
                f"delta_{criterion}": each.criterion(criterion) - order[0].criterion(criterion),
                "ks": ks_distance(values, model),
                "ad": anderson_darling(values, model),
                "mean_error": (model.mean() - values.mean()) / abs(values.mean()),
                "variance_error": model.variance() / values.var() - 1,
            }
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
