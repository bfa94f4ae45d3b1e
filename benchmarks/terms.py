"""Writes the tables of docs/derivation.md: the default interval with each term removed in turn.

Every variant of a repeat has the same data and seed, and shares the simulator's outputs wherever it
asks for the same run. So the differences between variants are far surer than their levels.
"""

import argparse
import warnings
import zlib
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np

import simrisk
from benchmarks import infinite_server
from benchmarks.cases import CASES, Case, Values, exponential, single_server
from benchmarks.logged_days import LoggedDays
from benchmarks.pages import publish, table
from benchmarks.queues import mm1c_in_system
from benchmarks.removals import LAST_STEP, PLACING, TERMS, without
from benchmarks.repeats import seed_from
from simrisk.analysis import estimate, shifted
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.sources import combine
from simrisk.compat import TODAY
from simrisk.designs.days import Rota
from simrisk.designs.scenarios import Scenarios
from simrisk.methods import auto
from simrisk.methods.plan import Plan
from simrisk.running.run import Run, outcome_of

LEVEL = 0.95
_NO_PREDICTION = mock.patch.object(estimate, "prediction_interval", return_value=(0.0, 0.0))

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
    *("alignment's noise", "cubic doubt", "disagreement"),
)
FEW_SEEDS = ("ten pairs for controls", "ten seeds for controls", "ten seeds for the variance")
OUTPUTS = ("cosine", "near enough", "shared paths", "ten seeds a path")
DAYS = (
    *("days' score control", "days weighted alike", "noise in the days' variance"),
    *("days' freedom", "days' ABC step", "days' own skewness", "lognormal skewness"),
    *("days' acceleration bound", "noise in the days' half-width", "other inputs' error"),
)


def finite_queue(run):
    service, gaps = (run.parameters[name]["mean"] for name in ("service", "gaps"))
    return mm1c_in_system(service / gaps, 30)


def coefficient_of_variation(run):
    return run.parameters["x"]["shape"] ** -0.5


def squares(run):
    return sum(run.parameters[name]["mean"] ** 2 for name in run.parameters)


def _means(run):
    return [run.parameters[name]["mean"] for name in run.parameters]


def _unpaired_rng(run):
    """Draws afresh whenever a parameter moves, as a simulator that ignores its seed would."""
    return np.random.default_rng([run.rng.integers(2**31), zlib.crc32(repr(_means(run)).encode())])


def unpaired(run):
    return np.mean(_means(run)) ** 2 * _unpaired_rng(run).gamma(50, 1 / 50)


def drowned(run):
    """Has so much unpaired noise that the input variance is seldom measured."""
    return run.parameters["x"]["mean"] + 2 * _unpaired_rng(run).normal()


def three_outputs(run):
    gaps, service = (run.inputs[name].sample(50).mean() for name in ("gaps", "service"))
    return {"service": service, "gaps": gaps, "output": service**2 / gaps}


def queue_as_a_point(run):
    """The first output takes the only path, so that the curve's one point has none."""
    return {"other": run.inputs["other"].sample(5).mean(), "output": [single_server(run)]}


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
TROUGH = Case(
    "Eight squared normal means at their trough, 10 observations",
    squares,
    dict.fromkeys("abcdefgh", _normal(0.0, 10)),
)
DROWNED = Case("A normal mean in unpaired noise, 6 observations", drowned, {"x": _normal(0.0, 6)})
THREE = Case("The last of three outputs, 40 observations", three_outputs, CASES["mm1-40"].sources)
POINT = Case(
    "M/M/1 as a point of a curve, 200 observations",
    queue_as_a_point,
    {
        "other": exponential(1.0, 40),
        "gaps": exponential(1.0, 200),
        "service": exponential(0.7, 200),
    },
)
REPLAYED = {
    "ten": LoggedDays("10 replayed days, 100 services", 10, services=100),
    "twenty": LoggedDays("20 replayed days that differ by 35%, 1,000 services", 20, day_cv=0.35),
    "by-day": LoggedDays("15 replayed days, service slower on busy ones", 15, slowing=1.0),
    "noisy": LoggedDays("20 replayed days and a noisy output", 20, noise=1.5),
    "week": LoggedDays("15 replayed days, three to a run", 15, days_a_run=3),
    "many": LoggedDays("300 replayed days, 100,000 services", 300, services=100_000),
    "scaled": LoggedDays(
        "20 replayed days that differ by 5%, scaled by 2, 10,000 services",
        *(20, 0.05, 10_000),
        growth=2.0,
    ),
    "logs": LoggedDays("Two logs of 20 days, 18 in common", 20, second_log_after=2),
}


