"""From a client's messages to a study, by way of the study file's own checks and readers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simrisk import InputError, fit_arrivals, fit_distribution
from simrisk._execution import FittedInput, Ledger
from simrisk.studyfile import Fits, InputSection, StudyFile, fit_all, fit_section, from_content
from simrisk_adapters.grpc.experiments.limits import Limits
from simrisk_adapters.grpc.experiments.reader import Reader
from simrisk_adapters.grpc.experiments.uploads import Uploads
from simrisk_adapters.grpc.offered import OfferedSimulator
from simrisk_adapters.grpc.refusals import at_most, find_simulator
from simrisk_adapters.grpc.v1.experiment_pb2 import InputDefinition, StudyDefinition
from simrisk_adapters.grpc.v1.run_pb2 import Field
from simrisk_adapters.grpc.values import from_fields

TYPED_KEYS = {
    "seed": "seed",
    "budget": "budget",
    "time_unit": "time_unit",
    "inputs": "inputs",
    "simulator": "server_simulator",
}
"""A study file's keys that do not travel in ``settings``, with the field that each has instead."""
TYPED_INPUT_KEYS = {"data": "file", "fit": "fit"}

_FOR_VALUES = ("method", "fixed", "points", "serial", "joint_with")
_FOR_ARRIVALS = ("breaks", "cyclic", "knots", "periods", "generation", "process")


@dataclass(frozen=True)
class LoadedStudy:
    """A study's ledger, with the checked keys that it was made from."""

    file: StudyFile
    ledger: Ledger


class Builder:
    """The maker of studies. A definition always gives the same one, so no fit is stored."""

    def __init__(
        self, uploads: Uploads, offers: Mapping[str, OfferedSimulator], limits: Limits
    ) -> None:
        self._uploads = uploads
        self._offers = offers
        self._limits = limits
        self.reader = Reader(limits.reading_seconds)

    def build(self, definition: StudyDefinition) -> LoadedStudy:
        file = self._checked(definition)
        inputs = self._fit(file, definition.inputs)
        if name := definition.server_simulator:
            self._offers[name].check_names(inputs)
        return LoadedStudy(file, file.create_ledger(inputs))

    def fit(self, definition: StudyDefinition) -> dict[str, FittedInput]:
        return self._fit(self._checked(definition), definition.inputs)

    def _checked(self, definition: StudyDefinition) -> StudyFile:
        limits = self._limits
        at_most("definition, bytes", definition.ByteSize(), limits.definition_bytes)
        at_most("inputs", len(definition.inputs), limits.inputs)
        at_most("budget", definition.budget, limits.budget)
        fields = [*definition.options, *definition.settings]
        at_most("options and settings, bytes", _size(fields), limits.settings_bytes)
        content = _settings(definition.settings, "settings", TYPED_KEYS)
        content |= {"seed": definition.seed, "inputs": {}}
        if definition.HasField("budget"):
            content["budget"] = definition.budget
        if definition.time_unit:
            content["time_unit"] = definition.time_unit
        for given in definition.inputs:
            if not given.name or given.name in content["inputs"]:
                raise InputError(
                    f'inputs: name "{given.name:.80}" is empty or repeated. Change it.'
                )
            content["inputs"][given.name] = self._section(given)
        # This section only carries the options. No simulator is ever created from it.
        content["simulator"] = {"adapter": "", "options": from_fields(definition.options)}
        if name := definition.server_simulator:
            find_simulator("server_simulator", name, self._offers).complete(content)
        file = from_content(content, Path("definition"))
        for place in file.sections_with_tables:
            raise InputError(
                f"settings.{place:.80} cannot name a file or its columns. Give its value for each "
                'day, as in {"2024-01-01": 8}.'
            )
        at_most("settings, scenarios", len(file.scenarios or ()), limits.scenarios)
        return file

    def _section(self, given: InputDefinition) -> dict[str, Any]:
        place = f"inputs.{given.name:.80}.settings"
        at_most(f"{place}, bytes", _size(given.settings), self._limits.settings_bytes)
        section = _settings(given.settings, place, TYPED_INPUT_KEYS)
        if isinstance(breaks := section.get("breaks"), list):
            at_most(f"{place}, breaks", len(breaks), self._limits.parameters)
        if given.censored and not given.HasField("values"):
            raise InputError(
                f"inputs.{given.name}.censored is for values. Use the setting censored."
            )
        match given.WhichOneof("data"):
            case "file":
                section["data"] = given.file.label or "the uploaded file"
            case "values":
                _only(section, _FOR_VALUES, place)
                section |= {"data": "", "values": "values"}
            case "arrivals":
                own = section.keys() - InputSection.model_fields.keys()  # checked as a plugin's
                _only(section, (*_FOR_ARRIVALS, *own), place)
                if not given.arrivals.length > 0:
                    raise InputError(f"inputs.{given.name}.arrivals.length must be above 0.")
                section |= {"data": "", "times": "times", "cycle": given.arrivals.length}
        return section | ({"fit": given.fit} if given.fit else {})

    def _fit(self, file: StudyFile, inputs: Sequence[InputDefinition]) -> dict[str, FittedInput]:
        definitions, parameters = {given.name: given for given in inputs}, 0

        def fit(name: str, section: InputSection) -> Fits:
            nonlocal parameters
            given = definitions[name]
            if given.WhichOneof("data") in ("values", "arrivals"):
                fits: Fits = {"": _fit_numbers(given, section)}
            else:
                same = [file.inputs[i.name] for i in inputs if i.file.data_id == given.file.data_id]
                fits = self._fit_section(given, section, file.time_unit, same)
            parameters += sum(each.dimension for each in fits.values())
            at_most("inputs, fitted parameters", parameters, self._limits.parameters)
            return fits

        fitted = fit_all(file.inputs, fit)
        at_most("inputs", len(fitted), self._limits.inputs)
        return fitted

    def _fit_section(
        self,
        given: InputDefinition,
        section: InputSection,
        time_unit: str | None,
        others: Sequence[InputSection],
    ) -> Fits:
        if section.opinion is not None:
            return fit_section(section, Path(), time_unit)  # which opens nothing
        path = self._uploads.path(given.file.data_id, f"inputs.{given.name}.file.data_id")
        return self.reader.fit(section, path, time_unit, others)


