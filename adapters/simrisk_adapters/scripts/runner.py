"""One run of a script, from its first line to its outputs."""

import random
import sys
import traceback
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from simrisk.plugin import InputError, Run, SimulatorError
from simrisk_adapters.python import seeds
from simrisk_adapters.python.generators import seed_by_run
from simrisk_adapters.python.isolation import Isolation
from simrisk_adapters.scripts import configuration
from simrisk_adapters.scripts.clock import Clock, TimeUp
from simrisk_adapters.scripts.lead_in import LeadIn, clock_doubts, own_warm_up
from simrisk_adapters.scripts.modules import Modules
from simrisk_adapters.scripts.outputs import HOOK
from simrisk_adapters.scripts.program import Program, Settings
from simrisk_adapters.scripts.quiet import Quiet
from simrisk_adapters.scripts.resources import Resources
from simrisk_adapters.scripts.sites import Observer, Site, WatchedSite

_ARGS = 'If it needs arguments, give them under [simulator], as in args = ["--days", "5"].'


class Trial(Observer):
    """An observer of a whole run, as checks and drafts need. This one changes nothing."""

    def begin(self, program: Program, undo: ExitStack) -> None:
        """Prepare for the run. ``undo`` is closed after it."""

    def constant(self, name: str, value: object, frame: FrameType) -> object:
        """Return what a constant is to be set to."""
        return value

    def end(self, program: Program, namespace: dict[str, Any], stdout: str) -> Any:
        """Return the outputs, given the script's globals."""
        return program.outputs.read(namespace, stdout)


class Hooks:
    """The object that the rewritten code calls during one run."""

    def __init__(
        self, program: Program, run: Run, clock: Clock, trial: Trial | None, undo: ExitStack
    ) -> None:
        with seeds.suspended():  # the engine's own generators
            list(run.inputs.values())
        self.sites = [
            WatchedSite(place, replaced, run, clock, program.callers, trial or Observer())
            if trial or any(each.selector.conditional for each in replaced)
            else Site(replaced, run, clock)
            for place, replaced in program.sites.items()
        ]
        if trial or any(each.selector.called_from for each in program.replaced):
            program.callers.watch(undo)
        self.resources = Resources()
        self.lead_in: LeadIn | None = None
        if program.outputs.need_resources:
            self.resources.watch(program.callers, undo)
        self.locals: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        """The variables of some functions, each time that they ended."""
        self.files_read: set[Path] = set()
        self._values = program.values | program.option_values(run.options)
        self._constants, self._trial, self._undo = program.constants, trial, undo
        self._serve_files()

    def _serve_files(self) -> None:
        changes = defaultdict(list)
        for name, constant in self._constants.items():
            if constant.file:
                changes[constant.file].append((constant.keys, self._values[name]))
        if changes:
            texts = {path: configuration.as_changed(path, each) for path, each in changes.items()}
            configuration.serve(texts, self.files_read, self._undo)

    def measured(self, value: Any, text: str) -> Any:
        assert self.lead_in
        return self.lead_in.measured(value, text)

    def constant(self, name: str) -> Any:
        value = deepcopy(self._values[name])
        return self._trial.constant(name, value, sys._getframe(1)) if self._trial else value

    def within(self, name: str, holder: object) -> Any:
        keys, value = self._constants[name].keys, deepcopy(self._values[name])
        value = self._trial.constant(name, value, sys._getframe(1)) if self._trial else value
        return configuration.changed(f'The constant "{name}"', holder, keys, value)

    def keep(self) -> ExitStack:
        """Let seeds mean what they say, until `kept` is called after the expression."""
        keeping = self._undo.enter_context(ExitStack())
        keeping.enter_context(seeds.suspended())
        return keeping

    def kept(self, keeping: ExitStack, value: Any, is_global_seed: bool) -> Any:
        keeping.close()
        if not is_global_seed:  # or all that follows a seeded layout would be fixed as well
            random.seed(seeds.fresh())
            np.random.seed(seeds.fresh())
        return value

    def returned(self, function: str) -> None:
        self.locals[function].append(dict(sys._getframe(1).f_locals))

    def variable(self, function: str, name: str) -> Any:
        calls = self.locals[function]
        if self.lead_in and not calls:  # it is still running, as the lead-in ends
            frames = (frame for frame, _ in traceback.walk_stack(None))
            calls = [frame.f_locals for frame in frames if frame.f_code.co_name == function]
        if len(calls) != 1:
            raise LookupError(
                f"{function} ended {len(calls):,} times in this run, and its variables can be read "
                "only if that is once"
            )
        return calls[0][name]


