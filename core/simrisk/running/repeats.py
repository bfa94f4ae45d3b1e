"""Telling by running whether two places, or two times, have the same model."""

import math
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simrisk.designs.check import REPEAT
from simrisk.designs.points import readable
from simrisk.designs.runs import Outcome, RunSpec
from simrisk.designs.scenarios import scenario_mark
from simrisk.errors import InputError, SimriskError, SimriskWarning, SimulatorError
from simrisk.inputs.fitted import FittedInput
from simrisk.running.claim import START_AGAIN
from simrisk.running.messages import pack_model
from simrisk.running.outputs import fixed_names
from simrisk.running.serial import open_serial
from simrisk.running.simulator import Simulator

Finished = tuple[RunSpec, Outcome]
Make = Callable[[Sequence[RunSpec]], Iterable[Outcome]]

COSTLY_SECONDS = 300.0
"""A run that takes longer is repeated only before more are added to a store."""
_SPARE_SECONDS = 10.0  # for repeats after the first
_SAMPLE, _SAMPLE_SECONDS = 24, 120.0  # Wilcoxon's test on 24 pairs can reach p = 1.2e-7
_FALSE_ALARM = 1e-3
_PROCESSES = 3
_TOLERANCE = 1e-7  # machines and thread counts differ in the last digits


@dataclass(frozen=True)
class Witness:
    """What can repeat a study's runs. Make it before the simulator is prepared."""

    simulator: Simulator
    inputs: Mapping[str, FittedInput]
    time_limit: float | None
    packed: bytes | None

    @classmethod
    def of(
        cls, simulator: Simulator, inputs: Mapping[str, FittedInput], time_limit: float | None
    ) -> "Witness":
        try:
            return cls(simulator, inputs, time_limit, pack_model(simulator, inputs))
        except SimulatorError:
            return cls(simulator, inputs, time_limit, None)

    def confirm_stored(self, stored: Sequence[Finished], make: Make, place: str) -> None:
        """Repeat a few stored runs, and refuse if today's model gives other outputs."""

        def sample() -> list[Finished]:
            outcomes = dict(reversed(stored))
            return [(spec, outcomes[spec]) for spec in _independent(outcomes)]

        chosen = _telling(stored)
        again = {outcome.id: outcome for outcome in make([spec for spec, _ in chosen])}
        if again and all(outcome.error for outcome in again.values()):
            spec = chosen[0][0]
            raise SimulatorError(
                f"The simulator failed in run {spec.id}, which it had finished before and was "
                f"repeating as a check. {next(iter(again.values())).error}"
            )
        if found := self._difference(chosen, again, make, sample):
            raise InputError(
                f"{place} holds runs made before a change in the model: {found[0]}, and now "
                f"{found[1]}. Look for a changed library or object, a file that the model reads, "
                f"or another server. {START_AGAIN}"
            )

    def confirm_workers(self, first: Finished, more: Sequence[RunSpec]) -> None:
        """Make a worker's run here too, and refuse if the outputs differ."""

        def sample() -> list[Finished]:
            specs = {spec.id: spec for spec in _independent(more)}
            return [(specs[o.id], o) for o in self._in_new_processes([*specs.values()], 1)]

        if first[1].seconds > COSTLY_SECONDS:
            return
        again = {outcome.id: outcome for outcome in self._here([first[0]])}
        if found := self._difference([first], again, self._here, sample):
            raise SimulatorError(
                f"The workers do not have the model that you have here: in a worker {found[0]}, "
                f"and here {found[1]}. They import its modules afresh, and could not be sent "
                "something that was set since, or they read other files. Make such settings inside "
                "the model's function or pass them as options; or use one worker and no time limit."
            )

    def _difference(
        self,
        before: Sequence[Finished],
        now: Mapping[str, Outcome],
        make: Make,
        sample: Callable[[], list[Finished]],
    ) -> tuple[str, str] | None:
        """Return what was and what is, for an output that chance does not explain."""
        unsteady: set[str] = set()
        for spec, old in before:
            if (new := now.get(spec.id)) is None or new.error:
                continue
            if (names := fixed_names(old.outputs)) != fixed_names(new.outputs):
                return f"run {spec.id} gave {names!s:.200}", f"{fixed_names(new.outputs)!s:.200}"
            differing = _differing([old, new])
            if differing - unsteady:
                unsteady |= _differing([new, *make([spec])])
            if differing and not unsteady and new.seconds * _SAMPLE < _SPARE_SECONDS:
                # A rare event repeats by chance in most runs, so try many.
                specs = [each for each, _ in sample()]
                once = {outcome.id: outcome for outcome in make(specs)}
                unsteady = unsteady.union(
                    *(_differing([once.get(o.id, o), o]) for o in make(specs))
                )
            if differing and not unsteady and new.seconds < COSTLY_SECONDS:
                unsteady |= _differing(self._in_new_processes([spec] * _PROCESSES, _PROCESSES))
            if differing and not unsteady:
                name = min(differing)
                was, value = (each.outputs.get(name, math.nan) for each in (old, new))
                return f'run {spec.id} gave "{readable(name)}" = {was:.8g}', f"{value:.8g}"
        return _shifted(sample, make, before[0][1].seconds) if unsteady else None

    def _in_new_processes(self, specs: Sequence[RunSpec], count: int) -> list[Outcome]:
        """Make runs in new processes, between which the order of a set differs."""
        if self.packed:
            from simrisk.running.pool import Pool

            pool = Pool(self.packed, count, self.time_limit)
            try:
                with suppress(SimriskError):
                    return [outcome for outcome in pool.run(specs) if not outcome.error]
            finally:
                pool.close()
        return []

    def _here(self, specs: Sequence[RunSpec]) -> list[Outcome]:
        """Make runs in this process. Threads that they start are daemons, as this one is."""
        made: list[Outcome] = []

        def make() -> None:
            # A model that runs only on the cluster, or only in a main thread, shows nothing.
            with suppress(BaseException), open_serial(self.simulator, self.inputs) as here:
                made.extend(here.run(specs))

        thread = threading.Thread(target=make, daemon=True)
        thread.start()
        waits = 10 * (COSTLY_SECONDS + (self.time_limit or COSTLY_SECONDS) * len(specs))
        while thread.is_alive() and (waits := waits - 1) > 0:
            thread.join(0.1)  # on Windows, Ctrl-C does not interrupt a wait
        return list(made)


