"""An existing script as a simulator."""

import dataclasses
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from simrisk.plugin import InputError, Run, fingerprint_of, positive
from simrisk_adapters.python.isolation import Isolation
from simrisk_adapters.python.simulator import PythonSimulator
from simrisk_adapters.scripts.checks.audit import audited
from simrisk_adapters.scripts.program import Program, Settings
from simrisk_adapters.scripts.runner import Runner
from simrisk_adapters.settings import checked

Selection = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]


class Script(PythonSimulator):
    """A SimPy, salabim or plain Python model, run as it is with some of its draws replaced.

    The files are never changed. Each run executes them afresh, silently, and with their seeds mixed
    with the run's.

    Parameters
    ----------
    script
        A Python file, a notebook, or the name of an installed module.
    replace
        For each input, the expressions that it replaces: their text, a dict with ``expression`` or
        ``assigned_to`` and optionally ``function``, ``file``, ``nth``, ``called_from`` and
        ``instance``, or a list of those.
    constants
        Values to assign in place of the model's own, by name. A run's options do the same.
    outputs
        For each output, an expression over the script's globals, ``result`` and ``stdout``.
    call
        Python to run after the script, in place of its ``__main__`` block. Its value is ``result``,
        which is taken as the outputs if there are no others.
    keep_seeds
        Expressions whose fixed seeds are deliberate, selected as for ``replace``.
    until
        The simulated time after which a SimPy or salabim model is stopped.
    args
        The script's command-line arguments: a list, or one text as typed.
    stdin
        Its typed answers: a list, or one text with a line for each.
    folder
        What paths are relative to.

    Raises
    ------
    InputError
        If a setting names something that the model does not have.
    """

    def __init__(
        self,
        script: str | os.PathLike[str],
        *,
        replace: Mapping[str, Selection] | None = None,
        constants: Mapping[str, Any] | None = None,
        outputs: Mapping[str, str] | None = None,
        call: str | None = None,
        keep_seeds: Selection = (),
        until: float | None = None,
        args: str | Sequence[object] = (),
        stdin: str | Sequence[object] = (),
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        if not isinstance(script, str | os.PathLike):
            raise InputError(f'script is {script!r:.80}. Name a file, as in script = "model.py".')
        self._settings = Settings(
            os.fspath(script),
            Path(folder).resolve(),
            _table("replace", replace, 'service = "random.expovariate(1 / 5)"'),
            _table("constants", constants, "DAYS = 5"),
            _table("outputs", outputs, 'wait = "mean(waits)"'),
            call,
            keep_seeds,
            None if until is None else positive("until", until),
            _texts("args", args, shlex.split),
            "".join(f"{line}\n" for line in _texts("stdin", stdin, str.splitlines)),
        )
        Program(self._settings, {})  # finds mistakes before any time is spent on the study

    def _load(self, isolation: Isolation, undo: ExitStack) -> Callable[[Run], Any]:
        runner = Runner(self._settings, isolation, undo)
        return lambda run: audited(runner, run) if run.checking else runner(run)

    def model_files(self) -> dict[str, Path]:
        return {source.label: source.path for source in Program(self._settings, {}).sources}

    def relocate(self, moved: Callable[[Path], Path]) -> None:
        script, folder = self._settings.script, self._settings.folder
        if (file := (folder / os.path.expanduser(script)).resolve()).is_file():
            script = str(moved(file))
        self._settings = dataclasses.replace(self._settings, script=script, folder=moved(folder))

    def fingerprint(self) -> dict[str, str]:
        keys = vars(self._settings) | {"script": Path(self._settings.script).name}
        for key in ("folder", "args", "stdin", "surveying"):
            if key == "folder" or not keys[key]:  # a store may be older than these settings
                del keys[key]
        return fingerprint_of(keys) | super().fingerprint()


def _table(key: str, given: Mapping[str, Any] | None, example: str) -> dict[str, Any]:
    return {} if given is None else dict(checked(key, given, Mapping[str, Any], f"{{ {example} }}"))


def _texts(key: str, given: object, split: Callable[[str], list[str]]) -> list[str]:
    if isinstance(given, str):
        try:
            return split(given)
        except ValueError as error:
            raise InputError(f"{key} cannot be split into words: {error}. Give a list.") from None
    items = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(item, str | int | float | os.PathLike) for item in items):
        raise InputError(f'{key} is {given!r:.80}. Give a list, as in {key} = ["8", "yes"].')
    return list(map(str, items))
