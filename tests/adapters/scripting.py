"""Writing a script and running it."""

from textwrap import dedent

import numpy as np

import simrisk
from simrisk import Study
from simrisk.designs.runs import RunSpec
from simrisk.running.run import Run
from simrisk.study import ledger_of
from simrisk.workflows.check import check
from simrisk_adapters import Script


def exponential(mean):
    values = np.random.default_rng(0).exponential(1, 100)
    return simrisk.fit_distribution(mean * values / values.mean(), "exponential")


X = {"x": exponential(3)}


def stream(name="x", inputs=X, seed=1):
    """The draws that a run with this seed is given."""
    return Run(RunSpec("", seed), inputs).inputs[name]


def script(folder, text, output="y", **settings):
    (folder / "model.py").write_text(dedent(text), "utf-8")
    return Script("model.py", folder=folder, **{"outputs": {"y": output}} | settings)


def checked(simulator, inputs=X):
    return check(ledger_of(Study(inputs)), simulator)
