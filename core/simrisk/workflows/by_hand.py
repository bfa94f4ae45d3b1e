"""Runs as files, for a simulator that has to be operated by hand."""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from simrisk.data.files import read_table
from simrisk.data.numbers import numbers_or_nan
from simrisk.data.table import column_key, listing
from simrisk.data.text import decode, read_bytes
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.designs.table import parameter_columns
from simrisk.errors import InputError
from simrisk.report.files import csv_text
from simrisk.running.folder import RESULTS, set_aside
from simrisk.running.ledger import Ledger
from simrisk.running.outputs import fixed_names
from simrisk.running.run import Run
from simrisk.running.store import RunStore, as_stored
from simrisk.running.summaries import summarised
from simrisk.writing import write_all

MODEL = {"operated": "by hand"}
"""The fingerprint of such a simulator, which keeps its runs apart from automated ones."""
_UNDEFINED = ("nan", "na", "n/a", "#n/a", "none", "null")
_DAY, _WARM_UP = "run.day", "run.warm_up"  # not "day", which an output may be called
_JSON_LINES = (".jsonl", ".ndjson")


def export_runs(ledger: Ledger, path: Path) -> int:
    """Write the pending runs, as JSON Lines or as CSV according to the file's ending."""
    if path.suffix.lower() not in (".csv", *_JSON_LINES):
        raise InputError(f"{path} must end in .csv or .jsonl, which chooses the format.")
    pending = ledger.pending()
    if path.suffix.lower() in _JSON_LINES:
        write_all({path: "".join(json.dumps(_line(spec, ledger)) + "\n" for spec in pending)})
    else:
        write_all({path: csv_text([_row(spec, ledger) for spec in pending])})
    return len(pending)


def _line(spec: RunSpec, ledger: Ledger) -> dict[str, Any]:
    run = Run(spec, ledger.inputs)
    parameters = dict(run.parameters)
    for name, values in _by_arrival(run).items():
        parameters[name]["by_arrival"] = values
    return {
        "id": spec.id,
        "seed": spec.seed,
        "parameters": parameters,
        "options": as_stored(spec.options),
        **_in_time(spec),
    }


def _row(spec: RunSpec, ledger: Ledger) -> dict[str, Any]:
    options = {f"options.{name}": value for name, value in spec.options.items()}
    parameters = parameter_columns(spec, ledger.inputs)
    for name, values in _by_arrival(Run(spec, ledger.inputs)).items():
        parameters |= {f"{name}.by_arrival[{i}]": value for i, value in enumerate(values)}
    return {"id": spec.id, "seed": spec.seed} | options | parameters | _in_time(spec)


def _by_arrival(run: Run) -> dict[str, list[float]]:
    """Return the value of each arrival whose time is exported, for the inputs that have times."""
    return {
        name: stream.sample(at=times).tolist()
        for name, stream in run.inputs.items()
        if stream.by_time and (arrivals := stream.by_time.arrivals)
        if (times := run.parameters[arrivals].get("times")) is not None
    }


def _in_time(spec: RunSpec) -> dict[str, object]:
    """Return the run's day and lead-in, if it has them. A trial of lead-ins begins with 0."""
    lead_in = {_WARM_UP: spec.warm_up} if spec.warm_up or spec.id.startswith("settling") else {}
    return {**({} if spec.day is None else {_DAY: spec.day}), **lead_in}


def import_results(ledger: Ledger, path: Path, replace: bool = False) -> list[str]:
    """Tell the study all of a file's results or, if any is at fault, none. Returns remarks.

    With ``replace``, other outputs for a run that was imported before take the old ones' place.
    """
    pending = {spec.id: spec for spec in ledger.pending()}
    if path.suffix.lower() in _JSON_LINES:
        rows = list(_from_lines(path))
    else:
        rows = list(_gathered(_from_table(path, ledger), ledger.question.scenarios.pooled, path))
    faults = _id_faults([run for _, run, _, _ in rows], ledger)
    outcomes, corrections = [], []
    for place, run, seed, returned in rows:
        found = summarised(returned, ledger.question.scenarios.pooled)
        if isinstance(found, str):
            faults.append(f"{place}, run {run}: {found}")
        elif run in pending and seed not in (None, pending[run].seed):
            faults.append(f"{place}: run {run} has the seed {pending[run].seed}. Export it again.")
        elif run in pending:
            outcomes.append(Outcome(run, found.outputs, pools=found.pools))
        elif (told := ledger.answer(run)) and not _agree(told.outputs, found.outputs):
            corrections.append(Outcome(run, found.outputs, pools=found.pools))
            if not replace:
                faults.append(
                    f"{place}: run {run} was imported before, with other outputs. If these are the "
                    "right ones, add --replace."
                )
    faults += _superseded(outcomes, ledger.store) if ledger.store else []
    known = [ledger.first] if ledger.first else []
    if (
        len(
            names := {
                tuple(fixed_names(outcome.outputs)) for outcome in known + outcomes + corrections
            }
        )
        > 1
    ):
        faults.append(f"The runs must all have the same outputs, not {listing(map(list, names))}.")
    if faults:
        shown = "".join(f"\n  {fault}" for fault in faults[:10])
        raise InputError(
            f"Nothing was imported from {path}. Correct this, and import it again:{shown}"
        )
    said = [f"Imported {len(outcomes):,} runs from {path}."]
    if corrections and ledger.store:
        set_aside(ledger.store.path.parent, RESULTS)
        ledger.correct(*corrections, *outcomes)
        said.append(
            f"Replaced {len(corrections):,}. Later runs that followed from them are due again."
        )
        return said
    ledger.record(*outcomes)
    if missing := [run for run in pending if ledger.answer(run) is None]:
        said.append(f"{len(missing):,} are still missing: {listing(missing, 10)}.")
    return said


