"""``simrisk inspect DATAFILE``: what the columns hold, and the sections that read them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import ValidationError

from simrisk.data.files import read_whole
from simrisk.errors import InputError
from simrisk.studyfile.drafts import arrivals, values
from simrisk.studyfile.drafts.columns import Column, columns_of
from simrisk.studyfile.drafts.section import Draft, comment
from simrisk.studyfile.drafts.times import moments_of
from simrisk.studyfile.fitting import fit_section
from simrisk.studyfile.keys import InputSection

DRAFTED_RUNS = (
    "precision = 0.25  # stop once each interval's ends are known to this share of its width",
    "budget = 1600  # the most runs to make",
)
"""The settings of a drafted study. `init` and a script's draft have the same."""
_MOST_DESCRIBED = 40
_UNIT = "minutes"


def draft_inputs(path: Path) -> str:
    """Return a study file for a table. A section that cannot be fitted is commented out."""
    table, sheet = read_whole(path)
    columns = columns_of(table)
    lines = [comment(f"{path.name} has {int(table.kept.sum()):,} rows.")]
    lines += [comment(f"{c.name}: {c.description()}") for c in columns[:_MOST_DESCRIBED]]
    if more := columns[_MOST_DESCRIBED:]:
        lines.append(comment(f"It has {len(more):,} more columns."))
    unit = f'time_unit = "{_UNIT}"  # Is this the unit of the model\'s clock?'
    blocks = ["\n".join(lines), "\n".join([*DRAFTED_RUNS, unit])]
    names: set[str] = set()
    for draft in _drafts(columns):
        while draft.name in names:
            draft.name += "_2"
        names.add(draft.name)
        draft.keys = {"data": path.as_posix()} | ({"sheet": sheet} if sheet else {}) | draft.keys
        if problem := _problem(draft, path):
            draft.ask(f"This cannot be fitted as it stands. {problem}")
        blocks.append(draft.text(active=not problem))
    if not names:
        blocks.append(comment("No column looks like arrivals or durations. Which do you need?"))
    return "\n\n".join(blocks)


def _drafts(columns: Sequence[Column]) -> Iterator[Draft]:
    moments = moments_of(columns)
    if wide := arrivals.counts_in_columns(columns, moments):
        yield wide
        return
    log = arrivals.case_column(columns) if moments else None
    if log:  # a time that all of a case's rows share is not that of an event
        moments = [each for each in moments if each.varies_within(log[0])] or moments
    used = {column.name for moment in moments for column in moment.columns}
    if moments and (found := arrivals.arrivals_in_rows(columns, moments[0], log and log[0])):
        if others := [m.last.name for m in moments[1:]]:
            found.ask(f"Is this when each arrived? The other times are {', '.join(others)}.")
        yield found
        if "counts" in found.keys:
            return
    if log:
        yield from values.steps(columns, moments, *log)
    else:
        yield from values.durations(columns, moments, used)


def _problem(draft: Draft, path: Path) -> str:
    try:
        fit_section(InputSection.model_validate(draft.keys), path, _UNIT)
    except ValidationError as error:
        return str(error.errors()[0]["msg"])
    except InputError as error:
        return str(error)
    return ""
