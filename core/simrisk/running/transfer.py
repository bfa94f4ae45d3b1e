"""A run store as lines of JSON, in which runs travel between a results folder and a server."""

import json
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from simrisk.designs.pooled import KEPT
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.errors import InputError
from simrisk.running.outputs import checked_outputs
from simrisk.running.store import FORMAT, RunStore, outcome_columns, outcome_from, spec_columns

_PAGE = 5000
_STRICT = ConfigDict(strict=True, allow_inf_nan=False)
_HEAD = TypeAdapter(tuple[int, dict[str, dict[str, Any] | list[str] | str]], config=_STRICT)
_ROW = TypeAdapter(
    tuple[str, str, int, str, str, str, str, str | None, float, float], config=_STRICT
)
_Use = tuple[float, list[float] | None, bool] | tuple[float, None, bool, bool]
_USES = TypeAdapter(dict[str, _Use] | None, config=_STRICT)
_POOLS = TypeAdapter(dict[str, list[float]], config=_STRICT)
_REMARKS = TypeAdapter(list[tuple[str, bool]], config=_STRICT)


def lines_of(store: RunStore, after: int = 0) -> Iterator[str]:
    """Yield a line with the store's format and facts, and then one for each run past ``after``."""
    yield json.dumps([store.format, store.facts()])
    for start in count(after, _PAGE):
        if not (rows := store.select(start, _PAGE)):
            return
        yield from map(_line, rows)


def line_of(spec: RunSpec, outcome: Outcome) -> str:
    return _line((*spec_columns(spec), *outcome_columns(outcome), 0.0))


def outcome_in(line: str) -> Outcome:
    run, _, _, _, *outcome, _ = _row(line)
    return outcome_from(run, *outcome)


def add_lines(store: RunStore, lines: Iterable[str | bytes], *, new: bool = False) -> None:
    """Add the runs that the store lacks, which is all if they are ``new``.

    With its first results, a store takes the format and the facts too.
    """
    lines = iter(lines)
    try:
        store_format, facts = _HEAD.validate_json(next(lines, ""))
    except ValueError:
        raise _damaged() from None
    if not 1 <= store_format <= FORMAT:
        raise InputError(f"The runs have format {store_format}. Use one simrisk at both ends.")
    known = {(*row[:5], row[7]) for row in store.select(most=0 if new else -1)}
    rows = [row for row in map(_row, lines) if (*row[:5], row[7]) not in known]
    if rows and not store.has_results():
        store.note(facts, store_format)
    store.insert(rows)


def _line(row: tuple[Any, ...]) -> str:
    return json.dumps([row[0], row[1].hex(), *row[2:]])


def _row(line: str | bytes) -> tuple[Any, ...]:
    try:
        run, digest, seed, state, outputs, uses, remarks, error, *times = _ROW.validate_json(line)
        _USES.validate_json(uses)
        _REMARKS.validate_json(remarks)
        if not isinstance(json.loads(outputs), dict):
            raise _damaged()
        if not (
            0 <= seed < 2**63 and _is_sound(outcome_from(run, outputs, uses, remarks, error, 0))
        ):
            raise _damaged()
        return run, bytes.fromhex(digest), seed, state, outputs, uses, remarks, error, *times
    except (ValueError, RecursionError):
        raise _damaged() from None


def _is_sound(outcome: Outcome) -> bool:
    """Tell whether an outcome is one that a model's outputs could have made."""
    values, pools = outcome.outputs, _POOLS.validate_python(outcome.pools)
    for size, *kept in pools.values():
        if not (0 <= size < 2**53 and size.is_integer() and len(kept) in (0, min(size, KEPT))):
            return False
    if pools:  # a run may have had no customers, and so nothing that is defined
        values = {"": 0.0, **values}
    return repr(values) == repr({} if outcome.error else checked_outputs(values))


def _damaged() -> InputError:
    return InputError("These are not runs as simrisk stores them. Send them as they were given.")
