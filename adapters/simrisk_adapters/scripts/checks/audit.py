"""The checking run of a script: its trials, and what they show."""

import math
import multiprocessing
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from simrisk.plugin import InputError, Run
from simrisk_adapters.scripts import toml_text
from simrisk_adapters.scripts.checks.endless import Endless, refuse_endless
from simrisk_adapters.scripts.checks.horizon import horizon_doubts
from simrisk_adapters.scripts.checks.lengthening import lengthening_doubts
from simrisk_adapters.scripts.checks.means import mix_up
from simrisk_adapters.scripts.checks.old_draws import OldDraws, mean_of
from simrisk_adapters.scripts.checks.quantities import mean_range, quantities
from simrisk_adapters.scripts.checks.settings import Reference, setting_doubts
from simrisk_adapters.scripts.checks.value_types import type_doubts
from simrisk_adapters.scripts.checks.wiring import Wiring
from simrisk_adapters.scripts.program import Program, Replaced, seeds_globally
from simrisk_adapters.scripts.runner import Runner

_ENOUGH_SEEN = 200


def audited(runner: Runner, run: Run) -> Any:
    """Make a study's first run, and remark on all that looks wrong in it."""
    (program, modules), wiring, reference = (
        runner.loaded(run),
        Wiring(run, runner.clock),
        Reference(),
    )
    try:
        with ExitStack() as undo:
            if runner.settings.until is None:
                refuse_endless(program.sources, undo)
            outputs = runner(run, wiring)
    except Endless as error:
        raise InputError(str(error)) from None
    if program.replaced or program.constants:
        with suppress(Exception):  # measuring can disturb a model
            runner.attempt(run.variant(), reference)

    doubts = [
        doubt for each in program.replaced for doubt in _replaced(each, run, wiring, reference)
    ]
    for number, draws in reference.draws.items():
        replaced = program.replaced[number]
        doubts += _shared(replaced, draws, program, wiring.is_arrivals(replaced))
    doubts += [*wiring.read_anew(), *wiring.out_of_step(), *horizon_doubts(runner, run)]
    doubts += [*setting_doubts(runner, run, reference), *lengthening_doubts(runner, run)]
    for place in filter(seeds_globally, program.kept):
        doubts.append(
            f'keep_seeds keeps "{place.text}" ({place.where}), so all that the script draws from '
            "that generator is the same in every run, until it is seeded again. To fix only a "
            "layout, select the call that seeds and builds it."
        )
    for file in modules.unsearched if program.replaced else ():
        doubts.append(
            f"The script imports {file} in a way that its text does not show, so nothing was "
            'replaced there. If it has draws to replace, name its path with "file".'
        )
    for path, read_back in wiring.written.items():
        if read_back and path.exists():
            is_safe = path not in wiring.appended and multiprocessing.parent_process() is None
            doubts.append(
                f"{'Take care. ' * is_safe}"
                f"The script writes {path.name} and reads it back. Runs that share the file can "
                "take each other's numbers: use one worker, and see that it starts empty."
            )
        elif path.exists():
            run.remark(f"The script writes {path.name} in every run.")
    for text in doubts:
        run.remark(text, warning=True)
    return outputs


def _replaced(replaced: Replaced, run: Run, wiring: Wiring, reference: Reference) -> Iterator[str]:
    """Note what an input replaced at one place, and yield the doubts about it."""
    told, seen = f'"{replaced.input}" replaces {replaced.told}', wiring.seen[replaced].values
    if not seen:
        what = "was never drawn from" if replaced.place in wiring.samplers else "was never reached"
        how = " with that called_from or instance" * replaced.selector.conditional
        yield (
            f"{told}, which {what}{how} in the trial run. Unless that is a rare event, the model "
            "takes those values from somewhere else."
        )
        return
    known = reference.of(replaced).at(replaced.place)
    sample = seen
    if len(known) == 1 or (known and len(seen) < _ENOUGH_SEEN):
        sample = [value for distribution in known for value in distribution.values]
    (old, error), new = mean_of(sample), run.mean_of(replaced.input)
    has_means = not (math.isnan(old) or run.type_of(replaced.input).labels)
    means = f" The mean was about {old:.3g} and is now {new:.3g}." * has_means
    run.remark(f"{told}, and gave {len(seen):,} values.{means}")
    is_one = len(known) <= 1 or wiring.is_arrivals(replaced)
    if has_means and is_one and (reason := mix_up(old, error, new)):
        yield f"{told}.{means} {reason}"
    doubts = (
        *wiring.misplaced(replaced),
        *type_doubts(replaced, run, sample, replaced in reference.matched),
    )
    yield from (f"{told}, {doubt}" for doubt in doubts)


def _shared(replaced: Replaced, draws: OldDraws, program: Program, arrivals: bool) -> Iterator[str]:
    """Warn of a selector that takes the draws of several quantities, and give one for each."""
    found = quantities(draws)
    # Arrivals fitted to times are meant to replace a rate that changes, however it is written.
    if arrivals or (spread := mean_range(draws, found)) is None:
        return
    told = f'"{replaced.input}" replaces {replaced.told}'
    if spread[1] - spread[0] > 0.02 * abs(spread[0]):
        told += f", whose mean ranged from about {spread[0]:.2g} to {spread[1]:.2g} within the run"
    else:
        told += ", which is used in several ways"
    if len(found) == 1:
        yield (
            f"{told}. All of those now have one distribution. Select the draws that your data "
            'describe with a test, as in instance = "env.now < 480". For arrivals, fit times.'
        )
        return
    lines = []
    for quantity in found:
        selector = toml_text.value(quantity.selector(replaced.selector.table(), program.sources))
        mean = mean_of(quantity.values)[0]
        note = "" if math.isnan(mean) else f"  # mean {mean:.3g}"
        lines.append(f"\n  {toml_text.key(replaced.input)} = {selector}{note}")
    yield (
        f"{told}. It draws {len(found)} quantities, which now have one distribution. Use the "
        f"selector of the one that your data describe:{''.join(lines)}"
    )
