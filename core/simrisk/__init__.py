"""Intervals for simulation results that count the error in the fitted inputs."""

from typing import TYPE_CHECKING

from simrisk.errors import InputError, SimriskError, SimriskWarning, SimulatorError
from simrisk.lazy import on_first_use

if TYPE_CHECKING:
    from simrisk.designs.ccd import CCD
    from simrisk.discovery import hookimpl
    from simrisk.inputs.arrivals import fit_arrival_counts, fit_arrivals
    from simrisk.inputs.distributions import fit_distribution
    from simrisk.inputs.joint import fit_joint
    from simrisk.inputs.opinion import fit_opinion
    from simrisk.report.figures import plot_fit
    from simrisk.report.result import Result
    from simrisk.running.plugins import Adapter
    from simrisk.running.run import Run
    from simrisk.running.simulator import Simulator
    from simrisk.running.table import read_runs
    from simrisk.study import Study
    from simrisk.studyfile.from_python import fit_table
    from simrisk.workflows.drive import quantify

__version__ = "0.2.0"

__all__ = [
    "CCD",
    "Adapter",
    "InputError",
    "Result",
    "Run",
    "SimriskError",
    "SimriskWarning",
    "Simulator",
    "SimulatorError",
    "Study",
    "fit_arrival_counts",
    "fit_arrivals",
    "fit_distribution",
    "fit_joint",
    "fit_opinion",
    "fit_table",
    "hookimpl",
    "plot_fit",
    "quantify",
    "read_runs",
]

__getattr__ = on_first_use(
    __name__,
    CCD="designs.ccd",
    Adapter="running.plugins",
    Result="report.result",
    Run="running.run",
    Simulator="running.simulator",
    Study="study",
    fit_arrival_counts="inputs.arrivals",
    fit_arrivals="inputs.arrivals",
    fit_distribution="inputs.distributions",
    fit_joint="inputs.joint",
    fit_opinion="inputs.opinion",
    fit_table="studyfile.from_python",
    hookimpl="discovery",
    plot_fit="report.figures",
    quantify="workflows.drive",
    read_runs="running.table",
)


def __dir__() -> list[str]:
    return __all__
