"""An operator's simulator, and what a client may set on it."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from simrisk._execution import without_comments
from simrisk.plugin import InputError, suggest
from simrisk.studyfile import StudyFile
from simrisk_adapters.grpc.refusals import at_most
from simrisk_adapters.grpc.v1 import run_pb2, simulator_pb2
from simrisk_adapters.grpc.values import from_fields

_MOST_RUNS = 1_000
_MOST_INPUTS = 200
# Text can reach a model's arguments or files. A word cannot be a path, a flag or an expression.
_WORD = re.compile(r"\w[\w-]{0,99}")
_CLASS = re.compile(r"\w[\w -]{0,99}\]")
_KINDS = {
    bool: "a boolean",
    int: "an integer",
    float: "a number with a decimal point",
    str: "text",
    list: "a list",
    dict: "a table",
    type(None): "null",
}


class OfferedSimulator:
    """A simulator of the server's. Clients bring data and settings, and never what runs."""

    def __init__(self, file: StudyFile) -> None:
        self.simulator = file.create_simulator()
        self.digest, self.exact_digest = (
            hashlib.sha256(
                repr((sorted(model.items()), file.options, file.time_unit)).encode()
            ).hexdigest()
            for model in (
                without_comments(self.simulator.fingerprint),
                self.simulator.fingerprint(),
            )
        )
        """The second counts comments too, and a stored study may know the simulator by either."""
        self.file = file
        self.declared = [file.options, *(file.scenarios or {}).values(), *_tried(file.grid)]
        self.declared += [*_on_days(file.read_daily()), *_estimated(file.calibrate)]
        """Every set of options that the operator wrote."""

    def complete(self, content: dict[str, Any]) -> None:
        """Check a client's study-file keys against the operator's, and fill in the defaults."""
        file, declared = self.file, self.declared
        _check_options(content["simulator"]["options"], declared)
        content["simulator"]["options"] = file.options | content["simulator"]["options"]
        scenarios = content.get("scenarios")
        for name, options in scenarios.items() if isinstance(scenarios, dict) else ():
            if isinstance(options, dict):  # anything else is refused later, as in a file
                _check_options(options, declared, f"settings.scenarios.{name:.80}")
        for options in _tried(content.get("grid")):
            _check_options(options, declared, "settings.grid")
        for options in _on_days(content.get("daily")):
            _check_options(options, declared, "settings.daily")
        for options in _estimated(content.get("calibrate")):
            _check_options(options, declared, "settings.calibrate")
        for name, setting in _settings(content.get("calibrate")):
            if "scale" in setting and name.partition("[")[0] not in file.inputs:
                raise InputError(
                    f'settings.calibrate: the server\'s simulator has no input "{name:.80}" to '
                    f"scale. {suggest(name, file.inputs)}"
                )
        if content["inputs"].keys() != file.inputs.keys():
            raise InputError(
                f"inputs: the server's simulator takes {', '.join(file.inputs)}. Give each of "
                "these, and no other."
            )
        if file.time_unit and content.setdefault("time_unit", file.time_unit) != file.time_unit:
            raise InputError(
                f"time_unit: the server's simulator counts in {file.time_unit}. Give that, or none."
            )

    def check(self, request: simulator_pb2.ExecuteRequest) -> None:
        """Refuse a batch of runs that goes beyond the operator's study or the limits."""
        at_most("runs", len(request.runs), _MOST_RUNS)
        names: set[str] = set()
        for number, run in enumerate(request.runs):
            try:
                self._check_run(run, names)
            except InputError as error:
                raise InputError(f"runs[{number}].{error}") from None

    def _check_run(self, run: run_pb2.Run, passed: set[str]) -> None:
        at_most("seed", run.seed, 2**31 - 1)
        at_most("inputs", len(run.inputs), _MOST_INPUTS)
        if not 0 <= run.warm_up < math.inf:
            raise InputError(f"warm_up is {run.warm_up}. Give a finite time from 0 on.")
        if run.options:
            _check_options(from_fields(run.options), self.declared)
        inputs = {sent.name for sent in run.inputs}
        if len(inputs) < len(run.inputs):
            raise InputError("inputs has a name twice. Give each name once.")
        names = inputs | {parameter.name for sent in run.inputs for parameter in sent.parameters}
        self.check_names(names - passed)
        passed |= names

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse names that could act on a model's files, which they reach through templates."""
        for name in names:
            own, _, rest = name.partition("[")
            of_class = own in self.file.inputs and _CLASS.fullmatch(rest)
            if not (name in self.file.inputs or _WORD.fullmatch(name) or of_class):
                raise InputError(
                    f"inputs has the name {name!r:.80}. Use one word of letters, digits, _ and -, "
                    "or the name of an input in the server's study. A class may have spaces too."
                )


