"""A run store as a table."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import pandas as pd

from simrisk.designs.points import readable
from simrisk.errors import InputError, SimriskError
from simrisk.running.folder import STORE
from simrisk.running.store import RunStore


@contextmanager
def existing_store(folder: Path) -> Iterator[RunStore]:
    """Open a folder's store for reading. SQLite must write beside it, or else beside a copy."""
    if not (folder / STORE).is_file():
        raise InputError(f"{folder} has no {STORE}. Name the folder that a study was saved in.")
    with ExitStack() as stack:
        try:
            store = RunStore(folder / STORE)
        except SimriskError as error:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="simrisk-")))
            try:
                shutil.copyfile(folder / STORE, copy / STORE)
                with suppress(FileNotFoundError):
                    shutil.copyfile(folder / f"{STORE}-wal", copy / f"{STORE}-wal")
                store = RunStore(copy / STORE)
            except (OSError, SimriskError):
                raise error from None
        yield stack.enter_context(closing(store))


def read_runs(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Return a results folder's runs, in order of finishing, even while a study is running.

    The columns are ``id``, ``seed``, ``seconds``, ``finished`` (UTC), ``error``, the ``day`` if
    days are replayed, and ``outputs.NAME`` and ``options.NAME`` for each of those. A run that
    failed and was made again has two rows.
    """
    with existing_store(Path(folder)) as store:
        rows = [
            {"id": spec.id, "seed": spec.seed, "seconds": outcome.seconds, "finished": finished}
            | {"error": outcome.error}
            | ({} if spec.day is None else {"day": spec.day})
            | {f"outputs.{readable(name)}": value for name, value in outcome.outputs.items()}
            | {f"options.{name}": value for name, value in spec.options.items()}
            | {f"scale.{name}": factor for name, factor in spec.scale.items()}
            for spec, outcome, finished in store.rows()
        ]
    frame = pd.DataFrame(
        rows, columns=None if rows else ["id", "seed", "seconds", "finished", "error"]
    )
    return frame.assign(finished=pd.to_datetime(frame["finished"], unit="s", utc=True))
