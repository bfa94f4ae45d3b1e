"""What a client may set on an operator's simulator."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from simrisk import InputError
from simrisk.errors import suggest
from simrisk.studyfile import StudyFile

# Text can reach a model's arguments or files. A word cannot be a path, a flag or an expression.
_WORD = re.compile(r"\w[\w-]{0,99}")
_KINDS = {
    bool: "a boolean",
    int: "an integer",
    float: "a number with a decimal point",
    str: "text",
    list: "a list",
    dict: "a table",
    type(None): "null",
}


def is_word(text: str) -> bool:
    return _WORD.fullmatch(text) is not None


def declared_options(study: StudyFile) -> list[dict[str, Any]]:
    """Every set of options that the operator wrote."""
    return [study.options, *(study.scenarios or {}).values()]


def check_options(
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
        check_options(value, alike, place)
    elif isinstance(value, list):
        items = [item for example in alike for item in example]
        plain = {type(item) for item in items} - {str, list, dict}
        for n, item in enumerate(value):
            if type(item) not in plain:
                _check(item, items, f"{place}[{n}]")
    elif isinstance(value, str) and value not in alike and not is_word(value):
        raise InputError(
            f"{place} is {value!r:.80}. Text must be one word of letters, digits, _ and -, or a "
            "value that the server's study declares. Ask the operator to add it to a scenario."
        )


def _kind(value: object) -> str:
    return _KINDS.get(type(value), f"a {type(value).__name__}")
