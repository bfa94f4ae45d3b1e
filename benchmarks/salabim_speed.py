"""A salabim model through simrisk and in a bare loop: CPU time, memory and outputs."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.pages import publish, table

RUNS = 5000
TIMED = 500  # the first so many: a bare loop slows down as its memory fills
# The run ends with customers in the system, as most do. Those are what a bare loop never frees.
MODEL = """
import salabim as sim

class Customer(sim.Component):
    def process(self, clerk):
        self.request(clerk)
        self.hold(sim.Exponential(4).sample())

def simulate(seed):
    env = sim.Environment(random_seed=seed)
    clerk = sim.Resource("clerk")
    sim.ComponentGenerator(Customer, iat=sim.Exponential(5), clerk=clerk)
    env.run(till=250)
    return clerk.requesters().length_of_stay.mean()
"""
THROUGH = f"""
from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator
from simrisk_adapters import Script

def through(simulator):
    with open_executor(simulator, {{}}) as executor:
        for outcome in executor.run([RunSpec(str(seed), seed) for seed in range({RUNS})]):
            yield outcome.outputs["output"]
"""
IMPORT = "from model import simulate\n"
WAYS = {
    "Bare loop": f"{IMPORT}runs = map(simulate, range({RUNS}))",
    "Function of a Run": (
        f"{THROUGH}{IMPORT}runs = through(as_simulator(lambda run: simulate(run.seed)))"
    ),
    "Script": f"{THROUGH}runs = through(Script('model.py', call='simulate(this_run.seed)'))",
}
# At a program's top level: salabim reads the whole stack, so any depth would slow the bare loop.
MEASURE = f"""
import json, time, psutil

outputs, sizes, clock = [], [], []
for output in runs:
    outputs.append(output)
    if len(outputs) in (1, {TIMED}, {RUNS}):
        sizes.append(psutil.Process().memory_info().rss)
        clock.append(time.process_time())
print(json.dumps([outputs, (clock[1] - clock[0]) / {TIMED - 1}, sizes]))
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL, "utf-8")
        found = {
            name: json.loads(
                subprocess.check_output([sys.executable, "-c", setup + MEASURE], cwd=folder)
            )
            for name, setup in WAYS.items()
        }
    expected, slowest, _ = found["Bare loop"]
    rows = [
        (
            name,
            f"{seconds * 1000:.1f} ms",
            f"{slowest / seconds:.1f}",
            *(f"{size / 1e6:,.0f} MB" for size in sizes),
            f"{sizes[-1] / sizes[0] - 1:.1%}",
            f"{sum(a == b for a, b in zip(outputs, expected, strict=True)):,}",
        )
        for name, (outputs, seconds, sizes) in found.items()
    ]
    header = (
        f"Run as | CPU time a run | Speed-up | Memory after 1 run | After {TIMED} | "
        f"After {RUNS:,} | Growth | Outputs identical"
    )
    about = f"A queue of about 50 customers, each way in a new process. Times are of {TIMED} runs."
    publish("performance.md", "salabim", f"{about}\n\n{table(header, rows)}")


if __name__ == "__main__":
    main()
