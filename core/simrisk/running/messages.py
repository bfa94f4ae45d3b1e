"""What passes between a study and its worker processes.

Runs and outcomes travel as tuples, which pickle several times faster than their classes.
"""

import pickle
from collections.abc import Iterable
from typing import Any

import cloudpickle
import numpy as np

from simrisk.designs.runs import Outcome, RunSpec, Use
from simrisk.errors import SimulatorError

Rows = list[tuple[Any, ...]]


def pack(content: object, what: str = "The model and its inputs") -> bytes:
    try:
        return bytes(cloudpickle.dumps(content, pickle.HIGHEST_PROTOCOL))
    except Exception as error:
        raise SimulatorError(
            f"{what} cannot be sent to worker processes: {error}. Create open files, locks, "
            "connections and simulation environments inside the model's function, or use one "
            "worker and no time limit."
        ) from error


def pack_specs(specs: Iterable[RunSpec]) -> bytes:
    rows = [
        (s.id, s.seed, {name: by.tolist() for name, by in s.shifts.items()}, s.resample, s.options)
        for s in specs
    ]
    return pack(rows, "The options")


def unpack_specs(packed: bytes) -> list[RunSpec]:
    return [
        RunSpec(run, seed, {name: np.array(by) for name, by in shifts.items()}, resample, options)
        for run, seed, shifts, resample, options in pickle.loads(packed)
    ]


def to_rows(outcomes: Iterable[Outcome]) -> Rows:
    return [
        (o.id, o.outputs, o.uses and _use_rows(o.uses.items()), o.error, o.remarks, o.seconds)
        for o in outcomes
    ]


def from_rows(rows: Rows) -> list[Outcome]:
    return [
        Outcome(run, outputs, uses and _uses(uses), error, remarks, seconds)
        for run, outputs, uses, error, remarks, seconds in rows
    ]


def _use_rows(uses: Iterable[tuple[str, Use]]) -> Rows:
    return [
        (name, use.exposure, None if use.score is None else use.score.tolist(), use.read_parameters)
        for name, use in uses
    ]


def _uses(rows: Rows) -> dict[str, Use]:
    return {
        name: Use(exposure, None if score is None else np.array(score), read)
        for name, exposure, score, read in rows
    }
