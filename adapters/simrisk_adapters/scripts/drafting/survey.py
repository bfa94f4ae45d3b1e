"""Running a script a few times, to see how it starts, what it draws and what it measures."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import simrisk
from simrisk.plugin import InputError, Run, describe
from simrisk_adapters.python.isolation import isolated
from simrisk_adapters.python.sources import Place, Sources
from simrisk_adapters.scripts.checks.endless import endless_loops, running, watch_events
from simrisk_adapters.scripts.checks.quantities import Quantity
from simrisk_adapters.scripts.clock import TimeUp, elapsed
from simrisk_adapters.scripts.drafting.measures import Harvest, Measure, best
from simrisk_adapters.scripts.drafting.replications import loop_constant, watch_models
from simrisk_adapters.scripts.drafting.used_draws import UsedDraws
from simrisk_adapters.scripts.entries import entries
from simrisk_adapters.scripts.program import Program, Settings
from simrisk_adapters.scripts.runner import Runner, Trial
from simrisk_adapters.scripts.sites import Visit

SECONDS = 10
"""For which one run may go on."""
_MEASURING_SECONDS = 8
_MOST_SEEDS, _SEEDS_SECONDS = 20, 3
_LOOKS_TO_UNTIL = 80  # of the watch on events: some five thousand, as a run length to start from
_BLANK_ANSWERS = "\n" * 20


@dataclass
class Survey:
    """What some runs of a script showed."""

    settings: Settings
    sources: Sources
    draws: list[tuple[Place, Quantity]]
    outputs: list[tuple[str, Measure]]
    seconds: float
    """Those of one run."""
    models: int
    """How many environments a run makes."""
    notes: dict[str, str] = field(default_factory=dict)
    """The reasons for settings, by their keys."""


class _Change(BaseException):
    """A run has shown that it needs another setting. This passes the model's handlers."""

    def __init__(self, key: str = "", value: Any = None) -> None:
        super().__init__(key, value)


class _Outline(Trial):
    """A trial that leaves the draws alone, and watches the run's length and what it leaves."""

    paused = True

    def __init__(self, settings: Settings, tried: set[str]) -> None:
        self._settings, self._tried = settings, tried

    def begin(self, program: Program, undo: ExitStack) -> None:
        self._program, self._loops = program, endless_loops(program.sources)
        self._began, self._looks, self._until = time.perf_counter(), 0, 0.0
        self.models: list[tuple[Place, ...]] = []
        watch_models(undo, self._made)
        watch_events(undo, self._look)

    def _made(self) -> None:
        calls = self._program.callers.calls()
        name = loop_constant(calls, self._program.sources) if calls in self.models else None
        if name and name not in self._tried:
            raise _Change("constants", name)
        self.models.append(calls)

    def _look(self, env: Any, has_no_end: bool) -> None:
        self._looks += 1
        if self._looks <= _LOOKS_TO_UNTIL:
            self._until = float(f"{elapsed(env):.1g}")
        elif has_no_end and self._settings.until is None and self._until:
            is_late = time.perf_counter() - self._began > SECONDS / 2
            if is_late or running(self._loops, env):
                raise _Change("until", self._until)

    def end(self, program: Program, namespace: dict[str, Any], stdout: str) -> Any:
        self.answers = sys.stdin.tell()
        self.seconds = time.perf_counter() - self._began
        self.measures = Harvest(program, namespace, stdout).measures
        return {}


class _Draws(UsedDraws):
    """The trial of the draws, which ends early if it is slow."""

    def visit(self, visit: Visit) -> Any:
        self._began: float = getattr(self, "_began", time.perf_counter())
        if time.perf_counter() - self._began > _MEASURING_SECONDS:
            raise TimeUp
        return super().visit(visit)

    def end(self, program: Program, namespace: dict[str, Any], stdout: str) -> Any:
        return {}


