"""Running a model on chosen seeds."""

from simrisk.designs.runs import RunSpec
from simrisk.running.executors import open_executor
from simrisk.running.plugins import as_simulator


def outcomes(model, seeds=(1,), inputs=None, *, workers=1, options=None):
    specs = [RunSpec(str(i), seed, options=options or {}) for i, seed in enumerate(seeds)]
    with open_executor(as_simulator(model), inputs or {}, workers) as executor:
        return sorted(executor.run(specs), key=lambda outcome: int(outcome.id))


def values(*args, **kwargs):
    """The first output of each run."""
    finished = outcomes(*args, **kwargs)
    for outcome in finished:
        assert outcome.error is None, outcome.error
    return [next(iter(outcome.outputs.values())) for outcome in finished]
