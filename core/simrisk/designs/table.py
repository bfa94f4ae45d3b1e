"""A design as the user sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from simrisk.designs.runs import RunSpec
from simrisk.inputs.base import FittedInput

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Design:
    """The runs that a study makes for one purpose. Every scenario makes each of them."""

    name: str
    runs: Sequence[RunSpec] = field(repr=False)
    inputs: Mapping[str, FittedInput] = field(repr=False)

    def __len__(self) -> int:
        return len(self.runs)

    def to_frame(self) -> "pd.DataFrame":
        """One row per run, indexed by its id: the seed, and every input's parameters."""
        import pandas as pd

        rows = {run.id: self._row(run) for run in self.runs}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")

    def _row(self, run: RunSpec) -> dict[str, Any]:
        row: dict[str, Any] = {"seed": run.seed}
        for name, fitted in self.inputs.items():
            for key, value in run.state(name, fitted).parameters.items():
                if not isinstance(value, list):
                    row[f"{name}.{key}"] = value
                elif key != "breaks":  # the same in every run
                    row |= {f"{name}.{key}[{i}]": entry for i, entry in enumerate(value)}
        return row
