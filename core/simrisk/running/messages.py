"""What passes between a study and its worker processes.

Runs and outcomes travel as tuples, which pickle several times faster than their classes.
"""

import pickle
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import cloudpickle
import numpy as np

from simrisk.designs.runs import Outcome, RunSpec, Use
from simrisk.errors import SimulatorError

Rows = list[tuple[Any, ...]]
_UseRows = tuple[tuple[str, float, tuple[float, ...] | None, bool], ...]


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
    return [(o.id, o.outputs, _use_rows(o.uses), o.error, o.remarks, o.seconds) for o in outcomes]


def from_rows(rows: Rows, specs: Mapping[str, RunSpec]) -> list[Outcome]:
    """A study keeps every outcome, so they share what they can: ids, and uses that are alike."""
    made = cache(_uses)
    return [
        Outcome(specs[run].id, outputs, None if uses is None else made(uses), *rest)
        for run, outputs, uses, *rest in rows
    ]


def _use_rows(uses: Mapping[str, Use] | None) -> _UseRows | None:
    if uses is None:
        return None
    return tuple(
        (name, u.exposure, None if u.score is None else (*u.score.tolist(),), u.read_parameters)
        for name, u in uses.items()
    )


def _uses(rows: _UseRows) -> dict[str, Use]:
    return {
        name: Use(exposure, None if score is None else np.array(score), read)
        for name, exposure, score, read in rows
    }