def _telling(stored: Sequence[Finished]) -> list[Finished]:
    """Choose the runs to repeat: each scenario's least usual, the last and the first.

    A change to a branch that few runs take is likeliest to show in an unusual one.
    """
    runs = [each for each in stored if not each[0].id.startswith(REPEAT)] or list(stored)
    runs = runs[:: 1 + 2 * (len(runs) // 20_000)]
    values = np.array([[o.outputs.get(n, math.nan) for n in runs[0][1].outputs] for _, o in runs])
    values = np.nan_to_num(values)
    unusual = (abs(values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)).max(axis=1)
    by_scenario = {scenario_mark(runs[i][0].id): runs[i] for i in unusual.argsort()}
    chosen = {each[0].id: each for each in (*by_scenario.values(), runs[-1], runs[0])}
    seconds = np.cumsum([outcome.seconds for _, outcome in chosen.values()])
    return list(chosen.values())[: max(int((seconds <= _SPARE_SECONDS).sum()), 1)]


def _independent(specs: Iterable[RunSpec]) -> list[RunSpec]:
    """Choose a run of each of the first seeds, taking the scenarios in turn.

    Runs that share a seed move together, and a test would count them as separate evidence.
    """
    by_seed: dict[int, list[RunSpec]] = {}
    for spec in specs:
        if spec.seed in by_seed or len(by_seed) < _SAMPLE:
            by_seed.setdefault(spec.seed, []).append(spec)
    return [runs[turn % len(runs)] for turn, runs in enumerate(by_seed.values())]


def _differing(outcomes: Iterable[Outcome]) -> set[str]:
    made = [outcome.defined for outcome in outcomes if not outcome.error]
    return {
        name
        for other in made[1:]
        for name in made[0] | other
        if not math.isclose(
            made[0].get(name, math.nan),
            other.get(name, math.nan),
            rel_tol=_TOLERANCE,
            abs_tol=1e-12,
        )
    }


def _shifted(
    sample: Callable[[], list[Finished]], make: Make, seconds: float
) -> tuple[str, str] | None:
    """Compare a model that does not repeat, by Wilcoxon's (1945) signed-rank test."""
    slow = seconds * _SAMPLE > _SAMPLE_SECONDS
    if slow or len(before := sample()) <= _SAMPLE // 2:
        warnings.warn(
            f"The model does not repeat and {'is slow' if slow else 'there are few runs'}, so "
            "simrisk could not check that it is the one that made the other runs.",
            SimriskWarning,
            stacklevel=2,
        )
        return None
    from scipy.stats import wilcoxon

    now = {o.id: o.defined for o in make([spec for spec, _ in before]) if not o.error}
    pairs = [(old.defined, now[spec.id]) for spec, old in before if spec.id in now]
    for name in (names := pairs[0][0] if pairs else {}):
        old, new = np.array([[a[name], b.get(name, a[name])] for a, b in pairs if name in a]).T
        moved = (new - old)[abs(new - old) > _TOLERANCE * abs(old)]
        if len(moved) > _SAMPLE // 2 and wilcoxon(moved).pvalue < _FALSE_ALARM / len(names):
            return (
                f'{len(pairs)} runs gave "{readable(name)}" a mean of {old.mean():.4g}',
                f"{new.mean():.4g}",
            )
    return None