def _fit_numbers(given: InputDefinition, section: InputSection) -> FittedInput:
    if given.HasField("values"):
        values = list(given.values.values)
        return fit_distribution(
            values,
            section.fit or "auto",
            method=section.method,
            fixed=section.fixed,
            points=section.points,
            censored=list(given.censored) or None,
            serial=bool(section.serial),
        )
    length, breaks = given.arrivals.length, section.breaks
    if any(isinstance(time, str) for time in breaks or ()):
        raise InputError("breaks must be numbers, since the cycle is a length.")
    return fit_arrivals(
        [list(cycle.values) for cycle in given.arrivals.cycles],
        section.fit or "piecewise",
        length=length,
        breaks=None if breaks is None else sorted({0.0, *map(float, breaks), length}),
        cyclic=bool(section.cyclic),
        knots=section.knots,
        periods=section.periods,
        generation=section.generation,
        process=section.process,
        **(section.model_extra or {}),
    )


def _size(fields: Iterable[Field]) -> int:
    return sum(field.ByteSize() for field in fields)


def _settings(fields: Iterable[Field], place: str, typed: Mapping[str, str]) -> dict[str, Any]:
    settings = from_fields(fields, place)
    for key in settings.keys() & typed.keys():
        raise InputError(f'{place} cannot hold "{key}". Use the field {typed[key]}.')
    return settings


def _only(section: Mapping[str, Any], allowed: Sequence[str], place: str) -> None:
    for key in section.keys() - set(allowed):
        raise InputError(
            f'{place}: lists of numbers take only {", ".join(allowed)}. Remove "{key:.80}", or '
            "upload a table."
        )
