"""Tying a study to a results folder."""

import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.models.streams import generator
from simrisk.running.folder import open_folder
from simrisk.study import Study


@contextmanager
def stored(
    study: Study, model: Mapping[str, str], folder: Path, *, fresh: bool = False
) -> Iterator[None]:
    """Give the study the runs that the folder has of it, and keep its new ones there.

    ``model`` is the simulator's fingerprint.
    """
    identity = {f"the setting {key}": value for key, value in study.settings().items()}
    identity |= {f"the model ({part})": digest for part, digest in model.items()}
    for name, fitted in study.inputs.items():
        identity[f'the data or fit of "{name}"'] = _behaviour(fitted)
    about = {
        "inputs": {name: fitted.summary() for name, fitted in study.inputs.items()},
        "versions": {"python": platform.python_version()}
        | {package: version(package) for package in ("simrisk", "numpy", "scipy")},
    }
    with open_folder(folder, identity, about, fresh=fresh) as store:
        study.attach(store)
        yield


def _behaviour(fitted: FittedInput) -> list[Any]:
    """Return what runs depend on: the parameters, and the draws as fitted and as shifted."""
    models = fitted.model, fitted.shifted(np.linspace(0.1, 0.2, fitted.dimension))
    draws = [model.stream(generator(0, "identity")).sample(50).tolist() for model in models]
    return [fitted.fit, fitted.observations, fitted.parameters, draws]