def survey(settings: Settings) -> Survey:
    """Find a way to start the model, and survey it. Raise `InputError` if there is none."""
    sources = Sources(settings.script, settings.folder)
    guesses = [] if settings.call else entries(sources)
    calls = [settings.call, *(entry.text for entry in guesses if entry.complete)]
    found, faults = [], []
    for call in calls:
        try:
            found.append(_adjusted(replace(settings, call=call, surveying=True)))
        except _TooLong:
            faults.append(
                f"It did not stop within {SECONDS} seconds. Shorten it for the draft with --call."
            )
        except Exception as error:
            faults.append(describe(error))
        if found and found[-1].draws and found[-1].outputs and found[-1].models <= 1:
            return found[-1]
    if usable := [each for each in found if each.draws or each.outputs]:
        return max(usable, key=lambda each: (bool(each.outputs), bool(each.draws)))
    if faults:
        raise InputError(faults[0])
    example = guesses[0].text if guesses else "simulate(days=5)"
    raise InputError(
        "Nothing starts the model, or it draws nothing at random. Give the call that makes one "
        f'replication, with values for its arguments, as in --call "{example}".'
    )


def _adjusted(settings: Settings) -> Survey:
    """Survey one way of starting the model, adding the settings that it turns out to need."""
    notes: dict[str, str] = {}
    tried: set[str] = set()
    fallbacks: list[Settings] = []
    while True:
        try:
            return replace(_surveyed(settings, tried), notes=notes)
        except _Change as change:
            key, value = change.args
            if key == "until":
                notes[key] = "the model has no end of its own: choose the length of a run"
                settings = replace(settings, until=value)
                continue
            tried.add(value)
            notes[value] = "the script's own replications, which simrisk makes in its place"
            # A script that takes a standard deviation over them needs two.
            counts: Any = ([0, 1], [0]) if value.endswith(")") else (2, 1)
            fallbacks += [settings]
            fallbacks += [
                replace(settings, constants={**settings.constants, value: n}) for n in counts
            ]
            settings = fallbacks.pop()
        except Exception as error:
            if isinstance(error.__cause__, EOFError) and not settings.stdin:
                with suppress(Exception):  # blank answers may choose the script's defaults
                    found = _adjusted(replace(settings, stdin=_BLANK_ANSWERS))
                    found.notes["stdin"] = "its typed answers; these are blank, for its defaults"
                    return found
            if not fallbacks:
                raise
            settings = fallbacks.pop()


def _surveyed(settings: Settings, tried: set[str]) -> Survey:
    any_input = simrisk.fit_distribution([1.0, 2.0, 3.0], "empirical")
    first = simrisk.Study({"unused": any_input}).ask(1)[0]
    with isolated() as isolation, ExitStack() as undo:
        runner = Runner(settings, isolation, undo)

        def outline(run: Run) -> _Outline:
            with _time_limit(2 * SECONDS if run is first else SECONDS):  # with time for imports
                runner(run, trial := _Outline(settings, tried))
            return trial

        runs = [outline(first), outline(first.variant(seed=2))]
        # More seeds show the outputs that are undefined in some runs.
        while len(runs) < _MOST_SEEDS and len(runs) * runs[-1].seconds < _SEEDS_SECONDS:
            runs.append(outline(first.variant(seed=len(runs) + 1)))
        again = outline(first.variant())
        with _time_limit(SECONDS + _MEASURING_SECONDS):
            runner.attempt(first.variant(), draws := _Draws())
        sources = runner.loaded(first)[0].sources
    if settings.stdin == _BLANK_ANSWERS:
        settings = replace(settings, stdin="\n" * again.answers)
    outputs = best([run.measures for run in runs], again.measures)
    return Survey(settings, sources, list(draws.found()), outputs, again.seconds, len(again.models))


class _TooLong(KeyboardInterrupt):
    """A run has passed its time limit."""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Raise `_TooLong` in the block once it has taken this long."""
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        _thread.interrupt_main()

    def interrupted(*_: object) -> None:
        if expired.is_set():
            raise _TooLong
        if usual is not signal.SIG_IGN:
            raise KeyboardInterrupt

    # A background job starts with this signal ignored, and `interrupt_main` then does nothing.
    usual = signal.signal(signal.SIGINT, interrupted)
    timer = threading.Timer(seconds, expire)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
