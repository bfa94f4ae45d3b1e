"""Watching a study's first run for replacements that work, but not as their author meant."""

import builtins
import io
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from simrisk.plugin import Run
from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.sources import Place
from simrisk_adapters.scripts import draws
from simrisk_adapters.scripts.clock import Clock
from simrisk_adapters.scripts.means import OldValues, mix_up, uneven
from simrisk_adapters.scripts.program import Program, Replaced, seeds_globally
from simrisk_adapters.scripts.sites import Again, Sampler, Site

_GAPS_OUT_OF_STEP = 5  # mean gaps by which the clock may differ from the arrivals handed out


class _Measuring(Site):
    """A site that evaluates the old expression many times over, which disturbs the run."""

    old: OldValues

    def draw(self, old: Any, again: Again) -> Any:
        if again:
            with suppress(Exception):
                self.old.measure(again)
        return super().draw(old, again)


class _Watching(Site):
    """A site that takes notes of its draws, and changes nothing."""

    def __init__(self, replaced: Replaced, run: Run, clock: Clock) -> None:
        super().__init__(replaced, run)
        self._clock = clock
        self.is_arrivals = run.state_of(replaced.input).cycle_length is not None
        self.seen: list[float] = []
        self.sampler: str | None = None
        self.lines: set[tuple[str, int]] = set()
        """From which the sampler was called."""
        self.times: list[tuple[float, float]] = []
        """The clock at each draw, and how much of the stream had been used by then."""

    def instead_of(self, old: Any, again: Again) -> Any:
        new = super().instead_of(old, again)
        if isinstance(new, Sampler):
            self.sampler = type(old).__name__
        return new

    def draw(self, old: Any, again: Again) -> Any:
        taken, now = self.stream.taken, self._clock.elapsed()
        used = self.stream.preview(taken).item(taken - 1) if taken else 0.0
        new = super().draw(old, again)
        self.seen += np.asarray(old, dtype=float).ravel().tolist()
        if now is not None and not np.ndim(old):
            self.times.append((now, used))
        if self.sampler:
            caller = sys._getframe(2)
            self.lines.add((caller.f_code.co_filename, caller.f_lineno))
        return new