def _superseded(outcomes: list[Outcome], store: RunStore) -> list[str]:
    """Refuse the old outputs of runs that keep their ids, but have been given other parameters."""
    earlier = {outcome.id: outcome.outputs for _, outcome, _ in store.rows()}
    again = [outcome for outcome in outcomes if outcome.id in earlier]
    varied = len({tuple(outcome.outputs.values()) for outcome in again}) > 2
    if varied and all(_agree(earlier[outcome.id], outcome.outputs) for outcome in again):
        return [
            f"{listing([outcome.id for outcome in again], 5)} have other parameters than when they "
            "gave these outputs. Export them, and make them again."
        ]
    return []


def _id_faults(ids: list[str], ledger: Ledger) -> list[str]:
    pending = {spec.id for spec in ledger.pending()}
    faults = []
    if twice := [run for run, times in Counter(ids).items() if times > 1]:
        faults.append(f"Duplicate ids: {listing(twice, 10)}. Keep one row for each.")
    if unknown := [run for run in ids if run not in pending and ledger.answer(run) is None]:
        faults.append(f"Unknown ids: {listing(unknown, 10)}. They are not runs of this study.")
    return faults


def _agree(old: Any, new: Mapping[str, float]) -> bool:
    """Compare two sets of outputs loosely, since a spreadsheet keeps only 15 digits."""
    old, new = ({k: v for k, v in each.items() if v == v} for each in (old, new))
    return old.keys() == new.keys() and all(math.isclose(old[k], new[k]) for k in new)


_Rows = Iterator[tuple[str, str, object, Any]]
"""Where each result stands, its run's id, any seed given with it, and its outputs."""


def _from_lines(path: Path) -> _Rows:
    for number, line in enumerate(decode(read_bytes(path), path.name).split("\n"), 1):
        if not line.strip():
            continue
        try:
            content = json.loads(line)
            run = str(content.pop("id"))
        except (ValueError, KeyError, AttributeError, TypeError) as error:
            example = '{"id": "nominal-1", "wait": 1.2}'
            raise InputError(
                f"{path}, line {number}: write one object, as in {example}."
            ) from error
        ours = ("seed", _DAY, _WARM_UP, "parameters", "options")
        rest = {key: value for key, value in content.items() if key not in ours}
        if rest:
            yield f"line {number}", run, content.get("seed"), rest.get("outputs", rest)


def _from_table(path: Path, ledger: Ledger) -> _Rows:
    """Read outputs from every column but the exported ones. A row with none is not done yet."""
    table = read_table(path, ["id"])
    ours = ("options.", _DAY, _WARM_UP, *(f"{name}." for name in ledger.inputs))
    names = [
        name
        for name in table.names
        if name and column_key(name) not in ("id", "seed") and not name.lstrip("'").startswith(ours)
    ]
    if not names:
        raise InputError(f'{path} has no outputs. Add a column for each, such as "wait".')
    table.decimal = "." if table.delimiter == "," else None
    has_seeds = "seed" in map(column_key, table.names)
    seeds = numbers_or_nan(table, "seed").tolist() if has_seeds else None
    cells = {name: table.cells(name).tolist() for name in names}
    values = {name: numbers_or_nan(table, name).tolist() for name in names}
    for i, (row, run) in enumerate(zip(table.row_numbers, table.cells("id"), strict=True)):
        if any(cells[name][i] for name in names):
            unread = {n: cells[n][i] for n in names if cells[n][i].casefold() not in _UNDEFINED}
            outputs = {
                n: unread.get(n) if math.isnan(values[n][i]) else values[n][i] for n in names
            }
            yield f"row {row}", run, seeds[i] if seeds and seeds[i] == seeds[i] else None, outputs


def _gathered(rows: _Rows, pooled: Collection[str], path: Path) -> _Rows:
    """Make one result of each run's rows, if a table has a row for each customer."""
    if not pooled:
        yield from rows
        return
    runs: dict[str, tuple[str, object, dict[str, Any]]] = {}
    for place, run, seed, cells in rows:
        fresh: dict[str, Any] = {name: [] if name in pooled else None for name in cells}
        outputs = runs.setdefault(run, (place, seed, fresh))[2]
        for name, cell in cells.items():
            if cell == "":
                continue
            if name in pooled:
                outputs[name].append(cell)
            elif outputs[name] in (None, cell):
                outputs[name] = cell
            else:
                raise InputError(
                    f'{path}, {place}: "{name}" differs from an earlier row of run {run}. Give it '
                    "once for the run, or name it in pooled."
                )
    for run, (place, seed, outputs) in runs.items():
        nobody: dict[str, Any] = {
            name: [] for name in pooled if outputs.get(name) == [None]
        }  # a lone NA
        yield place, run, seed, outputs | nobody
