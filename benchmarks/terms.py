"""Writes the tables of docs/derivation.md: the default interval with each term removed in turn.

Every variant of a repeat has the same data and seed, and shares the simulator's outputs wherever it
asks for the same run. So the differences between variants are far surer than their levels.
"""

import argparse
import warnings
import zlib
from contextlib import nullcontext
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
from simrisk.analysis.interval import path_interval

import simrisk
from benchmarks import infinite_server
from benchmarks.cases import CASES, Case, Values, exponential
from benchmarks.pages import publish, table
from benchmarks.queues import mm1c_in_system
from benchmarks.removals import TERMS, without
from benchmarks.repeats import seed_from
from simrisk.analysis.outcomes import Outcomes
from simrisk.methods import auto
from simrisk.methods.plan import Plan
from simrisk.running.run import Run, outcome_of

LAST_STEP = tuple(term for term in TERMS if TERMS[term] == "analysis.interval")
"""These act after all else, and cost almost nothing to remove, so every setting has them."""
SECOND_ORDER = (
    *("median shift", "acceleration", "two skewnesses", "acceleration bound", "convexity bound"),
    *("Satterthwaite freedom", "curvature bias", "estimator bias", "longest step"),
)
CONTROLS = (
    *("score regression", "regression estimate", "pair differences", "row weights"),
    *("pairs' score control", "pairs' level control", "rescaling column"),
    *("changes' level control", "changes' score control", "last seeds"),
)
NOISE = (
    *("leverage", "clustering by seed", "slopes' error in the mean", "mean's error in the slopes"),
    *("noise trace", "noise in the variance's error", "mean's error in a change"),
    *("alignment", "least alignment", "monotone check", "estimator bias's error"),
)
POOLING = (
    *("path's variance", "no pooling with noise", "curve's slope", "shared error"),
    *("shared error's bound", "alignment's noise", "cubic doubt", "disagreement"),
)
FEW_SEEDS = ("ten pairs for controls", "ten seeds for controls", "ten seeds for the variance")
OUTPUTS = ("cosine", "near enough", "shared paths", "ten seeds a path")


def finite_queue(run):
    service, gaps = (run.parameters[name]["mean"] for name in ("service", "gaps"))
    return mm1c_in_system(service / gaps, 30)


def coefficient_of_variation(run):
    return run.parameters["x"]["shape"] ** -0.5


def squares(run):
    return sum(run.parameters[name]["mean"] ** 2 for name in run.parameters)


def unpaired(run):
    """Draws afresh whenever a parameter moves, as a simulator that ignores its seed would."""
    means = [run.parameters[name]["mean"] for name in run.parameters]
    rng = np.random.default_rng([run.rng.integers(2**31), zlib.crc32(repr(means).encode())])
    return np.mean(means) ** 2 * rng.gamma(50, 1 / 50)


def three_outputs(run):
    gaps, service = (run.inputs[name].sample(50).mean() for name in ("gaps", "service"))
    return {"service": service, "gaps": gaps, "output": service**2 / gaps}


def _normal(mean, observed):
    return Values(lambda rng, n: rng.normal(mean, 1, n), observed, "normal", {"mean": mean})


_QUEUE = {"gaps": exponential(1.0, 200), "service": exponential(0.7, 25)}
_GAMMA = {"x": Values(lambda rng, n: rng.gamma(2, size=n), 15, "gamma", {"shape": 2})}
FINITE = Case("M/M/1/30 without noise, 200 and 25 observations", finite_queue, _QUEUE)
SHAPE = Case("A gamma's CV without noise, 15 observations", coefficient_of_variation, _GAMMA)
SQUARES = Case(
    "Four squared normal means without noise, 10 observations",
    squares,
    dict.fromkeys("abcd", _normal(0.3, 10)),
)
UNPAIRED = Case(
    "Unpaired runs, 12 exponential means, 40 observations",
    unpaired,
    dict.fromkeys("abcdefghijkl", exponential(1.0, 40)),
)
THREE = Case("The last of three outputs, 40 observations", three_outputs, CASES["mm1-40"].sources)


@dataclass(frozen=True)
class Setting:
    """A case at one budget, with the terms that can act there."""

    case: Case
    budget: int
    repeats: int
    terms: tuple


SETTINGS = {
    "finite": Setting(FINITE, 40, 1200, SECOND_ORDER),
    "shape": Setting(SHAPE, 40, 600, SECOND_ORDER),
    "squares": Setting(SQUARES, 72, 500, ("Satterthwaite freedom", "monotone check")),
    "mm1-small": Setting(CASES["mm1-40"], 40, 500, (*FEW_SEEDS, *NOISE)),
    "day-small": Setting(CASES["day-20"], 100, 250, (*CONTROLS, *NOISE, "path's variance")),
    "unpaired": Setting(UNPAIRED, 200, 300, ("alignment", "least alignment", "noise trace")),
    "hundred": Setting(CASES["hundred"], 400, 80, ("alignment", "noise trace", "leverage")),
    "outputs": Setting(THREE, 100, 300, OUTPUTS),
    "mm1": Setting(CASES["mm1-40"], 1000, 150, ("acceleration", "curvature bias")),
    "day": Setting(CASES["day-2"], 1000, 150, ("curvature bias", "alignment", "noise trace")),
}


