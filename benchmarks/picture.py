"""The manual's first picture: twenty studies of one queue, on generated data.

python -m benchmarks.picture
"""

import numpy as np
from matplotlib.figure import Figure

import simrisk
from benchmarks.pages import DOCS
from benchmarks.queues import single_server_waits
from simrisk.report.charts import AMBER, BLUE, GREY

STUDIES, OBSERVED, CUSTOMERS, GAP, SERVICE = 20, 100, 200, 5.0, 3.0


def desk(run):
    draws = (run.inputs[name].sample(CUSTOMERS) for name in ("gaps", "service"))
    return {"wait": single_server_waits(*draws).mean()}


def study(rng, seed):
    means = {"gaps": GAP, "service": SERVICE}
    inputs = {
        name: simrisk.fit_distribution(rng.exponential(mean, OBSERVED), "exponential")
        for name, mean in means.items()
    }
    return simrisk.quantify(desk, inputs, seed=seed).outputs["wait"]


def main():
    rng = np.random.default_rng(0)
    days = (rng.exponential([[GAP], [SERVICE]], (2, CUSTOMERS)) for _ in range(50_000))
    truth = np.mean([single_server_waits(*day).mean() for day in days])
    outputs = [study(rng, seed) for seed in range(STUDIES)]
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    kinds = {"The usual interval": "replication_interval", "simrisk's interval": "interval"}
    for axes, (title, kind) in zip(figure.subplots(1, 2, sharex=True), kinds.items(), strict=True):
        low, high = np.array([getattr(output, kind) for output in outputs]).T
        holds = (low <= truth) & (truth <= high)
        axes.hlines(range(STUDIES), low, high, np.where(holds, BLUE, AMBER), linewidth=4)
        axes.axvline(truth, color=GREY)
        axes.set(title=f"{title}: right in {holds.sum()} of {STUDIES}", yticks=[])
        axes.set_xlabel("mean wait, minutes")
        axes.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig(DOCS / "why.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
