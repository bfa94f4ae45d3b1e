"""Whose runs a store holds: a study's identity, and what may change in it."""

import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.streams import generator
from simrisk.running.file_digests import Fingerprint, without_comments, without_files
from simrisk.running.folder import changes
from simrisk.running.ledger import Ledger
from simrisk.running.store import FORMAT, RunStore, options_text

_OF_SCENARIOS = ("the setting scenarios", "the setting options.")
START_AGAIN = (
    "Undo the change to resume, or choose another folder. --fresh, or fresh=True in Python, sets "
    "the old runs aside and starts again."
)


@contextmanager
def claimed(store: RunStore, ledger: Ledger, model: Fingerprint, place: str) -> Iterator[None]:
    """Attach the store to the study, unless it has the runs of another. ``place`` names it.

    A comment is no change, and nor is a value that the model's own runs have been seen to change.
    Scenarios may come and go, if one stays and the store can tell their runs apart. A study that
    calibrates has options of its own making, so none need stay.
    """
    ledger.use_defaults_of(store.format)
    facts, parts, code = store.facts(), _named(model()), _named(without_comments(model))
    own = facts.get("changed by runs", [])
    harmless = [*own, *(key for key in code if facts.get("code", {}).get(key) == code[key])]
    changed = [key for key in changes(store, _identity(ledger, parts)) if key not in harmless]
    sets = {*map(options_text, ledger.option_sets())}
    shared = ledger.question.settings or sets & store.option_sets()
    if changed and None not in sets and shared:
        changed = [key for key in changed if not key.startswith(_OF_SCENARIOS)]
    if changed and not store.has_results():
        ledger.use_defaults_of(FORMAT)
        store.begin(_facts(ledger, parts))
        own = []
    elif "identity" not in facts:  # a server's, from before servers kept any
        store.note(_facts(ledger, parts))
    elif changed:
        raise InputError(
            f"{place} holds runs made before a change in {', '.join(changed)}, and they cannot be "
            f"mixed with new ones. {START_AGAIN}"
        )
    store.note({"code": code})
    ledger.attach(store)
    before = _named(without_files(model))
    try:
        yield
    finally:
        after = _named(without_files(model))
        if more := [k for k in before | after if before.get(k) != after.get(k) and k not in own]:
            store.note({"changed by runs": [*own, *more]})


def _named(parts: Mapping[str, str]) -> dict[str, str]:
    return {f"the model ({part})": digest for part, digest in parts.items()}


def _facts(ledger: Ledger, model: Mapping[str, str]) -> dict[str, object]:
    versions = {package: version(package) for package in ("simrisk", "numpy", "scipy")}
    return {
        "identity": _identity(ledger, model),
        "inputs": {name: fitted.summary() for name, fitted in ledger.inputs.items()},
        "versions": {"python": platform.python_version()} | versions,
    }


def _identity(ledger: Ledger, model: Mapping[str, str]) -> dict[str, object]:
    return (
        {f"the setting {key}": value for key, value in ledger.settings().items()}
        | dict(model)
        | {f'the data or fit of "{name}"': _behaviour(fit) for name, fit in ledger.inputs.items()}
    )


def _behaviour(fitted: FittedInput) -> list[Any]:
    """Return what runs depend on: the parameters, and the draws as fitted and as shifted."""
    models = fitted.model, fitted.shifted(np.linspace(0.1, 0.2, fitted.dimension))
    draws = [model.stream(generator(0, "identity")).sample(50).tolist() for model in models]
    behaviour = [fitted.fit, fitted.observations, fitted.parameters, draws]
    if fitted.kind == "arrivals" and fitted.process != "poisson":
        cycles = [[cycle @ cycle, cycle @ np.arange(len(cycle))] for cycle in fitted.data.traces]
        behaviour += [fitted.process, bool(fitted.method.reason), np.array(cycles).tolist()]
        behaviour += [list(fitted.succession.order)] if fitted.succession else []
    elif fitted.kind == "distribution" and fitted.by_day:
        behaviour.append((fitted.by_day.rows**2).sum(axis=1).round(8).tolist())
    if fitted.kind == "distribution" and (timing := fitted.timing):
        own = [[float(t.sum()), float(t @ x)] for t, x in timing.own.cycles] if timing.own else []
        behaviour += [timing.arrivals, list(timing.pattern.factors), own]
    return behaviour
