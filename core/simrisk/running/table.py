"""A run store as a table."""

import os
from contextlib import closing
from pathlib import Path

import pandas as pd

from simrisk.errors import InputError
from simrisk.running.folder import STORE
from simrisk.running.store import RunStore


def existing_store(folder: Path) -> RunStore:
    if not (folder / STORE).is_file():
        raise InputError(f"{folder} has no {STORE}. Name the folder that a study was saved in.")
    return RunStore(folder / STORE)


def read_runs(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Return a results folder's runs, in order of finishing, even while a study is running.

    The columns are ``id``, ``seed``, ``seconds``, ``finished`` (UTC), ``error``, and
    ``outputs.NAME`` and ``options.NAME`` for each of those. A run that failed and was made again
    has two rows.
    """
    with closing(existing_store(Path(folder))) as store:
        rows = [
            {"id": spec.id, "seed": spec.seed, "seconds": outcome.seconds, "finished": finished}
            | {"error": outcome.error}
            | {f"outputs.{name}": value for name, value in outcome.outputs.items()}
            | {f"options.{name}": value for name, value in spec.options.items()}
            for spec, outcome, finished in store.rows()
        ]
    frame = pd.DataFrame(
        rows, columns=None if rows else ["id", "seed", "seconds", "finished", "error"]
    )
    return frame.assign(finished=pd.to_datetime(frame["finished"], unit="s", utc=True))
