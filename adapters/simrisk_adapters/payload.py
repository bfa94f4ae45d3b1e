"""A run as plain data, for a simulator outside this process."""

import json
import re
from collections.abc import Mapping
from typing import Any, Literal

from pydantic_core import PydanticSerializationError, to_json

from simrisk.plugin import InputError, Run, SimulatorError, suggest

Variates = Mapping[str, int | Literal["cycle"]]
"""What to draw from each input: a number of values or gaps, or one cycle's arrival times."""

_NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*")|(-?\bnan\b)|\binf\b')
_UNSAFE = re.compile(r"^-|[^\w-]")  # a day's label may reach a command, and must stay one word
_MOST_VARIATES = 100_000_000
_EXAMPLE = 'variates = { service = 500, arrivals = "cycle" }'


def checked_variates(given: object) -> Variates:
    """Check the value of the key ``variates``, and return it."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"variates is {given!r:.80}. Write it as {_EXAMPLE}.")
    for name, amount in given.items():
        if amount != "cycle" and not (type(amount) is int and 1 <= amount <= _MOST_VARIATES):
            raise InputError(
                f'variates: {name} = {amount!r} is neither "cycle" nor a whole number from 1 to '
                f"{_MOST_VARIATES:,}. Write it as {_EXAMPLE}."
            )
    return dict(given)


def payload(run: Run, variates: Variates) -> dict[str, Any]:
    """Return a run's ``seed``, ``parameters``, ``options``, ``variates`` and the rest, once.

    ``parameters`` is lazy: looking an input up tells the engine that it may act other than through
    its draws. `encode` looks up all of them.
    """
    return {
        "seed": run.seed,
        "parameters": run.parameters,
        "options": run.options,
        "variates": {name: _draw(run, name, variates) for name in variates},
        **({} if run.day is None else {"day": _UNSAFE.sub("_", run.day)[:100]}),
        **({"warm_up": run.warm_up} if run.knows_warm_up else {}),
    }


def _draw(run: Run, name: str, variates: Variates) -> Any:
    amount = variates[name]
    if name not in run.inputs:
        raise InputError(f'variates: there is no input "{name}". {suggest(name, run.inputs)}')
    if (by_time := (stream := run.inputs[name]).by_time) and by_time.arrivals in variates:
        arrivals, sent = run.inputs[by_time.arrivals], variates[by_time.arrivals]
        times = arrivals.times() if sent == "cycle" else arrivals.preview(sent)[:sent]
        if amount == "cycle":
            return stream.sample(at=times).tolist()
        values = stream.sample(at=times[:amount]).tolist()
        return values + stream.sample(amount - len(values)).tolist()
    if isinstance(amount, int):
        return run.inputs[name].sample(amount).tolist()
    try:
        return run.inputs[name].times().tolist()
    except InputError:
        raise InputError(
            f'variates: "cycle" is for arrivals, and "{name}" is a distribution that follows none. '
            f"Give a number of values, as in {name} = 500."
        ) from None


def encode(content: object) -> bytes:
    """Write strict JSON on one line, in ASCII, with numbers that read back exactly."""
    try:
        # Several times faster than the json module on long lists of floats.
        return to_json(content, inf_nan_mode="strings", ensure_ascii=True, fallback=_plain)
    except (PydanticSerializationError, TypeError) as error:
        raise InputError(
            f"The options cannot be written as JSON: {error}. Use numbers, text, lists and dicts."
        ) from None


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{value!r:.80} has no such form")


def loads(text: str) -> Any:
    """Read JSON, in which the bare ``nan`` and ``inf`` that C and Python print are numbers too."""
    try:
        return json.loads(text)
    except ValueError:
        return json.loads(_NOT_FINITE.sub(lambda m: m[1] or ("NaN" if m[2] else "Infinity"), text))


def exhausted(name: str, variates: Variates) -> SimulatorError:
    """Make the error for a simulator that says that it needed more variates than it was sent."""
    amount = variates.get(name)
    if amount is None:
        fix = f"It was sent none. Add them, as in variates = {{ {name} = 500 }}."
    elif amount == "cycle":
        fix = (
            "It was sent the arrival times of one cycle. Make it stop at the last of them, or "
            f"send a number of gaps, as in variates = {{ {name} = 5000 }}."
        )
    else:
        fix = (
            f"It was sent {amount:,}. Send as many as the busiest run could need, as in "
            f"variates = {{ {name} = {2 * amount} }}."
        )
    return SimulatorError(f'The simulator ran out of variates for "{name}". {fix}')


def shortage_hint(variates: Variates) -> str:
    """Return a sentence to add when a simulator that was sent variates fails without a reason."""
    counts = ", ".join(f"{name} = {n}" for name, n in variates.items() if n != "cycle")
    return counts and f" It may have run out of variates ({counts}): if so, send more."
