"""What the check runs show."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from simrisk.analysis.columns import Column
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.check import CheckDesign
from simrisk.designs.runs import Outcome

_FEWEST_TWINS = 5


@dataclass(frozen=True)
class Check:
    passed: bool
    text: str


def repeats(design: CheckDesign, outcomes: Outcomes) -> Check:
    first, again = (outcomes.defined(run) for run in (design.repeat, design.base))
    changed = next((name for name in first | again if first.get(name) != again.get(name)), None)
    if changed is None:
        return Check(True, "The same seed repeats.")
    return Check(
        False,
        f'The simulator is not repeatable: the same seed gave "{changed}" = '
        f"{first.get(changed)!r}, "
        f"then {again.get(changed)!r}. Seed all its randomness from the run's seed, and keep "
        "nothing from one run to the next. Otherwise the answer is less precise, cannot be "
        "reproduced, and is wrong if runs affect one another.",
    )


def varies(design: CheckDesign, outcomes: Outcomes) -> Check:
    if outcomes.defined(design.other) != outcomes.defined(design.base):
        return Check(True, "A new seed gives a different result.")
    return Check(
        False,
        "Two seeds gave the same result. Unless the model has no randomness or counts a rare "
        "event, it is ignoring the run's seed.",
    )


def reaches(name: str, design: CheckDesign, outcomes: Outcomes) -> Check:
    """Tell whether the model draws from an input, or failing that responds to it."""
    uses = [outcomes.uses[run.id] for run in design.runs]
    if any(seen and name in seen and seen[name].exposure for seen in uses):
        drawn = True
    elif all(seen is not None and name not in seen for seen in uses):
        return Check(
            False, f'The input "{name}" was neither drawn from nor read in the trial runs.'
        )
    else:
        drawn = False
    probe = design.probes.get(name)
    if probe and outcomes.defined(probe) != outcomes.defined(design.base):
        return Check(True, f'The input "{name}" changes the output.')
    if drawn or not probe:
        return Check(True, f'The input "{name}" is {"drawn from" if drawn else "passed on"}.')
    return Check(
        False,
        f'The input "{name}" did not change the output in a trial run. Check that the simulator '
        "uses its parameters, and not values of its own.",
    )


def unreached(column: Column, outcomes: Outcomes, replayed: bool) -> bool:
    """Tell whether an output varies with the seed, but on no seed changed with the inputs."""
    values: defaultdict[int, list[float]] = defaultdict(list)
    traces: defaultdict[int, set[int | None]] = defaultdict(set)
    moved = set()
    specs = outcomes.specs.values()
    for spec, value in zip(specs, outcomes.raw(specs, column).tolist(), strict=True):
        if math.isnan(value):
            continue
        values[spec.seed].append(value)
        traces[spec.seed].add(spec.trace)
        moved |= set() if spec.nominal else {spec.seed}
    distinct = len({each[0] for each in values.values()})
    if distinct == 1 or any(len(set(each)) > 1 for each in values.values()):
        return False
    if replayed:  # one seed tries two cycles, which shows nothing if equal values are common
        return distinct > len(values) / 2 and any(len(each) > 1 for each in traces.values())
    # A rare event is the same on most seeds anyway, so those show nothing.
    tried = Counter(values[seed][0] for seed in moved if len(values[seed]) > 1)
    return tried.total() - max(tried.values(), default=0) >= _FEWEST_TWINS


def all_checks(design: CheckDesign, outcomes: Outcomes, inputs: Iterable[str]) -> Iterator[Check]:
    yield repeats(design, outcomes)
    yield varies(design, outcomes)
    for name in inputs:
        yield reaches(name, design, outcomes)


def remarks(outcomes: Iterable[Outcome], *, warnings: bool) -> list[str]:
    """Return what the simulator had to say, each thing once."""
    said = (r.text for outcome in outcomes for r in outcome.remarks if r.warning == warnings)
    return list(dict.fromkeys(said))