@dataclass(frozen=True)
class Setting:
    """A case at one budget, with the terms that can act there."""

    case: Case | LoggedDays
    budget: int
    repeats: int
    terms: tuple

    @property
    def removed(self):
        """The last step costs almost nothing to repeat, if it is the last."""
        is_last = not (isinstance(self.case, LoggedDays) or self.case is POINT)
        return (*self.terms, *LAST_STEP) if is_last else self.terms


SETTINGS = {
    "finite": Setting(FINITE, 40, 1200, SECOND_ORDER),
    "shape": Setting(SHAPE, 40, 600, SECOND_ORDER),
    "squares": Setting(SQUARES, 72, 500, ("Satterthwaite freedom", "monotone check")),
    "trough": Setting(TROUGH, 120, 200, ()),
    "drowned": Setting(DROWNED, 60, 600, ()),
    "gamma-small": Setting(CASES["gamma-200"], 50, 2500, ("ten seeds for the variance",)),
    "mm1-small": Setting(CASES["mm1-40"], 40, 500, (*FEW_SEEDS, *NOISE)),
    "day-small": Setting(CASES["day-20"], 100, 250, (*CONTROLS, *NOISE, "path's variance")),
    "unpaired": Setting(UNPAIRED, 200, 300, ("alignment", "least alignment", "noise trace")),
    "hundred": Setting(CASES["hundred"], 400, 80, ("alignment", "noise trace", "leverage")),
    "outputs": Setting(THREE, 100, 300, OUTPUTS),
    "mm1": Setting(CASES["mm1-40"], 1000, 150, ("acceleration", "curvature bias")),
    "day": Setting(CASES["day-2"], 1000, 150, ("curvature bias", "alignment", "noise trace")),
    "point": Setting(POINT, 100, 800, ("leaning upwards",)),
    "replay-ten": Setting(REPLAYED["ten"], 100, 500, DAYS),
    "replay-twenty": Setting(REPLAYED["twenty"], 150, 400, DAYS),
    "replay-by-day": Setting(
        REPLAYED["by-day"], 120, 400, ("correlation with the days", "other inputs' error")
    ),
    "replay-noisy": Setting(REPLAYED["noisy"], 100, 300, DAYS),
    "replay-week": Setting(REPLAYED["week"], 150, 300, ("regression on days",)),
    "replay-many": Setting(REPLAYED["many"], 100, 200, ("unseen days",)),
    "replay-scaled": Setting(REPLAYED["scaled"], 200, 150, ("growth's influence",)),
    "replay-logs": Setting(REPLAYED["logs"], 200, 500, ("correlation between logs",)),
}


class Variants:
    """One study, which can be made again without any term and repeats no run.

    Each variant gives the `Estimate` of the study's last column. It starts at the first stage that
    its term can touch, and leaves out the prediction interval, which no table shows.
    """

    def __init__(self, model, inputs, budget, seed, scale=None):
        rota = Rota.of(inputs, TODAY)
        self._plan = Plan(inputs, budget, seed, "auto", "mirrored", LEVEL, rota=rota)
        self._model, self._scale, self._made = model, scale or {}, {}
        spy = mock.patch.object(auto, "path_error", wraps=shifted.path_error)
        with spy as last_step, _NO_PREDICTION:
            self._evidence = self._study()
        *_, (self._column, self.whole) = self._evidence.estimates.items()
        self._last_arguments = last_step.call_args.args

    def lacking(self, term):
        if term is None:
            return self.whole
        with without(term), _NO_PREDICTION:
            if term in LAST_STEP and not self._plan.rota.logs and not self._column.is_point:
                return self._last_step()
            if term in PLACING:
                return self._study().estimates[self._column]
            return self._evidence.measure(self._column)

    def _last_step(self):
        tangent, part = self.whole.tangent, shifted.path_error(*self._last_arguments)
        combined = combine(tangent.mean, estimate.replication_noise(tangent, LEVEL), [part])
        return replace(self.whole, interval=combined.interval)

    def _study(self):
        outcomes = Outcomes(Scenarios({"": {}}, {"": self._scale}))
        for run in self._plan.check.extra:  # which take their part of the budget
            outcomes.add(run, [self._outcome(run)])
        stages = auto.auto(self._plan, outcomes)
        try:
            while True:
                for runs in next(stages).runs.values():
                    for run in runs:
                        if run.id not in outcomes:
                            outcomes.add(run, [self._outcome(run)])
        except StopIteration as end:
            return end.value

    def _outcome(self, spec):
        key = spec.seed, spec.trace, *(shift.tobytes() for shift in spec.shifts.values())
        if key not in self._made:
            run = Run(replace(spec, scale=self._scale), self._plan.inputs)
            self._made[key] = outcome_of(run, self._model(run))
        return self._made[key]