def _tried(grid: object) -> list[dict[str, Any]]:
    """Return each value of a grid as a set of options. A malformed one is refused later."""
    axes = grid.items() if isinstance(grid, dict) else ()
    return [{name: value} for name, values in axes if isinstance(values, list) for value in values]


def _on_days(daily: object) -> list[dict[str, Any]]:
    """Return each distinct daily value as a set of options. A malformed one is refused later."""
    tables = daily.items() if isinstance(daily, dict) else ()
    return [
        {name: value}
        for name, table in tables
        if isinstance(table, dict)
        for value in {repr(each): each for each in table.values()}.values()
    ]


def _settings(calibrate: object) -> list[tuple[str, dict[str, Any]]]:
    """Return the settings to calibrate, with their names. A malformed one is refused later."""
    settings = calibrate.items() if isinstance(calibrate, dict) else ()
    return [(name, setting) for name, setting in settings if isinstance(setting, dict)]


def _estimated(calibrate: object) -> list[dict[str, Any]]:
    """Return the values that calibration may try as sets of options. A range gives its ends."""
    tried = []
    for name, setting in _settings(calibrate):
        tried += _tried({name: setting.get("among")})
        for end in _tried({name: setting.get("between")}):
            tried.append({name: float(end[name])} if type(end[name]) is int else end)
    return tried


def _check_options(
    options: Mapping[str, Any], declared: Sequence[Mapping[str, Any]], place: str = "options"
) -> None:
    """Raise `InputError` unless each option has a name and a type that ``declared`` shows."""
    for name, value in options.items():
        examples = [table[name] for table in declared if name in table]
        if not examples:
            known = dict.fromkeys(key for table in declared for key in table)
            raise InputError(
                f'{place}: the server\'s study declares no "{name:.80}". {suggest(name, known)}'
            )
        _check(value, examples, f"{place}.{name}")


def _check(value: Any, examples: Sequence[Any], place: str) -> None:
    alike = [example for example in examples if type(example) is type(value)]
    if not alike:
        wanted = " or ".join(dict.fromkeys(map(_kind, examples))) or "an empty list"
        raise InputError(
            f"{place} is {_kind(value)}, but the server's study declares {wanted}. Send that, or "
            "ask the operator to declare this type in a scenario."
        )
    if isinstance(value, dict):
        _check_options(value, alike, place)
    elif isinstance(value, list):
        items = [item for example in alike for item in example]
        plain = {type(item) for item in items} - {str, list, dict}
        for n, item in enumerate(value):
            if type(item) not in plain:
                _check(item, items, f"{place}[{n}]")
    elif isinstance(value, str) and value not in alike and not _WORD.fullmatch(value):
        raise InputError(
            f"{place} is {value!r:.80}. Text must be one word of letters, digits, _ and -, or a "
            "value that the server's study declares. Ask the operator to add it to a scenario."
        )


def _kind(value: object) -> str:
    return _KINDS.get(type(value), f"a {type(value).__name__}")
