"""The result of a study, and its stored form."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simrisk.analysis.collection import CollectionPlan, Forecast
from simrisk.analysis.comparison import ScenarioResult
from simrisk.analysis.findings import OutputResult, forecast
from simrisk.designs.table import Design
from simrisk.errors import InputError, positive, suggest
from simrisk.inputs.fitted import FittedInput
from simrisk.report.files import save
from simrisk.report.page import Origin, notebook_summary
from simrisk.report.verdict import verdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Result:
    """What a study found. Print it for the verdict in words."""

    outputs: dict[str, OutputResult]
    """With scenarios, those of the baseline."""
    scenarios: dict[str, ScenarioResult]
    inputs: Mapping[str, FittedInput] = field(compare=False)
    designs: Mapping[str, Design] = field(compare=False)
    warnings: list[str]
    runs: int
    method: str
    seed: int
    failed_runs: int = 0
    plans: dict[str, CollectionPlan] = field(default_factory=dict)
    """Those that a study file asked for, by output."""

    def forecast(self, output: str, extra: Mapping[str, float]) -> float:
        """The width that an interval would have with ``extra`` observations of some inputs.

        For arrivals, count cycles. The number of runs is taken to stay the same.
        """
        forecaster = self._forecaster(output, extra)
        for name, amount in extra.items():
            positive(f"extra.{name}", amount or 1)
        return forecaster.width({n: 1 + x / self.inputs[n].sample_size for n, x in extra.items()})

    def plan(self, output: str, *, width: float, costs: Mapping[str, float]) -> CollectionPlan:
        """The cheapest data to collect for an interval of this width.

        ``costs`` has the price of one observation (for arrivals, one cycle) of each input that can
        be collected.
        """
        prices = {name: positive(f"costs.{name}", cost) for name, cost in costs.items()}
        return self._forecaster(output, costs).plan(positive("width", width), prices, self.runs)

    def _forecaster(self, output: str, inputs: Mapping[str, float]) -> Forecast:
        if output not in self.outputs:
            raise InputError(f'There is no output "{output}". {suggest(output, self.outputs)}')
        for name in inputs:
            if name not in self.inputs:
                raise InputError(f'There is no input "{name}". {suggest(name, self.inputs)}')
            if not self.inputs[name].sample_size:
                raise InputError(
                    f'"{name}" is an opinion that is held fixed, and has no counted error for '
                    "data to remove. Give it a sample_size, or leave it out."
                )
        o = self.outputs[output]
        if not o.contributions:
            raise InputError(
                f'method = "{self.method}" cannot tell the inputs apart. Use method = "auto".'
            )
        return forecast(
            self.inputs, o.contributions, o.estimate, o.interval, o.replication_interval
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        content = {
            "format": FORMAT,
            "method": self.method,
            "seed": self.seed,
            "runs": self.runs,
            "failed_runs": self.failed_runs,
            "warnings": self.warnings,
            "inputs": {name: fitted.summary() for name, fitted in self.inputs.items()},
            "outputs": {name: asdict(output) for name, output in self.outputs.items()},
            "scenarios": {name: _scenario(case) for name, case in self.scenarios.items()},
            "plans": {name: asdict(plan) for name, plan in self.plans.items()},
        }
        plain: dict[str, Any] = json.loads(json.dumps(content, allow_nan=False))
        return plain

    def to_frame(self) -> "pd.DataFrame":
        """One row per output, indexed by its name; then any other scenarios and differences."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.rows(), orient="index").rename_axis("output")

    def rows(self) -> dict[str, dict[str, Any]]:
        """The rows of `to_frame`, as plain dicts."""
        rows = {name: _flat(output) for name, output in self.outputs.items()}
        for case, found in list(self.scenarios.items())[1:]:
            rows |= {f"{name} ({case})": _flat(o) for name, o in found.outputs.items()}
            rows |= {
                f"{name} ({case}, difference)": _flat(o) for name, o in found.differences.items()
            }
        return rows

    def figures(self) -> dict[str, "Figure"]:
        """The report's plots as matplotlib figures, under keys such as "wait/interval"."""
        from simrisk.report.fit_plots import plot_fit
        from simrisk.report.result_plots import plot_output

        groups = [(name, plot_output(self, name)) for name in self.outputs]
        groups += [(name, plot_fit(fitted, name)) for name, fitted in self.inputs.items()]
        return {f"{name}/{key}": plot for name, plots in groups for key, plot in plots.items()}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write result.json, report.html, outputs.csv and contributions.csv into a folder."""
        save(self, Path(folder), Origin())

    def _repr_html_(self) -> str:
        return notebook_summary(self)

    def __repr__(self) -> str:
        return verdict(self)


def _scenario(case: ScenarioResult) -> dict[str, Any]:
    # An option may be any Python object. What JSON cannot hold is kept as its text.
    options = {str(key): _storable(value) for key, value in case.options.items()}
    return asdict(replace(case, options=options))


def _storable(value: object) -> object:
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        return str(value)


def _flat(output: OutputResult) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in asdict(output).items():
        if key == "contributions":
            row |= {f"contribution_{name}": share for name, share in value.items()}
        elif key == "bias":
            row |= {f"bias_{name}": entry for name, entry in (value or {}).items() if name != "ccd"}
        elif isinstance(value, tuple):
            row |= {f"{key}_low": value[0], f"{key}_high": value[1]}
        elif isinstance(value, float | str):
            row[key] = value
    return row