class Variants:
    """One study, which can be made again without any term and repeats no run."""

    def __init__(self, model, inputs, budget, seed):
        self._model, self._plan = model, Plan(inputs, budget, seed, "auto", "mirrored")
        self._made = {}
        with mock.patch.object(auto, "path_interval", wraps=path_interval) as last_step:
            self.whole = self._estimate()
        self._last_arguments = last_step.call_args.args

    def lacking(self, term):
        with without(term) if term else nullcontext():
            if term in LAST_STEP:
                return replace(self.whole, interval=path_interval(*self._last_arguments))
            return self._estimate() if term else self.whole

    def _estimate(self):
        outcomes = Outcomes()
        stages = auto.auto(self._plan, outcomes)
        try:
            while True:
                for runs in next(stages).values():
                    for run in runs:
                        outcomes.add(run, replace(self._outcome(run), id=run.id))
        except StopIteration as end:
            return end.value.estimates["output"]

    def _outcome(self, spec):
        key = spec.seed, *(shift.tobytes() for shift in spec.shifts.values())
        if key not in self._made:
            run = Run(spec, self._plan.inputs)
            self._made[key] = outcome_of(run, self._model(run))
        return self._made[key]


def _generators(name, repeats, scale):
    count = max(round(repeats * scale), 2)
    return (np.random.default_rng([zlib.crc32(name.encode()), j]) for j in range(count))


def _truth(case):
    def last(run):
        output = case.model(run)
        return output["output"] if isinstance(output, dict) else output

    return replace(case, model=last).truth(100_000)


def _error(differences):
    return differences.std(ddof=1) / len(differences) ** 0.5


def _compared(ends, whole, truth):
    """Return a variant's cells, and whether it differs from the whole method in 3 errors."""
    misses, usual = (
        np.column_stack((truth < e[:, 0], e[:, 1] < truth)) * 1.0 for e in (ends, whole)
    )
    change = usual.sum(axis=1) - misses.sum(axis=1)
    log_ratio = np.log(np.ptp(ends, axis=1) / np.ptp(whole, axis=1))
    moved = any(abs(side.mean()) > 3 * _error(side) for side in (change, *(misses - usual).T))
    resized = abs(log_ratio.mean()) > max(3 * _error(log_ratio), 0.02)
    cells = [
        f"{1 - misses.sum(axis=1).mean():.1%}",
        f"{100 * change.mean():+.1f} ± {100 * _error(change):.1f}",
        "{:.1%}, {:.1%}".format(*misses.mean(axis=0)),
        f"{np.exp(log_ratio.mean()):.2f}",
    ]
    return cells, moved or resized


def coverage(names, scale):
    rows, tried, shown = [], set(), set()
    for name in names:
        setting = SETTINGS[name]
        case, terms, truth = setting.case, [*setting.terms, *LAST_STEP], _truth(setting.case)
        ends = []
        for rng in _generators(name, setting.repeats, scale):
            study = Variants(
                case.model, case.collect(rng, process="poisson"), setting.budget, seed_from(rng)
            )
            intervals = (study.lacking(term).interval for term in (None, *terms))
            ends.append([(interval.low, interval.high) for interval in intervals])
        whole, *variants = np.array(ends).transpose(1, 0, 2)
        (covered, _, sides, _), _ = _compared(whole, whole, truth)
        title = f"**{case.title}; {setting.budget:,} runs, {len(whole):,} repeats**"
        rows.append([title, f"**{covered}**", "", sides, ""])
        print(*rows[-1], sep=" | ", flush=True)
        for term, variant in zip(terms, variants, strict=True):
            cells, differs = _compared(variant, whole, truth)
            print(term, *cells, sep=" | ", flush=True)
            tried.add(term)
            if differs:
                shown.add(term)
                rows.append([term, *cells])
    header = "Setting, and the term removed | Coverage | Change, points | Too high, too low | Width"
    rest = "; ".join(term for term in TERMS if term in tried - shown)
    return f"{table(header, rows)}\n\nRemoved, and in no row: {rest}."


def _fixed_data():
    """Yield studies whose inputs stay the same, each with its first-order input variance."""
    exact = infinite_server.QUICK.exact_variances().sum()
    yield "M(t)/M/∞", infinite_server.from_parameters, infinite_server.QUICK.inputs(), exact
    case = CASES["mm1-40"]
    inputs = case.collect(np.random.default_rng(0))
    reference, _ = case.study(inputs, method="taylor", bias="none", budget=40_000)
    yield "M/M/1", case.model, inputs, reference.input_variance


def accuracy(scale):
    terms = [None, *CONTROLS, *NOISE[:7], *POOLING]
    header, columns = "Term removed", []
    for title, model, inputs, exact in _fixed_data():
        found = []
        for rng in _generators(title, 150, scale):
            study = Variants(model, inputs, 120, seed_from(rng))
            found.append(
                [
                    (e.variance.total, e.variance.standard_error, e.interval.high)
                    for e in map(study.lacking, terms)
                ]
            )
        totals, stated, highs = np.array(found).T
        errors = np.sqrt(((totals - exact) ** 2).mean(axis=1))
        honesty = np.sqrt((stated**2).mean(axis=1)) / errors
        spreads = highs.std(axis=1) / highs[0].std()
        header += f" | {title}: error | Stated | Upper end"
        columns += [
            [f"{error / exact:.1%}" for error in errors],
            *([f"{value:.2f}" for value in column] for column in (honesty, spreads)),
        ]
    return table(header, zip(["**none**", *terms[1:]], *columns, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the repeats; only prints")
    parser.add_argument("--settings", nargs="+", choices=list(SETTINGS), help="only prints")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", simrisk.SimriskWarning)
    tables = {"terms": coverage(arguments.settings or SETTINGS, arguments.scale)}
    if not arguments.settings:
        tables["accuracy"] = accuracy(arguments.scale)
    for key, text in tables.items():
        if arguments.scale == 1 and not arguments.settings:
            publish("derivation.md", key, text)
        else:
            print(f"\n{key}\n{text}", flush=True)


if __name__ == "__main__":
    main()
