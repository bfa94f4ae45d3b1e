"""A program as a simulator."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from simrisk.plugin import (
    InputError,
    Run,
    Simulator,
    SimulatorError,
    checked_outputs,
    decode,
    file_digest,
    fingerprint_of,
    positive,
)
from simrisk_adapters.executable import dakota
from simrisk_adapters.executable.launch import Command, Files, Name
from simrisk_adapters.executable.outputs import STDOUT, Output, answer, written
from simrisk_adapters.executable.process import Limits, Process
from simrisk_adapters.executable.tree import Watcher
from simrisk_adapters.executable.workspace import Workspace
from simrisk_adapters.payload import (
    Variates,
    checked_variates,
    encode,
    exhausted,
    payload,
    shortage_hint,
)
from simrisk_adapters.python.sources import python_files
from simrisk_adapters.settings import checked

_EXHAUSTED = re.compile(rb'\{\s*"exhausted"\s*:\s*"[^\n]*"\s*\}')
_MOST_KEPT = 5  # a worker goes on with its batch after a failure


class Executable(Simulator):
    """A program in any language. The arguments are the keys of ``adapter = "executable"``.

    Parameters
    ----------
    command
        The program and its arguments, which may hold ``{{ placeholders }}``. No shell is used.
    protocol
        "json", which sends the run on standard input, or "dakota", for a Dakota driver.
    persistent
        Keep the program alive, to answer one line after another.
    variates
        What simrisk draws for the program, by input: a number of values, or "cycle".
    templates
        Input files to write for each run, each with the Jinja template that it is made from.
    files
        Files and folders to copy into the scratch folder.
    variables
        A Dakota driver's variables, in order, each with its expression.
    outputs
        Where to find each output, if not in a line of JSON. For a Dakota driver, their names.
    timeout
        Seconds that a run may take.
    output_limit
        Megabytes that a run may print, or write to a file that is read.
    folder
        What relative paths start from.
    """

    _ends_its_programs = True

    def __init__(
        self,
        command: Sequence[Name],
        *,
        protocol: Literal["json", "dakota"] = "json",
        persistent: bool = False,
        variates: Variates | None = None,
        templates: Mapping[str, Name] | None = None,
        files: Sequence[Name] = (),
        variables: Mapping[str, str | float] | None = None,
        outputs: Mapping[str, Mapping[str, str]] | Sequence[str] | None = None,
        timeout: float = 3600,
        output_limit: float = 100,
        folder: Name = ".",
    ) -> None:
        self._study = Path(folder).resolve()
        self._persistent = checked("persistent", persistent, bool, "true")
        self._variates = checked_variates(variates)
        self._limits = Limits(positive("timeout", timeout), positive("output_limit", output_limit))
        self._files = Files(files, templates or {}, self._study)
        self._dakota: dakota.Dakota | None = None
        self._outputs: dict[str, Output] = {}
        checked("protocol", protocol, Literal["json", "dakota"], '"json" or "dakota"')
        if protocol == "dakota":
            self._dakota = dakota.Dakota(variables, outputs)
        elif variables is not None:
            raise InputError('variables is for a Dakota driver. Add protocol = "dakota".')
        elif outputs is not None:
            example = '{ wait = { file = "out.csv", csv = "wait" } }'
            table: Any = checked("outputs", outputs, Mapping[str, Any], example)
            self._outputs = {name: Output(name, keys) for name, keys in table.items()}
        local = self._files.names + [output.file for output in self._outputs.values()]
        self._command = Command(command, self._study, local)
        placed = bool(templates or self._command.names - {"study"})
        if persistent and (placed or self._dakota or self._outputs):
            raise InputError(
                "A persistent program starts once, and talks only in lines of JSON. Remove "
                "persistent, or else protocol, templates, outputs and the command's placeholders."
            )
        # A program that is told of the run in another way is not sent the line, which would show
        # it every parameter.
        self._sends_line = not (templates or self._dakota)
        self._keys = fingerprint_of(
            {
                # Files count by their contents, so that a study's folder can be moved.
                "command": [Path(i).name if Path(i).is_absolute() else str(i) for i in command],
                "protocol": protocol,
                "variates": variates,
                "variables": variables,
                "outputs": outputs,
                "files": self._files.names,
            }
        )
        self._watcher: Watcher | None = None
        self._workspace: Workspace | None = None
        self._failures = 0

    def prepare(self) -> None:
        self._watcher = self._watcher or Watcher()
        self._failures = 0

    def run(self, run: Run) -> dict[str, Any]:
        if self._watcher is None:
            raise RuntimeError("Call prepare() before run().")
        values = payload(run, self._variates)
        workspace, self._workspace = self._workspace or Workspace(self._watcher), None
        try:
            outputs = self._simulate(workspace, values, run.pooled)
        except SimulatorError as error:
            self._failures += 1
            report = workspace.report(keep=self._failures <= _MOST_KEPT)
            raise SimulatorError(f"{error}\n{report}") from None
        except BaseException:
            workspace.discard()
            raise
        if status := workspace.process and not self._persistent and workspace.process.status:
            run.remark(
                f"Take care. The driver ended with exit status {status}. As in Dakota, its results "
                "file was used. Have it write FAIL there if a run has failed.",
                warning=True,
            )
        if self._persistent:
            self._workspace = workspace
        else:
            workspace.discard()
        return outputs

    def fingerprint(self) -> dict[str, str]:
        paths = [*self._command.files, *self._files.sources]
        for script in [path for path in paths if path.suffix == ".py"]:
            paths += python_files(str(script), self._study).values()
        digests: dict[str, dict[str, None]] = {}  # files in different folders may share a name
        for path in paths:
            digests.setdefault(path.name, {})[file_digest(path)] = None
        return self._keys | {f"file {name}": " ".join(each) for name, each in digests.items()}

    def close(self) -> None:
        workspace, watcher = self._workspace, self._watcher
        self._workspace = self._watcher = None
        try:
            if workspace:
                workspace.discard(gently=True)
        finally:
            if watcher:
                watcher.close()

    def _simulate(
        self, workspace: Workspace, values: dict[str, Any], pooled: Sequence[str]
    ) -> dict[str, Any]:
        process = workspace.process or self._start(workspace, values)
        scratch = workspace.empty_folder() if self._persistent else workspace.folder
        if self._sends_line:
            workspace.request = encode(values | {"folder": str(scratch)}) + b"\n"
        if not self._persistent:
            process.finish(workspace.request)
            try:
                return self._numbers(self._collect(process, scratch, pooled), pooled)
            except InputError as error:  # from the readers of users' files
                raise SimulatorError(str(error)) from None
        line = process.ask(workspace.request)
        if line is None:
            self._check_ending(process)
            raise SimulatorError(
                "The program ended without answering. With persistent = true, it must answer line "
                f"after line until its input ends.{shortage_hint(self._variates)}"
            )
        return self._numbers(self._answer(line.decode(errors="replace")), pooled)

    def _start(self, workspace: Workspace, values: dict[str, Any]) -> Process:
        values = values | {"study": str(self._study)}
        arguments = self._command.arguments(values)
        self._files.write(workspace.folder, values)
        if self._dakota:
            text = self._dakota.parameters_file(values)
            (workspace.folder / dakota.PARAMETERS).write_text(text, "utf-8")
            arguments = dakota.arguments_for(arguments)
        return workspace.start(arguments, self._limits, dakota.ENVIRONMENT if self._dakota else {})

    def _collect(self, process: Process, scratch: Path, pooled: Sequence[str]) -> Mapping[str, Any]:
        # Dakota goes by the results file, unless the driver was killed or ended with -1.
        if not (
            self._dakota and 0 < (process.status or 0) < 255 and (scratch / dakota.RESULTS).exists()
        ):
            self._check_ending(process)
        if self._dakota:
            return self._dakota.results(written(scratch / dakota.RESULTS, self._limits.megabytes))
        if not self._outputs:
            return self._answer(decode(bytes(process.stdout), "Standard output"))
        if any(output.file == STDOUT for output in self._outputs.values()):
            (scratch / STDOUT).write_bytes(process.stdout)
        return {
            name: output.read(scratch, self._limits.megabytes, pooled=name in pooled)
            for name, output in self._outputs.items()
        }

    def _check_ending(self, process: Process) -> None:
        if said := _EXHAUSTED.search(process.stdout):
            self._answer(said[0].decode(errors="replace"))
        if process.status:
            raise SimulatorError(f"The program failed.{shortage_hint(self._variates)}")

    def _answer(self, text: str) -> Mapping[str, Any]:
        content = answer(text)
        if content is None:
            raise SimulatorError(
                'The program printed no answer. Print a line such as {"wait": 1.2}, or say where '
                f"its results are with the key outputs.{shortage_hint(self._variates)}"
            )
        if isinstance(name := content.get("exhausted"), str):
            raise exhausted(name, self._variates)
        if isinstance(message := content.get("error"), str):
            raise SimulatorError(f"The program reported an error: {message:.1000}")
        return content

    def _numbers(self, returned: Mapping[str, Any], pooled: Sequence[str]) -> dict[str, Any]:
        outputs = checked_outputs(returned, pooled)
        if isinstance(outputs, str):
            raise SimulatorError(outputs + shortage_hint(self._variates))
        return outputs
