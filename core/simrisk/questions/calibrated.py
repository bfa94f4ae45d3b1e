"""Checking what ``calibrate`` asks for."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from simrisk import limits
from simrisk.analysis.logged import Observed
from simrisk.designs.scenarios import Scenarios
from simrisk.designs.settings import Setting, Settings
from simrisk.errors import InputError, suggest
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.scaling import scale_by_input

_KINDS = ("between", "among", "scale")
_EXAMPLE = 'as in {"wrap_up": {"between": [0, 240], "match": "wait"}}'


def checked_settings(given: object, observed: Observed) -> list[Setting]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(f"calibrate must give the range of each setting, {_EXAMPLE}.")
    if given and not observed:
        raise InputError(
            "calibrate needs observed, which has the real figures that the settings are to match."
        )
    fix = "Give the others their likeliest values, as options."
    limits.check_limit("Settings to calibrate", len(given), limits.SETTINGS, fix)
    return [_setting(name, keys, observed) for name, keys in given.items()]


def _setting(name: object, keys: object, observed: Observed) -> Setting:
    place = f"calibrate.{name}"
    if not (isinstance(name, str) and isinstance(keys, Mapping)):
        raise InputError(f"{place} must give a range, {_EXAMPLE}.")
    for key in keys.keys() - {*_KINDS, "match"}:
        raise InputError(f'{place}: unknown key "{key}". {suggest(key, [*_KINDS, "match"])}')
    if len(kinds := [key for key in _KINDS if key in keys]) != 1:
        raise InputError(
            f"{place} needs one of between = [0, 240] for an option, among = [6, 7, 8] for an "
            "option from a list, or scale = [1, 2] for a factor on an input."
        )
    match = _listed(keys.get("match", list(observed)))
    if not match or not all(isinstance(each, str) for each in match):
        raise InputError(f'{place}.match must name one or more outputs, as in match = "wait".')
    for output in match:
        if output not in observed:
            raise InputError(
                f'{place}.match: "{output}" is not observed. {suggest(output, observed)}'
            )
    (kind,), values = kinds, _listed(keys[kinds[0]])
    if kind == "among":
        return _from_list(Setting(name, name, match, values=values), f"{place}.among")
    numbers = len(values) == 2 and all(_is_number(each) for each in values)
    if not (numbers and values[0] < values[1]) or (kind == "scale" and values[0] <= 0):
        raise InputError(
            f"{place}.{kind} = {keys[kind]!r:.60} must be two numbers"
            f"{' above 0' * (kind == 'scale')}, the smaller first."
        )
    label = f"{name} factor" if kind == "scale" else name
    return Setting(
        name, label, match, float(values[0]), float(values[1]), is_factor=kind == "scale"
    )


def _listed(given: Any) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    items = given[: limits.SCENARIOS + 1] if isinstance(given, list | tuple | range) else [given]
    return [each.tolist() if hasattr(each, "tolist") else each for each in items]


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) <= limits.LARGEST_VALUE and not math.isnan(value)


def _from_list(setting: Setting, place: str) -> Setting:
    if len(setting.values) > limits.SCENARIOS:
        raise InputError(f"{place} has over {limits.SCENARIOS} values. List fewer, or use between.")
    limits.check_nesting(place, setting.values)
    try:
        texts = {json.dumps(value, allow_nan=False, sort_keys=True) for value in setting.values}
    except (TypeError, ValueError):
        raise InputError(
            f"{place} can list only numbers, text, true and false, or lists of them. Give each "
            "value a name, and have the model look it up."
        ) from None
    if not len(setting.values) == len(texts) > 1:
        raise InputError(f"{place} must list two or more values, each once.")
    return replace(setting, values=sorted(setting.values)) if setting.is_ordered else setting


def settings_in(
    settings: Sequence[Setting], scenarios: Scenarios, inputs: Mapping[str, FittedInput]
) -> Settings:
    """Tie the settings to a study. An option that has a value on the logged days is refused."""
    scaled, daily = {}, next(iter(scenarios.daily.values()), {})
    for setting in settings:
        place = f"calibrate.{setting.name}"
        if setting.is_factor:
            try:
                factor = max(setting.high, 2.0)
                scaled[setting.name] = list(scale_by_input({setting.name: factor}, inputs))
            except InputError as error:
                raise InputError(f"{place}.{error}") from None
        elif setting.name in daily:
            raise InputError(f"{place}: that option is in daily too. Remove it from one of them.")
        elif setting.name in scenarios.overrides[scenarios.baseline]:
            raise InputError(
                f'{place}: the first scenario, "{scenarios.baseline}", sets that option, and it is '
                "the one that is compared with the log. Remove the option from it."
            )
    apart = [replace(s, label=f"{s.label} setting") if s.label in inputs else s for s in settings]
    return Settings(apart, scenarios, scaled)
