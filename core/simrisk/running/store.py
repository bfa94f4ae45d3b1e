"""The run store: every outcome of a study, in SQLite, written as it arrives."""

import json
import math
import sqlite3
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import date
from datetime import time as clock_time
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from simrisk.compat import TODAY
from simrisk.designs.runs import Outcome, Remark, RunSpec
from simrisk.designs.scenarios import scenario_mark
from simrisk.errors import InputError, SimriskError
from simrisk.running.messages import use_rows, uses_from

FORMAT = TODAY.store_format
"""Every format has this schema. They differ in the defaults under which their studies began."""
_APPLICATION = 0x5352534B  # "SRSK"
_OPTIONS = "CASE WHEN json_valid(state) THEN json_extract(state, '$.options') ELSE '{\"\": 0}' END"
_CHECKPOINT_SECONDS = 0.1
_POOLS = "\x1f"  # which is no output's name
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (
    id TEXT NOT NULL,
    digest BLOB NOT NULL,  -- as RunSpec gives it
    seed INTEGER NOT NULL,
    state TEXT NOT NULL,   -- JSON: as RunSpec encodes it
    outputs TEXT NOT NULL, -- JSON: by name, with the sketches of pooled ones under U+001F
    uses TEXT NOT NULL,    -- JSON: by input, the fields of Use, the last only if set; or null
    remarks TEXT NOT NULL, -- JSON: [text, warning] pairs
    error TEXT,
    seconds REAL NOT NULL,
    finished REAL NOT NULL -- since 1970
);
CREATE INDEX runs_by_id ON runs (id);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class RunStore:
    """A file of outcomes. They are only added, each batch whole or not at all, even on a kill.

    One thread at a time may use it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._checkpoint: threading.Timer | None = None
        self._checkpointing = threading.Lock()
        self._delay = _CHECKPOINT_SECONDS
        with self._explained():
            self._db = sqlite3.connect(path, timeout=30, check_same_thread=False)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise

    def _prepare(self) -> None:
        (tables,) = self._db.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if not tables:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.executescript(_SCHEMA)
        application, self.format = (
            self._db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version")
        )
        if application != _APPLICATION:
            raise InputError(f"{self.path} is not a simrisk run store. Move it away.")
        if self.format > FORMAT:
            raise InputError(
                f"{self.path} has format {self.format}, and this simrisk reads format {FORMAT}. "
                "Upgrade simrisk."
            )
        self._db.execute("PRAGMA synchronous = NORMAL")

    def add(self, finished: Iterable[tuple[RunSpec, Outcome]]) -> None:
        now = time.time()
        self.insert([(*spec_columns(spec), *outcome_columns(o), now) for spec, o in finished])

    def insert(self, rows: Sequence[Sequence[Any]]) -> None:
        """Add rows of the table ``runs`` as they are."""
        with self._explained(), self._db:
            self._db.executemany("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        if self._checkpoint is None or self._checkpoint.finished.is_set():
            self._checkpoint = threading.Timer(self._delay, self._make_whole)
            self._checkpoint.daemon = True
            self._checkpoint.start()

    def select(self, after: int = 0, most: int = -1) -> list[tuple[Any, ...]]:
        """Return rows of the table ``runs`` as they are, leaving out the first ``after``."""
        query = "SELECT * FROM runs ORDER BY rowid LIMIT ? OFFSET ?"
        with self._explained():
            return self._db.execute(query, (most, after)).fetchall()

    def _make_whole(self) -> None:
        """Move the runs from SQLite's log into the file itself, and so onto the disk."""
        assert self._checkpoint
        self._checkpoint.finished.set()  # a row that comes from now on needs another
        began = time.monotonic()
        with suppress(sqlite3.Error), self._checkpointing, closing(self._other()) as db:
            db.execute("PRAGMA wal_checkpoint(PASSIVE)")
        self._delay = min(max(_CHECKPOINT_SECONDS, 10 * (time.monotonic() - began)), 5)

    def _other(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=rw", uri=True)

    def find(self, specs: Sequence[RunSpec]) -> Iterator[Outcome]:
        """Yield the latest outcome, failed or not, of each of these very runs that has one.

        A run whose options are plain data is known by those, and not by its scenario's number.
        """
        places: defaultdict[tuple[str, bytes], list[int]] = defaultdict(list)
        query = (
            f"SELECT id, {_OPTIONS}, outputs, uses, remarks, error, seconds FROM runs "
            "WHERE rowid = ?"
        )

        @lru_cache(maxsize=1)  # a run's copies in the scenarios come together
        def alike(key: tuple[str, bytes]) -> list[tuple[Any, ...]]:
            return [self._db.execute(query, (place,)).fetchone() for place in places[key]]

        read = cache(json.loads)
        with self._explained():
            for place, run, digest in self._db.execute("SELECT rowid, id, digest FROM runs"):
                places[run.removesuffix(scenario_mark(run)), digest].insert(0, place)
            for spec in specs if places else ():
                options = options_text(spec.options)
                key = spec.id.removesuffix(scenario_mark(spec.id)), spec.digest()
                for run, stored, *row in alike(key):
                    if options_text(read(stored)) == options if options else run == spec.id:
                        yield outcome_from(spec.id, *row)
                        break

    def option_sets(self) -> set[str | None]:
        """Return the `options_text` of each set of options with which a run has succeeded."""
        query = f"SELECT DISTINCT {_OPTIONS} FROM runs WHERE error IS NULL"
        with self._explained():
            return {options_text(json.loads(text)) for (text,) in self._db.execute(query)}

    def rows(self, run: str | None = None) -> Iterator[tuple[RunSpec, Outcome, float]]:
        """Yield all rows, or those of one id, each with the time at which it finished."""
        query = (
            "SELECT id, seed, state, finished, outputs, uses, remarks, error, seconds FROM runs "
            "WHERE ?1 IS NULL OR id = ?1 ORDER BY rowid"
        )
        with self._explained():
            for name, seed, text, finished, *rest in self._db.execute(query, (run,)):
                spec = RunSpec.decoded(name, seed, json.loads(text))
                yield spec, outcome_from(name, *rest), finished

    def has_results(self) -> bool:
        with self._explained():
            return bool(self._db.execute("SELECT 1 FROM runs WHERE error IS NULL").fetchone())

    def facts(self) -> dict[str, Any]:
        with self._explained():
            return {k: json.loads(v) for k, v in self._db.execute("SELECT name, value FROM facts")}

    def begin(self, facts: Mapping[str, Any]) -> None:
        """Say whose runs these will be. Failures of a study that never got going are dropped."""
        with self._explained(), self._db:
            self._db.execute("DELETE FROM runs WHERE error IS NOT NULL")
            self._db.execute("DELETE FROM facts")
        self.note(facts, FORMAT)

    def note(self, facts: Mapping[str, Any], store_format: int | None = None) -> None:
        """Add or replace facts, and set the format if one is given."""
        with self._explained(), self._db:
            rows = [(name, _json(value)) for name, value in facts.items()]
            self._db.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)
            if store_format:
                self._db.execute(f"PRAGMA user_version = {store_format:d}")
        self.format = store_format or self.format

    def close(self) -> None:
        if self._checkpoint:
            self._checkpoint.cancel()
        with self._checkpointing:
            self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise SimriskError(
                f"Cannot use the run store {self.path}: {error}. The runs in it are safe. Make "
                "sure that the disk has room and can be written to, then start again to resume."
            ) from error
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{self.path} is damaged, or is not a run store: {error}. Move it away."
            ) from error


