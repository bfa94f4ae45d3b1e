"""The manual's pictures, both on generated data.

python -m benchmarks.picture           # why.png: twenty studies of one queue
python -m benchmarks.picture report    # report.png: the top of the demo's first report
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import simrisk
from benchmarks.pages import DOCS
from benchmarks.queues import single_server_waits
from simrisk.report.charts import AMBER, BLUE, GREY

STUDIES, OBSERVED, CUSTOMERS, GAP, SERVICE = 20, 100, 200, 5.0, 3.0
DEMO = DOCS.parent / "examples" / "help_line" / "check.toml"
REPORT_SIZE = "1000,948"  # in pixels, down to the end of the first plots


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


def why():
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


def report():
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        sys.exit("The picture of the report needs Chromium, which is not on the PATH.")
    quiet = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync
        --disable-background-networking --disable-component-update --hide-scrollbars"""
    flags = [*quiet.split(), "--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # without which Chromium will not start as root
    with tempfile.TemporaryDirectory() as scratch:
        results, profile = Path(scratch, "results"), Path(scratch, "profile")
        subprocess.run([sys.executable, "-m", "simrisk", "run", DEMO, "--out", results], check=True)
        flags += [f"--user-data-dir={profile}", f"--window-size={REPORT_SIZE}"]
        flags += [f"--screenshot={DOCS / 'report.png'}"]
        subprocess.run([browser, *flags, (results / "report.html").as_uri()], check=True)


def main():
    pictures = {"why": why, "report": report}
    parser = argparse.ArgumentParser(description="Draw one of the manual's pictures.")
    parser.add_argument("picture", nargs="?", choices=pictures, default="why")
    pictures[parser.parse_args().picture]()


if __name__ == "__main__":
    main()
