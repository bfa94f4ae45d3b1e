"""``simrisk inspect DATAFILE``: what the columns hold, and the sections that read them."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from pydantic import ValidationError

from simrisk.data.files import read_whole
from simrisk.errors import InputError
from simrisk.study import Study
from simrisk.studyfile.drafts import arrivals, outcomes, rosters, values
from simrisk.studyfile.drafts.columns import Column, columns_of
from simrisk.studyfile.drafts.queues import queue_of
from simrisk.studyfile.drafts.section import DRAFTED_UNIT, Draft, comment, quoted
from simrisk.studyfile.drafts.times import moments_of
from simrisk.studyfile.fitting import Fits, fit_all, fit_section
from simrisk.studyfile.keys import InputSection

DRAFTED_RUNS = (
    "precision = 0.25  # stop once each interval's ends are known to this share of its width",
    "budget = 1600  # the most runs to make",
)
"""The settings of a drafted study. `init` and a script's draft have the same."""
_AHEAD = "ahead = 28  # also forecast this many days after the log ends"
_MOST_DESCRIBED = 40
_OFFERS = {
    "inputs": "The log also shows patience. If the model draws how long each will wait before "
    "leaving, uncomment this section.",
    "observed": "The log says what happened. To check the model against it, uncomment a section "
    'below, and change the name after "observed." to that of the model\'s output.',
    "daily": "The log shows who was on duty. To give each replayed day its own roster, uncomment "
    'a section below, and change the name after "daily." to that of the model\'s option.',
}
"""What introduces the sections that are commented out, since they need the model's own names."""


def draft_inputs(path: Path) -> str:
    """Return a study file for a table. A section that cannot be fitted is commented out."""
    table, sheet = read_whole(path)
    columns = columns_of(table)
    lines = [comment(f"{path.name} has {int(table.kept.sum()):,} rows.")]
    lines += [comment(f"{c.name}: {c.description()}") for c in columns[:_MOST_DESCRIBED]]
    if more := columns[_MOST_DESCRIBED:]:
        lines.append(comment(f"It has {len(more):,} more columns."))
    unit = f'time_unit = "{DRAFTED_UNIT}"  # Is this the unit of the model\'s clock?'
    inputs, offers = _drafts(columns)
    names: set[tuple[str, str]] = set()
    for draft in inputs + offers:
        while (draft.kind, draft.name) in names:
            draft.name += "_2"
        names.add((draft.kind, draft.name))
        if draft.kind == "inputs":
            source = {"data": path.as_posix()} | ({"sheet": sheet} if sheet else {})
            draft.keys = source | draft.keys
    sections, fits = _fitted(inputs, path)
    ahead = [_AHEAD] if _can_look_ahead(sections, fits) else []
    blocks = ["\n".join(lines), "\n".join([*DRAFTED_RUNS, *ahead, unit])]
    blocks += [draft.text(active=draft.name in fits) for draft in inputs]
    if not inputs:
        blocks.append(comment("No column looks like arrivals or durations. Which do you need?"))
    for kind, lead in _OFFERS.items():
        if offered := [draft.text(active=False) for draft in offers if draft.kind == kind]:
            blocks += [comment(lead), *offered]
    return "\n\n".join(blocks)


def _drafts(columns: Sequence[Column]) -> tuple[list[Draft], list[Draft]]:
    """Return the inputs to fit, and the sections that are only offered."""
    moments = moments_of(columns)
    if wide := arrivals.counts_in_columns(columns, moments):
        return [wide], []
    log = arrivals.case_column(columns) if moments else None
    if log:  # a time that all of a case's rows share is not that of an event
        moments = [each for each in moments if each.varies_within(log[0])] or moments
    used = {column.name for moment in moments for column in moment.columns}
    found = arrivals.arrivals_in_rows(columns, moments[0], log and log[0]) if moments else None
    if found and (others := [m.last.name for m in moments[1:]]):
        found.ask(f"Is this when each arrived? The other times are {quoted(others)}.")
    inputs = [found] if found else []
    if log:
        return [*inputs, *values.steps(columns, moments, *log)], []
    if not found or not (moments[0].is_dated or "cycle_column" in found.keys):
        return [*inputs, *values.durations(columns, moments, used, None)], []
    queue = queue_of([column for column in columns if column.name not in used], moments)
    if counts := found.keys.get("counts"):
        return inputs, [*outcomes.of_intervals(queue, counts), *rosters.of_intervals(queue, counts)]
    inputs += values.durations(columns, moments, used, queue)
    return inputs, [*outcomes.of_arrivals(queue), *rosters.of_arrivals(queue)]


def _fitted(drafts: Sequence[Draft], path: Path) -> tuple[dict[str, InputSection], dict[str, Fits]]:
    """Return the sections that can be fitted, and their fits. Each other draft is told why not."""
    sections, fits = {}, {}
    for draft in drafts:
        try:
            section = InputSection.model_validate(draft.keys)
            fits[draft.name] = fit_section(section, path, DRAFTED_UNIT)
            sections[draft.name] = section
        except (ValidationError, InputError) as error:
            problem = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
            draft.ask(f"This cannot be fitted as it stands. {problem}")
    return sections, fits


def _can_look_ahead(sections: Mapping[str, InputSection], fits: Mapping[str, Fits]) -> bool:
    """Tell whether the drafted study would be accepted with ``ahead``, by creating it."""
    settings = tomllib.loads("\n".join([*DRAFTED_RUNS, _AHEAD]))
    try:
        Study(fit_all(sections, lambda name, _: fits[name]), **settings)
    except InputError:
        return False
    return True
