"""A simrisk adapter for Ciw queueing networks."""

import runpy
from statistics import fmean

from simrisk.plugin import Adapter, InputError, Simulator, hookimpl


class CiwSimulator(Simulator):
    """Simulates what ``network(inputs, options)`` in a file returns, up to the time ``until``."""

    def __init__(self, file, until):
        self.file, self.until = file, until

    def prepare(self):
        self.network = runpy.run_path(str(self.file))["network"]

    def run(self, run):
        import ciw  # not at the top: every simrisk command imports this module

        class Drawn(ciw.dists.Distribution):
            def __init__(self, stream):
                self.stream = stream

            def sample(self, t=None, ind=None):
                return self.stream.sample()

            def __deepcopy__(self, memo):
                return self  # Ciw copies its samplers, and a copy would draw unseen by simrisk

        ciw.seed(run.seed)
        inputs = {name: Drawn(stream) for name, stream in run.inputs.items()}
        simulation = ciw.Simulation(self.network(inputs, run.options))
        simulation.simulate_until_max_time(self.until)
        waits = [record.waiting_time for record in simulation.get_all_records(only=["service"])]
        return {"wait": fmean(waits or [0.0]), "services": len(waits)}

    def close(self):
        self.network = None


def create(settings, folder):
    if wrong := settings.keys() ^ {"model", "until"}:
        raise InputError(f"[simulator] takes model and until. Check {sorted(wrong)}.")
    file, until = folder / str(settings["model"]), settings["until"]
    if not file.is_file():
        raise InputError(f"[simulator] model: there is no file {file}.")
    if not isinstance(until, int | float) or not 0 < until < float("inf"):
        raise InputError(f"[simulator] until is {until!r}. Give a time above 0.")
    return CiwSimulator(file, until)


@hookimpl
def simrisk_adapters():
    return [Adapter("ciw", create)]
