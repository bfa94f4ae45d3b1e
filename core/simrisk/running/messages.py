"""What passes between a study and its worker processes.

Runs and outcomes travel as plain data, which pickle several times faster than their classes.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from simrisk.designs.runs import Outcome, RunSpec, Use
from simrisk.errors import SimulatorError
from simrisk.inputs.fitted import FittedInput
from simrisk.running.serial import Serial
from simrisk.running.settings_carried import pickled, pickled_with_settings
from simrisk.running.simulator import Simulator

Rows = list[tuple[Any, ...]]
_UseRows = tuple[tuple[Any, ...], ...]


def pack(
    content: object,
    what: str = "The model and its inputs",
    dumps: Callable[[object], bytes] = pickled,
) -> bytes:
    try:
        return dumps(content)
    except Exception as error:
        raise SimulatorError(
            f"{what} cannot be sent to worker processes: {error}. Create open files, locks, "
            "connections and simulation environments inside the model's function, or use one "
            "worker and no time limit."
        ) from error


def pack_model(simulator: Simulator, inputs: Mapping[str, FittedInput]) -> bytes:
    """Pickle the model for a `WorkerProcess` that answers the requests of `pack_specs`."""
    return pack((simulator, partial(_answer, dict(inputs))), dumps=pickled_with_settings)


def pack_specs(specs: Iterable[RunSpec]) -> bytes:
    return pack([(spec.id, spec.seed, spec.encoded()) for spec in specs], "The options")


def _answer(
    inputs: Mapping[str, FittedInput], simulator: Simulator, request: bytes
) -> Iterator[Rows]:
    specs = [RunSpec.decoded(*row) for row in pickle.loads(request)]
    for done in Serial(simulator, inputs).reports(specs):
        yield [
            (o.id, o.outputs, use_rows(o.uses), o.error, o.remarks, o.seconds, o.pools)
            for o in done
        ]


def from_rows(rows: Rows, specs: Mapping[str, RunSpec]) -> list[Outcome]:
    """Rebuild outcomes. A study keeps them all, so they share ids, and uses that are alike."""
    made = cache(uses_from)
    return [
        Outcome(specs[run].id, outputs, made(uses), *rest) for run, outputs, uses, *rest in rows
    ]


def use_rows(uses: Mapping[str, Use] | None) -> _UseRows | None:
    """Convert a run's uses to plain tuples: a name, an exposure, a score and one or two flags."""
    if uses is None:
        return None
    return tuple(
        (name, u.exposure, None if u.score is None else (*u.score.tolist(),), u.read_parameters)
        + (True,) * u.timed
        for name, u in uses.items()
    )


def uses_from(rows: _UseRows | None) -> dict[str, Use] | None:
    """Undo `use_rows`."""
    if rows is None:
        return None
    return {
        name: Use(exposure, None if score is None else np.array(score, dtype=float), *flags)
        for name, exposure, score, *flags in rows
    }
