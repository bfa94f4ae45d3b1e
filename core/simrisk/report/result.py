"""The result of a study, as its user holds it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from simrisk.analysis.collection import CollectionPlan, Forecast
from simrisk.analysis.output_result import forecast
from simrisk.errors import InputError, positive, suggest
from simrisk.report.choice_plots import curve_chart, option_charts
from simrisk.report.files import save
from simrisk.report.log_plots import log_charts
from simrisk.report.page import Origin, notebook_summary
from simrisk.report.record import ResultRecord
from simrisk.report.result_plots import output_charts
from simrisk.report.verdict import verdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result(ResultRecord):
    """The findings of a study. Print it for the verdict in words."""

    def forecast(self, output: str, extra: Mapping[str, float]) -> float:
        """Forecast an interval's width with ``extra`` observations of some inputs.

        For arrivals, count cycles, and for a calibrated setting, logged days.
        The number of runs is taken to stay the same.
        """
        forecaster = self._forecaster(output, extra)
        for name, amount in extra.items():
            positive(f"extra.{name}", amount or 1)
        return forecaster.width({n: 1 + x / self.sources[n].sample_size for n, x in extra.items()})

    def plan(self, output: str, *, width: float, costs: Mapping[str, float]) -> CollectionPlan:
        """Find the cheapest data to collect for an interval of this width.

        ``costs`` has the price of one observation (for arrivals, one cycle) of each input that can
        be collected.
        """
        prices = {name: positive(f"costs.{name}", cost) for name, cost in costs.items()}
        return self._forecaster(output, costs).plan(positive("width", width), prices, self.runs)

    def _forecaster(self, output: str, inputs: Mapping[str, float]) -> Forecast:
        if output not in self.outputs:
            raise InputError(f'There is no output "{output}". {suggest(output, self.outputs)}')
        for name in inputs:
            if name not in self.sources:
                raise InputError(f'There is no input "{name}". {suggest(name, self.sources)}')
            if not self.sources[name].sample_size:
                raise InputError(
                    f'"{name}" is held fixed, and has no counted error for '
                    "data to remove. Give it a sample_size if an opinion, or leave it out."
                )
        o = self.outputs[output]
        if not self.sources:
            raise InputError("This study has no fitted input, so there are no data to collect.")
        if not o.contributions:
            raise InputError(
                f'method = "{self.method}" cannot tell the inputs apart. Use method = "auto".'
            )
        return forecast(
            self.sources,
            o.contributions,
            o.estimate,
            o.interval,
            o.replication_interval,
            self.level,
        )

    def to_frame(self) -> "pd.DataFrame":
        """Make a table with a row for each output, then for any scenarios and differences."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.rows(), orient="index").rename_axis("output")

    def figures(self) -> dict[str, "Figure"]:
        """Draw the report's plots as matplotlib figures, under keys such as "wait/interval"."""
        from simrisk.report.figures import figures_of, plot_fit  # late, as it imports matplotlib

        charts = [(name, output_charts(self, name)) for name in self.outputs]
        charts += [(name, {"curve": curve_chart(self, name)}) for name in self.curves]
        charts += [(name, {"options": chart}) for name, chart in option_charts(self).items()]
        charts += [(name, log_charts(self, name)) for name in self.validation]
        groups = [(name, figures_of(each)) for name, each in charts]
        groups += [(name, plot_fit(fitted, name)) for name, fitted in self.inputs.items()]
        return {f"{name}/{key}": plot for name, plots in groups for key, plot in plots.items()}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write result.json, report.html, outputs.csv and contributions.csv into a folder."""
        save(self, Path(folder), Origin())

    def _repr_html_(self) -> str:
        return notebook_summary(self)

    def __repr__(self) -> str:
        return verdict(self)