def _generators(name, repeats, scale):
    count = max(round(repeats * scale), 2)
    return (np.random.default_rng([zlib.crc32(name.encode()), j]) for j in range(count))


def _truth(case):
    def last(run):
        output = case.model(run)
        return output["output"] if isinstance(output, dict) else output

    return (case if isinstance(case, LoggedDays) else replace(case, model=last)).truth(100_000)


def _variants(setting, rng):
    case = setting.case
    if isinstance(case, LoggedDays):
        return Variants(case.model, case.collect(rng), setting.budget, seed_from(rng), case.scale)
    inputs = case.collect(rng, process="poisson")
    return Variants(case.model, inputs, setting.budget, seed_from(rng))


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
        case, terms, truth = setting.case, setting.removed, _truth(setting.case)
        ends = []
        for rng in _generators(name, setting.repeats, scale):
            study = _variants(setting, rng)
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


def _fixed_queue():
    """Return an M/M/1 study's model and inputs, with its first-order input variance."""
    case = CASES["mm1-40"]
    inputs = case.collect(np.random.default_rng(0))
    reference, _ = case.study(inputs, method="taylor", bias="none", budget=40_000)
    return case.model, inputs, reference.input_variance


def _fixed_response(response, noise, count=1):
    """Return the same for a ``response`` to the sum of some means whose standard error is 1.

    The response must have a slope of 1 at 0. Its noise is unpaired.
    """

    def model(run):
        return response(sum(_means(run))) + noise * _unpaired_rng(run).normal()

    fit = simrisk.fit_distribution(np.tile([-100.0, 100.0], 5000), "normal")
    return model, dict.fromkeys("abcdefgh"[:count], fit), count


def _errors(title, study, budget, repeats, terms, scale):
    """Return three columns of cells, with a row for the whole method and one for each term."""
    (model, inputs, exact), found = study, []
    for rng in _generators(title, repeats, scale):
        estimates = map(Variants(model, inputs, budget, seed_from(rng)).lacking, (None, *terms))
        found.append(
            [(e.variance.total, e.variance.standard_error, e.interval.high) for e in estimates]
        )
    totals, stated, highs = np.array(found).T
    errors = np.sqrt(((totals - exact) ** 2).mean(axis=1))
    honesty = np.sqrt((stated**2).mean(axis=1)) / errors
    spreads = highs.std(axis=1) / highs[0].std()
    return [
        [f"{error / exact:.1%}" for error in errors],
        *([f"{value:.2f}" for value in column] for column in (honesty, spreads)),
    ]


def accuracy(queue, scale):
    terms, quick = [*CONTROLS, *NOISE[:7], *POOLING, "shrinkage"], infinite_server.QUICK
    infinite = infinite_server.from_parameters, quick.inputs(), quick.exact_variances().sum()
    header, columns = "Term removed", []
    for title, study in {"M(t)/M/∞": infinite, "M/M/1": queue}.items():
        header += f" | {title}: error | Stated | Upper end"
        columns += _errors(title, study, 120, 150, terms, scale)
    return table(header, zip(["**none**", *terms], *columns, strict=True))


def shapes(queue, scale):
    """Measure the terms that are meant for a particular response, or for very few runs."""
    parabola = _fixed_response(lambda x: x + 0.2 * x**2, 0.15)
    saturating = _fixed_response(lambda x: np.clip(x, -1.1, 1.1), 0.15)
    settings = {
        "A parabola, x + 0.2x²": (parabola, 120, ("cubic doubt", "curve's slope")),
        "A line that levels off at ±1.1": (saturating, 120, ("disagreement",)),
        "A sum of 8 means in heavy noise": (
            *(_fixed_response(float, 5.0, 8), 100),
            ("no pooling with noise", "alignment's noise"),
        ),
        "M/M/1": (queue, 40, FEW_SEEDS),
    }
    rows = []
    for title, (study, budget, terms) in settings.items():
        names = [f"**{title}; {budget} runs**", *terms]
        rows += zip(names, *_errors(title, study, budget, 300, terms, scale), strict=True)
    return table("Setting, and the term removed | Error | Stated | Upper end", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the repeats; only prints")
    parser.add_argument("--settings", nargs="+", choices=list(SETTINGS), help="only prints")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", simrisk.SimriskWarning)
    tables = {"terms": coverage(arguments.settings or SETTINGS, arguments.scale)}
    if not arguments.settings:
        queue = _fixed_queue()
        tables |= {each.__name__: each(queue, arguments.scale) for each in (accuracy, shapes)}
    for key, text in tables.items():
        if arguments.scale == 1 and not arguments.settings:
            publish("derivation.md", key, text)
        else:
            print(f"\n{key}\n{text}", flush=True)


if __name__ == "__main__":
    main()
