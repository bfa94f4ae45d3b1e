"""Tying a study to a results folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simrisk.running.claim import claimed
from simrisk.running.file_digests import Fingerprint
from simrisk.running.folder import open_folder
from simrisk.running.ledger import Ledger


@contextmanager
def stored(
    ledger: Ledger, model: Fingerprint, folder: Path, *, fresh: bool = False
) -> Iterator[None]:
    """Give the study the runs that the folder has of it, and keep its new ones there."""
    with open_folder(folder, fresh=fresh) as store, claimed(store, ledger, model, str(folder)):
        yield
