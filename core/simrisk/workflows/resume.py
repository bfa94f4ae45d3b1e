"""Tying a study to a results folder."""

import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.streams import generator
from simrisk.running.folder import changes, open_folder
from simrisk.running.store import FORMAT
from simrisk.study import Study


@contextmanager
def stored(
    study: Study, model: Mapping[str, str], folder: Path, *, fresh: bool = False
) -> Iterator[None]:
    """Give the study the runs that the folder has of it, and keep its new ones there.

    ``model`` is the simulator's fingerprint.
    """
    with open_folder(folder, fresh=fresh) as store:
        study.use_defaults_of(store.format)
        if changed := changes(store, _identity(study, model)):
            if store.has_results():
                raise InputError(
                    f"{folder} holds runs made before a change in {', '.join(changed)}, and they "
                    "cannot be mixed with new ones. Undo the change to resume, or choose another "
                    "folder. On the command line, --fresh sets them aside and starts again."
                )
            study.use_defaults_of(FORMAT)
            versions = {package: version(package) for package in ("simrisk", "numpy", "scipy")}
            store.begin(
                {
                    "identity": _identity(study, model),
                    "inputs": {name: fitted.summary() for name, fitted in study.inputs.items()},
                    "versions": {"python": platform.python_version()} | versions,
                }
            )
        study.attach(store)
        yield


def _identity(study: Study, model: Mapping[str, str]) -> dict[str, object]:
    return (
        {f"the setting {key}": value for key, value in study.settings().items()}
        | {f"the model ({part})": digest for part, digest in model.items()}
        | {f'the data or fit of "{name}"': _behaviour(fit) for name, fit in study.inputs.items()}
    )


def _behaviour(fitted: FittedInput) -> list[Any]:
    """Return what runs depend on: the parameters, and the draws as fitted and as shifted."""
    models = fitted.model, fitted.shifted(np.linspace(0.1, 0.2, fitted.dimension))
    draws = [model.stream(generator(0, "identity")).sample(50).tolist() for model in models]
    behaviour = [fitted.fit, fitted.observations, fitted.parameters, draws]
    if fitted.kind == "arrivals" and fitted.process != "poisson":
        cycles = [[cycle @ cycle, cycle @ np.arange(len(cycle))] for cycle in fitted.data.traces]
        behaviour += [fitted.process, bool(fitted.method.reason), np.array(cycles).tolist()]
    elif fitted.kind == "distribution" and fitted.by_day:
        behaviour.append((fitted.by_day.rows**2).sum(axis=1).round(8).tolist())
    return behaviour
