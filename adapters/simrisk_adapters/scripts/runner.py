"""One run of a script, from its first line to its outputs."""

import random
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from simrisk.plugin import Run, SimulatorError
from simrisk_adapters.python import seeds
from simrisk_adapters.python.isolation import Isolation
from simrisk_adapters.scripts.audit import Audit
from simrisk_adapters.scripts.clock import Clock, TimeUp
from simrisk_adapters.scripts.generators import seed_by_run
from simrisk_adapters.scripts.modules import Modules
from simrisk_adapters.scripts.program import Program, Replaced, Settings
from simrisk_adapters.scripts.quiet import Quiet
from simrisk_adapters.scripts.sites import Site

MakeSite = Callable[[Replaced, Run], Site]


class Hooks:
    """The object that the rewritten code calls during one run."""

    def __init__(self, program: Program, run: Run, site: MakeSite, undo: ExitStack) -> None:
        with seeds.suspended():  # the engine's own generators
            list(run.inputs.values())
        self.sites = [site(replaced, run) for replaced in program.replaced]
        self.constants_set: set[str] = set()
        self._values = program.values | program.option_values(run.options)
        self._locals: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self._undo = undo

    def constant(self, name: str) -> Any:
        self.constants_set.add(name)
        return deepcopy(self._values[name])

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
        self._locals[function].append(dict(sys._getframe(1).f_locals))

    def variable(self, function: str, name: str) -> Any:
        calls = self._locals[function]
        if len(calls) != 1:
            raise LookupError(
                f"{function} ended {len(calls):,} times in this run, and its variables can be read "
                "only if that is once"
            )
        return calls[0][name]


class Runner:
    def __init__(self, settings: Settings, isolation: Isolation, undo: ExitStack) -> None:
        self._settings = settings
        self._isolation = isolation
        self._quiet = Quiet(undo)
        self._clock = Clock(settings.until, undo)
        seed_by_run(undo)
        self._loaded: dict[str, tuple[Program, Modules]] = {}

    def __call__(self, run: Run) -> Any:
        # Options set constants, so the rewriting depends on their names.
        key = repr(_names(run.options))
        if key not in self._loaded:
            program = Program(self._settings, run.options)
            self._loaded[key] = program, Modules(program)
        program, modules = self._loaded[key]
        audit = Audit(program, self._clock) if run.checking else None

        def attempt(site: MakeSite) -> Any:
            run.rewind()
            with self._quiet.run():
                return self._isolation.call(partial(self._once, program, modules, site, audit), run)

        if audit and program.replaced:
            # Measuring disturbs the model, so it has a run to itself. A real fault will recur.
            with suppress(Exception):
                attempt(audit.measuring)
        outputs = attempt(audit.watching if audit else Site)
        if modules.loaded_libraries:
            # An import can take seeds and draws, which would set this run apart from the rest.
            outputs = attempt(audit.watching if audit else Site)
        if audit:
            audit.report(run, modules.unsearched)
        return outputs

    def _once(
        self, program: Program, modules: Modules, site: MakeSite, audit: Audit | None, run: Run
    ) -> Any:
        with ExitStack() as undo:
            hooks = Hooks(program, run, site, undo)
            if audit:
                audit.begin(hooks.sites, hooks.constants_set, undo)
            undo.callback(self._clock.reset)
            undo.enter_context(modules.fresh(hooks))
            self._quiet.stdout.take()
            with _may_end_early():
                modules.execute()
            if program.call:
                modules.namespace["this_run"] = run
                with _may_end_early():
                    exec(program.call, modules.namespace)
            namespace = modules.namespace | {"this_run": run}
            return program.outputs.read(namespace, self._quiet.stdout.take())


@contextmanager
def _may_end_early() -> Iterator[None]:
    """Let a script end by ``sys.exit(0)``, or by running out of time."""
    try:
        with suppress(TimeUp):
            yield
    except SystemExit as error:
        if error.code not in (None, 0):
            raise SimulatorError(
                f"The script exited with {error.code!r}. It is run without arguments; if it needs "
                'some, start it with call, as in call = "main(days=5)".'
            ) from error


def _names(options: dict[str, Any]) -> list[Any]:
    return [(name, _names(v) if isinstance(v, dict) else None) for name, v in options.items()]
