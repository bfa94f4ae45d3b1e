"""From the sections of inputs to their fits: the place where data and input models meet."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from simrisk.data.events import Next
from simrisk.data.table import Table
from simrisk.errors import InputError, suggest
from simrisk.inputs.fits.dependent import joined
from simrisk.inputs.fitted import FittedDistribution, FittedInput, Kind
from simrisk.inputs.opinion import fit_opinion
from simrisk.inputs.registry import input_models
from simrisk.studyfile.arrival_sections import fit_arrival_section
from simrisk.studyfile.dating import dating_section
from simrisk.studyfile.keys import InputSection, OpinionSection
from simrisk.studyfile.reading import read_rows
from simrisk.studyfile.value_sections import fit_value_section

Fits = Mapping[str, FittedInput]
"""A section's fits by class. If it has no ``by``, there is one, under the name ""."""


def fit_all(
    sections: Mapping[str, InputSection], fit: Callable[[str, InputSection], Fits]
) -> dict[str, FittedInput]:
    """Make a study's inputs from what ``fit`` gives for each section: one a class, some joined."""
    inputs: dict[str, FittedInput] = {}
    leaders = {section.joint_with for section in sections.values()}
    joint: defaultdict[tuple[str, str], dict[str, FittedDistribution]] = defaultdict(dict)
    for name, section in sections.items():
        leader = section.joint_with or (name if name in leaders else None)
        if leader and section.serial is None:
            section = section.model_copy(update={"serial": False})
        try:
            for group, fitted in fit(name, section).items():
                own = f"{name}[{group}]" if section.by else name
                if own in inputs or (own != name and own in sections):
                    raise InputError(f'Two inputs would be named "{own}". Rename one.')
                inputs[own] = fitted
                if leader and fitted.kind == "distribution":
                    joint[leader, group][own] = fitted
        except InputError as error:
            raise InputError(f"[inputs.{name}] {error}") from error
    for (leader, _), fits in joint.items():
        try:
            inputs |= joined(fits) if len(fits) > 1 else {}
        except InputError as error:
            raise InputError(f'joint_with = "{leader}": {error}') from error
    return inputs


def fit_section(
    section: InputSection,
    source: Path | pd.DataFrame,
    time_unit: str | None,
    others: Iterable[InputSection] = (),
) -> Fits:
    """Read, select, convert and fit, and record on the result where its data came from.

    The experiment service passes its clients' sections here. So ``source`` is the only file that
    may be opened, and ``section.data`` is only its name in messages. ``others`` read the same
    file, and may say on which day each value was observed.
    """
    if section.opinion is not None:
        return {"": _fit_opinion(section.opinion, section.fit or "beta", section.scale(time_unit))}
    if section.values is None:
        model = _known(section.fit or "piecewise", "arrivals", "arrivals")
        return fit_arrival_section(_read(section, source, []), section, model, time_unit)
    default = "categorical" if isinstance(section.values, Next) else "auto"
    family = _known(section.fit or default, "distribution", "values")
    dating = dating_section(section, others)
    table = _read(section, source, [*dating.columns_of_time, *dating.times] if dating else [])
    return fit_value_section(table, section, family, time_unit, dating)


def _known(fit: str, kind: Kind, data: str) -> str:
    if fit not in (known := input_models(kind)):
        raise InputError(f'fit = "{fit}" is not a fit for {data}. {suggest(fit, known)}')
    return fit


def _read(section: InputSection, source: Path | pd.DataFrame, more: list[str]) -> Table:
    table = read_rows(section, source, section.columns + more, section.censored)
    table.empty_intervals = section.empty_intervals
    return table


def _fit_opinion(opinion: OpinionSection, family: str, scale: float) -> FittedInput:
    given = opinion.model_dump(exclude_none=True)
    fit_opinion(family, **given)  # so that any complaint quotes the numbers as they were written
    for key in given.keys() - {"widen", "z", "sample_size", "quantiles"}:
        given[key] = np.multiply(given[key], scale).tolist()
    given["quantiles"] = [(level, value * scale) for level, value in opinion.quantiles]
    return fit_opinion(family, **given)