class Audit:
    def __init__(self, program: Program, clock: Clock) -> None:
        self._program = program
        self._clock = clock
        self._old: defaultdict[Place, OldValues] = defaultdict(OldValues)
        self._sites: list[_Watching] = []
        self._constants: set[str] = set()
        self._written: dict[Path, bool] = {}
        """For each file written, whether it was then read."""

    def measuring(self, replaced: Replaced, run: Run) -> Site:
        site = _Measuring(replaced, run)
        site.old = self._old[replaced.place] = OldValues()
        return site

    def watching(self, replaced: Replaced, run: Run) -> Site:
        return _Watching(replaced, run, self._clock)

    def begin(self, sites: Sequence[Site], constants_set: set[str], undo: ExitStack) -> None:
        self._sites = [site for site in sites if isinstance(site, _Watching)]
        self._constants = constants_set
        written = self._written = {}
        original = io.open

        def open_watched(file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
            if isinstance(file, str | Path) and os.fspath(file) != os.devnull:
                path = Path(file).resolve()
                if set(mode) & set("wax+"):
                    written.setdefault(path, False)
                elif path in written:
                    written[path] = True
            return original(file, mode, *args, **kwargs)

        replace(undo, builtins, "open", open_watched)
        replace(undo, io, "open", open_watched)

    def report(self, run: Run, unsearched: Iterable[str]) -> None:
        doubts = []
        for site in self._sites:
            name, place = site.replaced.input, site.replaced.place
            told = f'"{name}" replaces "{place.text}" ({place.where})'
            if not site.seen:
                what = "was never drawn from" if site.sampler else "was never reached"
                doubts.append(
                    f"{told}, which {what} in the trial run. Unless that is a rare event, the "
                    "model takes those values from somewhere else."
                )
                continue
            old, error = self._old[place].mean(site.seen)
            new = run.mean_of(name)
            means = f"The mean was about {old:.3g} and is now {new:.3g}."
            run.remark(f"{told}, and gave {len(site.seen):,} values. {means}")
            if reason := mix_up(old, error, new):
                doubts.append(f"{told}. {means} {reason}")
            doubts += [f"{told}, {doubt}" for doubt in self._misplaced(site)]
        doubts += self._shared()
        doubts += self._out_of_step(run)
        doubts += self._settings(unsearched)
        for path, read_back in self._written.items():
            if read_back and path.exists():
                doubts.append(
                    f"The script writes {path.name} and reads it back. Runs that share the file "
                    "can take each other's numbers: use one worker, and see that it starts empty."
                )
            elif path.exists():
                run.remark(f"The script writes {path.name} in every run.")
        for text in doubts:
            run.remark(text, warning=True)

    def _misplaced(self, site: _Watching) -> Iterator[str]:
        place = site.replaced.place
        is_gap = site.is_arrivals or "expo" in f"{place.text}{site.sampler}".lower()
        uses = [place] + [
            other
            for other in self._program.sources.places()
            if (str(other.source.path), other.line) in site.lines and draws.called(other.node)
        ]
        if is_gap and (test := next(filter(None, map(draws.thinning, uses)), None)):
            yield (
                f'which looks thinned by "{test.text}" ({test.where}). The input is then thinned '
                "too, and too few arrive. Replace the value that the model waits for, and if the "
                "test comes after the wait, make it pass with constants."
            )
        if comparison := draws.chance(place):
            yield f'which is only compared with a threshold. Replace all of "{comparison.text}".'
        if outer := draws.drawn_around(place):
            yield (
                f'which is a parameter of "{outer.text}". An input gives values, not parameters: '
                "replace the whole draw."
            )
        if len(site.seen) == 1 and not site.sampler and not place.scope:
            yield (
                "which is evaluated once, so one value serves the whole run. For a new value each "
                "time, select the places where it is used."
            )

    def _shared(self) -> Iterator[str]:
        """Warn of a selector that finds the draws of several quantities, or one quantity twice."""
        groups = defaultdict(list)
        for site in self._sites:
            if site.seen:
                groups[id(site.replaced.selector)].append(site)
        for sites in groups.values():
            name, places = sites[0].replaced.input, [site.replaced.place for site in sites]
            told = f'"{name}" replaces "{places[0].text}" ({"; ".join(p.where for p in places)})'
            spread = uneven(self._old[place] for place in places)
            if spread and not sites[0].is_arrivals:
                yield (
                    f"{told}, whose mean ranged from about {spread[0]:.2g} to {spread[1]:.2g} "
                    "within the run. All of those now have one distribution. If they are different "
                    "quantities, select each where it is used."
                )
            scopes = [(p.source, p.scope) for p in places if not draws.called(p.node)]
            if (
                len(set(scopes)) < len(scopes)
                and not sites[0].sampler
                and sites[0].replaced.selector.expression
            ):
                yield (
                    f"{told}, and each of those reads gives a new value. If they should agree, "
                    'select the variable\'s assignment with "assigned_to".'
                )

    def _out_of_step(self, run: Run) -> Iterator[str]:
        """Warn of gaps that the model does not wait for, one after another from time 0."""
        times: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
        for site in self._sites:
            if site.is_arrivals:
                times[site.replaced.input] += site.times
        for name, pairs in times.items():
            if len({now for now, _ in pairs}) > 1:  # or else they were all drawn in advance
                now, used = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
                if abs(now - used) > _GAPS_OUT_OF_STEP * run.mean_of(name):
                    yield (
                        f'The gaps taken from "{name}" added up to {used:.4g} when the clock was '
                        f"at {now:.4g}, so the arrivals do not follow the fitted rate. The model "
                        "may thin them, start late, share them among sources, or make several "
                        "replications in a run. It should wait for every gap, from time 0."
                    )

    def _settings(self, unsearched: Iterable[str]) -> Iterator[str]:
        for name, places in self._program.constants.items():
            if name not in self._constants:
                yield (
                    f'The constant "{name}" had no effect in the trial run: {places[0].where} was '
                    "never reached."
                )
        for place in filter(seeds_globally, self._program.kept):
            yield (
                f'keep_seeds keeps "{place.text}" ({place.where}), so all that the script draws '
                "from that generator is the same in every run, until it is seeded again. To fix "
                "only a layout, select the call that seeds and builds it."
            )
        for file in unsearched if self._program.replaced else ():
            yield (
                f"The script imports {file} in a way that its text does not show, so nothing was "
                'replaced there. If it has draws to replace, name its path with "file".'
            )
