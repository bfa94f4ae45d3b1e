"""A results folder: one process at a time, and never the runs of two different studies."""

import math
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simrisk.errors import InputError
from simrisk.running.store import RunStore, as_stored
from simrisk.writing import move_all

STORE = "runs.sqlite"
RESULTS = ("result.json", "report.html", "outputs.csv", "contributions.csv", "curves.csv")


def prepare_folder(folder: Path) -> Path:
    """Make sure, before any run is spent, that the results can be saved."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not a TemporaryFile, which on Windows tries name after name in a folder that refuses.
        (probe := folder / f".{uuid.uuid4().hex}").touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another folder."
        ) from error
    return folder


@contextmanager
def open_folder(folder: Path, *, fresh: bool = False) -> Iterator[RunStore]:
    """Lock a folder and open its store. ``fresh`` first moves what is there into a subfolder."""
    lock = FileLock(prepare_folder(folder) / "runs.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another simrisk is working in {folder}. Wait for it, or choose another folder."
        ) from None
    try:
        # Results with no runs beside them cannot be shown to be this study's.
        if fresh or not (folder / STORE).exists():
            set_aside(folder, (STORE, f"{STORE}-wal", f"{STORE}-shm", *RESULTS))
        with closing(RunStore(folder / STORE)) as store:
            yield store
    finally:
        lock.release()


def changes(store: RunStore, identity: Mapping[str, Any]) -> list[str]:
    """List the parts of a study's identity that differ from those of the stored study."""
    now, before = as_stored(identity), store.facts().get("identity", {})
    return [key for key in {**before, **now} if not _same(before.get(key), now.get(key))]


def set_aside(folder: Path, names: Iterable[str]) -> None:
    """Move files into a new subfolder: all of them, or none."""
    if present := [folder / name for name in names if (folder / name).exists()]:
        aside = next(path for n in count(1) if not (path := folder / f"earlier-{n}").exists())
        aside.mkdir()
        try:
            move_all((path, aside / path.name) for path in present)
        finally:
            with suppress(OSError):
                aside.rmdir()  # which goes only if it is empty


def _same(old: object, new: object) -> bool:
    """Compare all but the last digits, in which a fit can differ between machines."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-10)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    return old == new
