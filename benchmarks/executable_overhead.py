"""What a run of an executable costs beyond the program's own work.

The program is the example queue in C. Its own work is the time that it takes to answer the same
requests from a file. Everything else is counted as overhead: drawing and encoding variates, the
scratch folder, the pipes, reading the answer and recording the outcome.
"""

import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import simrisk
from benchmarks.pages import publish, table
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk_adapters.executable import Executable
from simrisk_adapters.payload import encode, payload

SOURCE = Path(__file__).parents[1] / "examples" / "executables" / "mm1.c"
ROUNDS = 5
CASES = [
    ("Persistent, parameters", True, 0, 2000),
    ("Persistent, 1,000 variates", True, 500, 1000),
    ("Persistent, 10,000 variates", True, 5000, 200),
    ("One-shot, parameters", False, 0, 200),
]


def own_work(program, specs, inputs, variates):
    with tempfile.TemporaryFile() as requests:
        for spec in specs:
            requests.write(encode(payload(simrisk.Run(spec, inputs), variates)) + b"\n")
        requests.seek(0)
        began = time.perf_counter()
        subprocess.run([program], stdin=requests, stdout=subprocess.DEVNULL, check=True)
        return (time.perf_counter() - began) / len(specs)


def through_simrisk(simulator, specs, inputs):
    """Starting and closing are included."""
    began = time.perf_counter()
    with open_executor(simulator, inputs) as executor:
        for outcome in executor.run(specs):
            assert outcome.error is None, outcome.error
    return (time.perf_counter() - began) / len(specs)


def main():
    rng = np.random.default_rng(0)
    inputs = {
        name: simrisk.fit_distribution(rng.exponential(mean, 100), "exponential")
        for name, mean in {"gaps": 2.0, "service": 1.0}.items()
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "mm1"
        subprocess.run(["cc", "-O2", "-o", program, SOURCE, "-lm"], check=True)
        for label, persistent, count, runs in CASES:
            variates = dict.fromkeys(inputs, count) if count else {}
            options = {"customers": count or 500}
            specs = [RunSpec(str(seed), seed, options=options) for seed in range(runs)]
            simulator = Executable([program], persistent=persistent, variates=variates)
            pairs = [
                (
                    own_work(program, specs, inputs, variates),
                    through_simrisk(simulator, specs, inputs),
                )
                for _ in range(ROUNDS)
            ]
            own, whole = (1000 * median(times) for times in zip(*pairs, strict=True))
            rows.append([label, f"{runs:,}", *(f"{ms:.2f}" for ms in (own, whole, whole - own))])
    header = "Form | Runs | Program's own work, ms | Through simrisk, ms | Overhead, ms"
    note = (
        f"Times are for one run of the example queue in C, as the median of {ROUNDS} rounds. The "
        "overhead includes\ndrawing the variates, and starting and closing the program."
    )
    publish("performance.md", "executable", f"{table(header, rows)}\n\n{note}")


if __name__ == "__main__":
    main()
