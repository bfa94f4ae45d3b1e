"""Watching the checking run itself for replacements that are in the wrong place."""

import builtins
import io
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simrisk.plugin import Run
from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.sources import Place
from simrisk_adapters.scripts import draws
from simrisk_adapters.scripts.checks.old_draws import flat
from simrisk_adapters.scripts.clock import Clock
from simrisk_adapters.scripts.program import Program, Replaced
from simrisk_adapters.scripts.runner import Trial
from simrisk_adapters.scripts.sites import Visit

_GAPS_OUT_OF_STEP = 5  # mean gaps by which the clock may differ from the arrivals handed out


@dataclass
class Seen:
    """What one input was seen to replace at one place."""

    values: list[Any] = field(default_factory=list)
    sampler: str | None = None
    callers: set[Place] = field(default_factory=set)
    """Those that drew from the sampler."""
    times: list[tuple[float, float]] = field(default_factory=list)
    """The clock at each draw, and how much of the stream had been used by then."""


class Wiring(Trial):
    """A trial that takes notes of the draws and of the files written, and changes nothing."""

    def __init__(self, run: Run, clock: Clock) -> None:
        self._run, self._clock = run, clock

    def begin(self, program: Program, undo: ExitStack) -> None:
        self.seen = {replaced: Seen() for replaced in program.replaced}
        self.samplers: set[Place] = set()
        """The places at which one was made."""
        written: dict[Path, bool] = {}
        self.appended: set[Path] = set()
        """The files that were added to, without being emptied first."""
        self.written = written
        """For each file written, whether it was then read."""
        original = io.open

        def open_watched(file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
            if isinstance(file, str | Path) and os.fspath(file) != os.devnull:
                path = Path(file).resolve()
                if set(mode) & set("wax+"):
                    if path not in written and "w" not in mode:
                        self.appended.add(path)
                    written.setdefault(path, False)
                elif path in written:
                    written[path] = True
            return original(file, mode, *args, **kwargs)

        replace(undo, builtins, "open", open_watched)
        replace(undo, io, "open", open_watched)

    def made(self, place: Place) -> None:
        self.samplers.add(place)

    def visit(self, visit: Visit) -> Any:
        if replacement := visit.replacement:
            seen, stream = self.seen[replacement.replaced], replacement.stream
            values, now = flat(visit.old), self._clock.elapsed()
            seen.values += values
            if now is not None and len(values) == 1:
                seen.times.append((now, stream.preview(stream.taken)[-1] if stream.taken else 0.0))
            if visit.sampler is not None:
                seen.sampler = repr(visit.sampler)
                seen.callers.update(visit.context.calls)
        return super().visit(visit)

    def is_arrivals(self, replaced: Replaced) -> bool:
        return self._run.state_of(replaced.input).cycle_length is not None

    def misplaced(self, replaced: Replaced) -> Iterator[str]:
        """Yield the signs that the wrong part of the model is selected."""
        place, site = replaced.place, self.seen[replaced]
        is_gap = self.is_arrivals(replaced) or "expo" in f"{place.text}{site.sampler}".lower()
        uses = [place, *sorted(site.callers, key=lambda call: call.line)]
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
        if len(site.values) == 1 and not site.sampler and not place.scope:
            yield (
                "which is evaluated once, so one value serves the whole run. For a new value each "
                "time, select the places where it is used."
            )

    def read_anew(self) -> Iterator[str]:
        """Warn of a selector that finds one variable twice in a function."""
        groups = defaultdict(list)
        for replaced, seen in self.seen.items():
            is_read = replaced.selector.expression and not draws.called(replaced.place.node)
            if is_read and seen.values and not seen.sampler:
                groups[id(replaced.selector)].append(replaced)
        for first, *rest in groups.values():
            places = [each.place for each in (first, *rest)]
            if len({(place.source, place.scope) for place in places}) < len(places):
                yield (
                    f'"{first.input}" replaces "{first.place.text}" '
                    f"({'; '.join(place.where for place in places)}), and each of those reads "
                    "gives a new value. If they should agree, select the variable's assignment "
                    'with "assigned_to".'
                )

    def out_of_step(self) -> Iterator[str]:
        """Warn of gaps that the model does not wait for, one after another from time 0."""
        times: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
        for replaced, seen in self.seen.items():
            if self.is_arrivals(replaced):
                times[replaced.input] += seen.times
        for name, pairs in times.items():
            if len({now for now, _ in pairs}) > 1:  # or else they were all drawn in advance
                now, used = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
                if abs(now - used) > _GAPS_OUT_OF_STEP * self._run.mean_of(name):
                    yield (
                        f'The gaps taken from "{name}" added up to {used:.4g} when the clock was '
                        f"at {now:.4g}, so the arrivals do not follow the fitted rate. The model "
                        "may thin them, start late, share them among sources, or make several "
                        "replications in a run. It should wait for every gap, from time 0."
                    )
