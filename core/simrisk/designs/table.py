"""A design as the user sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from simrisk.designs.runs import RunSpec
from simrisk.inputs.fitted import FittedInput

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
        """Make a table with a row for each run, by id: its seed, and every input's parameters."""
        import pandas as pd

        rows = {
            run.id: {"seed": run.seed} | parameter_columns(run, self.inputs) for run in self.runs
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")


def parameter_columns(run: RunSpec, inputs: Mapping[str, FittedInput]) -> dict[str, Any]:
    """Return a run's parameters, one number to a name, such as "arrivals.rates[0]"."""
    row: dict[str, Any] = {}
    for name, fitted in inputs.items():
        for key, value in run.state(name, fitted).parameters.items():
            if isinstance(value, list):
                row |= {f"{name}.{key}[{i}]": entry for i, entry in enumerate(value)}
            else:
                row[f"{name}.{key}"] = value
    return row