def spec_columns(spec: RunSpec) -> tuple[str, bytes, int, str]:
    return spec.id, spec.digest(), spec.seed, _json(spec.encoded())


def outcome_columns(outcome: Outcome) -> tuple[str, str, str, str | None, float]:
    uses = use_rows(outcome.uses)
    remarks = [(remark.text, remark.warning) for remark in outcome.remarks]
    error = outcome.error and outcome.error.encode(errors="replace").decode()
    seen = "null" if uses is None else _json({use[0]: use[1:] for use in uses})
    outputs = {**outcome.outputs, _POOLS: outcome.pools} if outcome.pools else outcome.outputs
    return _json(outputs), seen, _json(remarks) if remarks else "[]", error, outcome.seconds


def outcome_from(
    run: str, outputs: str, uses: str, remarks: str, error: str | None, seconds: float
) -> Outcome:
    """Undo `outcome_columns`."""
    seen = json.loads(uses)
    seen = uses_from(None if seen is None else tuple((name, *use) for name, use in seen.items()))
    said = tuple(Remark(*remark) for remark in json.loads(remarks))
    values = json.loads(outputs)
    outcome = Outcome(run, values, seen, error, said, seconds)
    return replace(outcome, pools=values.pop(_POOLS)) if _POOLS in values else outcome


def options_text(options: Mapping[str, Any]) -> str | None:
    """Return one text for equal options, or None unless JSON holds all that there is to them."""

    def is_plain(value: object) -> bool:
        if isinstance(value, dict):
            return all(type(key) is str and is_plain(item) for key, item in value.items())
        if isinstance(value, list | tuple):
            return all(map(is_plain, value))
        if isinstance(value, float):
            return math.isfinite(value)
        return (
            value is None or type(value) in (str, int, bool) or isinstance(value, date | clock_time)
        )

    plain = dict(options)
    return json.dumps(as_stored(plain), sort_keys=True) if is_plain(plain) else None


def as_stored(content: object) -> Any:
    """Return what would be read back after storing this."""
    return json.loads(_json(content))


def _json(content: object) -> str:
    """Write JSON whose floats read back exactly. What it cannot hold is kept as its text."""
    return to_json(content, fallback=str, bytes_mode="hex").decode()