class Runner:
    """A maker of runs of one script."""

    def __init__(self, settings: Settings, isolation: Isolation, undo: ExitStack) -> None:
        self.settings = settings
        self._isolation = isolation
        self._quiet = Quiet(undo)
        self.clock = Clock(settings.until, undo)
        seed_by_run(undo)
        self._loaded: dict[str, tuple[Program, Modules]] = {}
        self._imported = False
        self.lasted = 0.0
        """The simulated time that the latest run took."""

    def loaded(self, run: Run, without: str | None = None) -> tuple[Program, Modules]:
        """Return the model as rewritten for a run, leaving one of the constants out if asked."""
        # Options set constants, so the rewriting depends on their names.
        key = repr((_names(run.options), without))
        if key not in self._loaded:
            settings = self.settings
            if without:
                values = self.loaded(run)[0].values
                settings = replace(
                    settings, constants={n: values[n] for n in {*values} - {without}}
                )
            program = Program(settings, run.options)
            self._loaded[key] = program, Modules(program, settings.args)
        return self._loaded[key]

    def __call__(self, run: Run, trial: Trial | None = None) -> Any:
        outputs = self.attempt(run, trial)
        # An import can take seeds and draws, which would set this run apart from the rest.
        return self.attempt(run, trial) if self._imported else outputs

    def attempt(self, run: Run, trial: Trial | None = None, without: str | None = None) -> Any:
        """Make a run from its start, and return its outputs."""
        program, modules = self.loaded(run, without)
        run.rewind()
        try:
            with self._quiet.run(self.settings.stdin):
                return self._isolation.call(partial(self._once, program, modules, trial), run)
        finally:
            self._imported = modules.loaded_libraries

    def _once(self, program: Program, modules: Modules, trial: Trial | None, run: Run) -> Any:
        with ExitStack() as undo:
            hooks = Hooks(program, run, self.clock, trial, undo)
            undo.callback(self.clock.reset)
            if trial:
                trial.begin(program, undo)
            undo.enter_context(modules.fresh(hooks))
            self._lead_in(program, hooks, modules, run)
            self._quiet.stdout.take()
            sys.stdin.seek(0)
            with self._may_end_early():
                modules.execute()
            if program.call:
                modules.namespace["this_run"] = run
                with self._may_end_early():
                    exec(program.call, modules.namespace)
            self.lasted = self.clock.elapsed() or 0.0
            if hooks.lead_in and not hooks.lead_in.ended:
                raise InputError(
                    "warm_up needs a SimPy or salabim model that runs until a time. Any other can "
                    "be given this_run.warm_up in call."
                )
            namespace = modules.namespace | {"this_run": run, HOOK: hooks}
            return (trial or Trial()).end(program, namespace, self._quiet.stdout.take())

    def leads_in(self, run: Run) -> bool:
        """Tell whether a run has a warm-up that the script is not given to deal with itself."""
        texts = [self.settings.call or "", *self.settings.outputs.values()]
        return not any("this_run.warm_up" in text for text in texts) and run.warm_up > 0

    def _lead_in(self, program: Program, hooks: Hooks, modules: Modules, run: Run) -> None:
        """Start the clock early if need be, and have resources look for the script's warm-up."""
        if self.leads_in(run):
            hooks.lead_in = LeadIn(
                program.callers, lambda: modules.namespace, program.outputs.after_lead_in[1]
            )
            self.clock.start_early(run.warm_up, hooks.lead_in)
            hooks.resources.since = 0.0
            for text in clock_doubts(program.sources) if run.checking else ():
                run.remark(text, warning=True)

        def find_own() -> float | None:
            if not (found := own_warm_up(program.callers, modules.namespace)):
                return None
            run.remark(f"resource(...) leaves out the script's warm-up, {found[0]} = {found[1]:g}.")
            return found[1]

        hooks.resources.find_warm_up = find_own if run.knows_warm_up else None

    @contextmanager
    def _may_end_early(self) -> Iterator[None]:
        """Let a script end by ``sys.exit(0)`` or by running out of time, and explain its needs."""
        try:
            with suppress(TimeUp):
                yield
        except SystemExit as error:
            if error.code not in (None, 0):
                said = "".join(f" ({line})" for line in self._quiet.stderr.take().splitlines()[-1:])
                raise SimulatorError(
                    f"The script exited with {error.code!r}{said}. {_ARGS}"
                ) from error
        except EOFError as error:
            prompt = self._quiet.stdout.take().rpartition("\n")[2].strip()
            raise SimulatorError(
                f"The script asked for a typed answer ({prompt!r:.100}), and had none left. Give "
                'its answers in order under [simulator], as in stdin = ["8", "yes"].'
            ) from error
        except (IndexError, ValueError) as error:
            if "argv" not in (traceback.extract_tb(error.__traceback__)[-1].line or ""):
                raise
            raise SimulatorError(f"The script could not read its command line. {_ARGS}") from error


def _names(options: dict[str, Any]) -> list[Any]:
    return [(name, _names(v) if isinstance(v, dict) else None) for name, v in options.items()]
