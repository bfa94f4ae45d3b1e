"""The studies that a server knows of, and the reports of finished ones, in SQLite."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from simrisk.plugin import InputError
from simrisk_adapters.grpc.experiments.results import ReportFile
from simrisk_adapters.grpc.tokens import Caller
from simrisk_adapters.grpc.v1.experiment_pb2 import StudyDefinition, StudyStatus

FORMAT = 2
"""In format 1, no id has an owner before it, and every report is drawn. It opens as it is."""
_SCHEMA = f"""
BEGIN;
CREATE TABLE studies (
    number INTEGER PRIMARY KEY AUTOINCREMENT, -- names its run store, and is never used again
    id TEXT NOT NULL UNIQUE,  -- OWNER/ID, if the client had a token
    ended INTEGER NOT NULL,
    status BLOB NOT NULL,     -- a simrisk.v1.StudyStatus
    simulator TEXT NOT NULL,  -- a digest of the server's simulator, if it runs on one
    definition BLOB NOT NULL  -- a simrisk.v1.StudyDefinition
);
CREATE TABLE files (
    study INTEGER NOT NULL REFERENCES studies ON DELETE CASCADE,
    name TEXT NOT NULL,
    media_type TEXT NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (study, name)
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_VISIBLE = "(? OR id LIKE ? OR (? AND instr(id, '/') = 0))"


def _seen(caller: Caller) -> tuple[bool, str, bool]:
    return caller.alone, f"{caller.owner}/%", caller.first


@dataclass(frozen=True)
class Entry:
    number: int
    key: str
    """Its id, after its owner and a slash if it has one."""
    status: StudyStatus
    simulator: str


class Catalog:
    """The database of studies, held by one process. A change is whole or absent, even on a kill."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        try:
            self._db = sqlite3.connect(path, timeout=2, check_same_thread=False)
            self._db.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA foreign_keys = ON; BEGIN EXCLUSIVE; COMMIT"
            )
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if not version:
                self._db.executescript(_SCHEMA)
            elif version < FORMAT:
                self._db.execute(f"PRAGMA user_version = {FORMAT}")
        except sqlite3.DatabaseError as error:
            problem = "another server is using it" if "locked" in str(error) else error
            raise InputError(
                f"Cannot keep studies in {path.parent}: {problem}. Choose another with --state."
            ) from error
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, and this simrisk reads format {FORMAT}. "
                "Upgrade simrisk."
            )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._db:
            yield self._db

    def add(
        self, key: str, status: StudyStatus, simulator: str, definition: StudyDefinition
    ) -> Entry:
        row = key, status.SerializeToString(), simulator, definition.SerializeToString()
        with self._transaction() as db:
            number = db.execute("INSERT INTO studies VALUES (NULL, ?, 0, ?, ?, ?)", row).lastrowid
        assert number is not None
        return Entry(number, key, status, simulator)

    def update(
        self, number: int, status: StudyStatus, ended: bool, files: Sequence[ReportFile] = ()
    ) -> None:
        rows = [(number, file.name, file.media_type, file.content) for file in files]
        with self._transaction() as db:
            row = ended, status.SerializeToString(), number
            db.execute("UPDATE studies SET ended = ?, status = ? WHERE number = ?", row)
            db.executemany("INSERT INTO files VALUES (?, ?, ?, ?)", rows)

    def add_file(self, number: int, file: ReportFile) -> None:
        """Add a file, unless the study has it already or has been deleted."""
        query = "INSERT OR IGNORE INTO files SELECT number, ?, ?, ? FROM studies WHERE number = ?"
        with self._transaction() as db:
            db.execute(query, (file.name, file.media_type, file.content, number))

    def lacking(self, name: str) -> list[Entry]:
        """Return the studies that have files, but none of this name."""
        having = "number IN (SELECT study FROM files GROUP BY study HAVING NOT max(name = ?))"
        return self._entries(having, name)

    def delete(self, number: int) -> None:
        with self._transaction() as db:
            db.execute("DELETE FROM studies WHERE number = ?", (number,))

    def find(self, key: str) -> Entry | None:
        return next(iter(self._entries("id = ?", key)), None)

    def key(self, caller: Caller, study_id: str) -> str:
        """Return the key of the study that the caller knows by this id, or that it would have."""
        own = f"{caller.owner}/{study_id}" if caller.owner or "/" in study_id else study_id
        if "/" in study_id or self.find(own):
            return own
        named = "substr(id, instr(id, '/') + 1) = ?"
        found = self._entries(f"{named} AND {_VISIBLE} LIMIT 1", study_id, *_seen(caller))
        return found[0].key if found else own

    def unfinished(self) -> list[Entry]:
        return self._entries("NOT ended ORDER BY number")

    def page(self, caller: Caller, after: int, size: int) -> list[Entry]:
        condition = f"number > ? AND {_VISIBLE} ORDER BY number LIMIT ?"
        return self._entries(condition, after, *_seen(caller), size)

    def _entries(self, condition: str, *values: object) -> list[Entry]:
        query = f"SELECT number, id, status, simulator FROM studies WHERE {condition}"
        with self._transaction() as db:
            rows = db.execute(query, values).fetchall()
        return [Entry(n, key, StudyStatus.FromString(status), s) for n, key, status, s in rows]

    def count(self) -> int:
        with self._transaction() as db:
            return int(db.execute("SELECT count(*) FROM studies").fetchone()[0])

    def definition(self, number: int) -> StudyDefinition:
        """Return a study's definition, which is empty if the study has just been deleted."""
        with self._transaction() as db:
            query = "SELECT definition FROM studies WHERE number = ?"
            (stored,) = db.execute(query, (number,)).fetchone() or (b"",)
        return StudyDefinition.FromString(stored)

    def files(self, number: int) -> list[ReportFile]:
        query = "SELECT name, media_type, content FROM files WHERE study = ? ORDER BY rowid"
        with self._transaction() as db:
            return [ReportFile(*row) for row in db.execute(query, (number,))]

    def close(self) -> None:
        with self._lock:
            self._db.close()
