"""The flexible distributions: coverage, speed, and comparison with other packages.

python -m benchmarks.distributions [--only coverage draws auto faithful]

The last two need `fitter` and `bezierv`, which simrisk does not depend on.
"""

import argparse
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import simrisk
from benchmarks.cases import CUSTOMERS, Case, Values, exponential, gamma, lognormal, single_server
from benchmarks.pages import publish, table
from benchmarks.queues import single_server_waits
from benchmarks.repeats import Repeater, seed_from
from simrisk.inputs.diagnostics.values import ks_distance
from simrisk.inputs.registry import input_models

DATA = Path(__file__).parents[2] / "shared" / "data"
OBSERVED, BUDGET = 100, 300
BEZIER_X = np.array([0.1, 0.3, 0.35, 0.4, 1.1, 1.15, 1.2, 1.8])
BEZIER_Z = np.array([0.0, 0.02, 0.5, 0.6, 0.62, 0.7, 0.98, 1.0])


def bezier_values(rng, n):
    """The curve's parameter is a mixture of betas, weighted by the steps in z."""
    degree = len(BEZIER_X) - 1
    part = rng.choice(degree, n, p=np.diff(BEZIER_Z))
    t, i = rng.beta(part + 1, degree - part)[:, None], np.arange(degree + 1)
    return special.binom(degree, i) * t**i * (1 - t) ** (degree - i) @ BEZIER_X


def beta_values(rng, n):
    return 0.1 + 2.1 * rng.beta(2, 5, n)


def own_betas(run):
    """Reads only the service time's parameters."""
    p = run.parameters["service"]
    shares = special.betaincinv(p["alpha1"], p["alpha2"], run.rng.random(CUSTOMERS))
    services = p["minimum"] + (p["maximum"] - p["minimum"]) * shares
    return single_server_waits(run.inputs["gaps"].sample(CUSTOMERS), services).mean()


class LeastSquares(Values):
    def collect(self, rng, multiple, process):
        return simrisk.fit_distribution(self.draw(rng, self.observed), self.fit, method="ols")


def _queue(title, draw, fit, model=single_server, source=Values):
    service = source(draw, OBSERVED, fit)
    return Case(title, model, {"gaps": exponential(1.0, OBSERVED), "service": service})


CASES = {
    "beta": _queue("`beta`: shapes 2 and 5", beta_values, "beta"),
    "johnson": _queue(
        "`johnson`: S_B, gamma 1.5, delta 1",
        lambda rng, n: 0.05 + 3 * special.expit(rng.normal(-1.5, 1, n)),
        "johnson",
    ),
    "bezier": _queue("`bezier`: 8 points, two modes", bezier_values, "bezier"),
    "auto": _queue("`auto`: lognormal, sdlog 0.7", lognormal(0.7, 0.7, OBSERVED).draw, "auto"),
    "parameters": _queue("`beta`, parameters read by the model", beta_values, "beta", own_betas),
    "ols": _queue(
        "`gamma` by `ols`: shape 2", gamma(2, 0.7, OBSERVED).draw, "gamma", source=LeastSquares
    ),
}
SLOW = ("parameters", "ols")


def _truth(rng, name):
    return CASES["beta" if name == "parameters" else name].truth(100_000)


def _study(rng, name, arrivals):
    case = CASES[name]
    inputs = case.collect(rng)
    if arrivals == "known":
        inputs["gaps"] = simrisk.fit_distribution([0.5, 1, 1.5], "exponential", fixed={"mean": 1})
    return case.study(inputs, seed=seed_from(rng), budget=BUDGET)[0].interval


def coverage():
    rows = []
    with Repeater() as repeat:
        for name, case in CASES.items():
            (truth,) = repeat(0, _truth, name)
            repeats = 100 if name in SLOW else 300
            rows.append([case.title, repeats])
            for arrivals in ("fitted", "known"):
                low, high = repeat(repeats, _study, name, arrivals).T
                above, below = np.mean(truth < low), np.mean(high < truth)
                rows[-1] += [f"**{1 - above - below:.1%}**", f"{above:.1%}, {below:.1%}"]
    misses = "Too high, too low"
    return table(
        f"Service times | Repeats | Arrivals fitted too | {misses} | Arrivals known | {misses}",
        rows,
    )


def _seconds(work):
    start = time.process_time()
    answer = work()
    return time.process_time() - start, answer


def draws():
    rng, rows = np.random.default_rng(0), []
    values = 1 + rng.gamma(3, 1, 1000)
    samples = {"bernoulli": values > 4, "poisson": values.round(), "categorical": values.round()}
    samples["negative-binomial"] = (values**2).round()
    fits = {
        f"`{family}`": simrisk.fit_distribution(samples.get(family, values), family)
        for family in list(input_models("distribution"))
        if family not in ("auto", "johnson")
    }
    fits["`bezier`, 25 points"] = simrisk.fit_distribution(values, "bezier", points=25)
    for name, fit in fits.items():
        stream = fit.model.stream(np.random.default_rng(1))
        seconds, drawn = _seconds(lambda stream=stream: stream.sample(10**6))
        levels, reached = np.random.default_rng(1).random(10**6), fit.cdf(drawn)
        if fit.fit in (*samples, "empirical"):  # the level must lie within the step at the value
            error = np.maximum(levels - reached, fit.cdf(np.nextafter(drawn, -1)) - levels).clip(0)
        else:
            error = np.abs(reached - levels)
        rows.append([name, f"{seconds:.2f}", f"{error.max():.0e}" if error.any() else "0"])
    return table("Family | Seconds for a million | Largest error in probability", rows)


IN_SCIPY = {
    "exponential": "expon",
    "gamma": "gamma",
    "weibull": "weibull_min",
    "lognormal": "lognorm",
    "normal": "norm",
    "loglogistic": "fisk",
    "beta": "beta",
    "johnson-sl": "lognorm",
    "johnson-su": "johnsonsu",
    "johnson-sb": "johnsonsb",
}


def auto():
    from fitter import Fitter

    rng, n, rows = np.random.default_rng(0), 30_000, []
    samples = {
        "Gamma": rng.gamma(3, 2, n),
        "Beta": 2 + 8 * rng.beta(2, 3, n),
        "Two lognormals mixed": rng.lognormal(np.where(rng.random(n) < 0.2, 2, 5), 0.6),
    }
    for name, values in samples.items():
        ours, fit = _seconds(lambda values=values: simrisk.fit_distribution(values))
        families = sorted({IN_SCIPY[row["fit"]] for row in fit.ranking if row["fit"] in IN_SCIPY})
        other = Fitter(values, distributions=families, timeout=600)
        theirs, _ = _seconds(lambda other=other: other.fit(max_workers=1, prefer="threads"))
        assert len(other.fitted_param) == len(families)
        rows.append([name, f"`{fit.fit}`", len(families), f"{ours:.2f}", f"{theirs:.2f}"])
    header = f"30,000 values | Chosen | Families | `auto`, s | `fitter` {version('fitter')}, s"
    return table(header, rows)


def faithful():
    values = np.sort(pd.read_csv(DATA / "faithful.csv")["waiting"].to_numpy(float))
    distinct, counts = np.unique(values, return_counts=True)
    spread = np.repeat(distinct, counts) + np.hstack(
        [(np.arange(n) + 0.5) / n - 0.5 for n in counts]
    )
    chosen = len(simrisk.fit_distribution(values, "bezier").parameters["x"])
    rows = [["As recorded", *row] for row in _bezier_rows(values, (chosen, 6))]
    rows += [["Ties spread", *row] for row in _bezier_rows(spread, (chosen,))]
    return table("Data | Fit | Points | Modes | Largest gap | RMS gap | RMS at the tops", rows)


def _bezier_rows(values, counts):
    from bezierv.classes.distfit import DistFit

    grid = np.linspace(values[0], values[-1], 2000)
    steps = stats.ecdf(values).cdf.evaluate

    def row(name, points, model):
        density = np.diff(curve := model.cdf(grid))
        middle = density[1:-1]
        peaks = (middle > density[:-2]) & (middle >= density[2:]) & (middle > density.max() / 4)
        return [
            name,
            points,
            ", ".join(f"{x:.1f}" for x in grid[1:-2][peaks]) or "none",
            f"{ks_distance(values, model):.4f}",
            *(
                f"{np.sqrt(np.mean(gaps**2)):.4f}"
                for gaps in (curve - steps(grid), model.cdf(values) - steps(values))
            ),
        ]

    rows = []
    for points in counts:
        for method in ("mle", "ols"):
            fit = simrisk.fit_distribution(values, "bezier", method=method, points=points)
            rows.append(row(f"simrisk `{method}`", points, fit))
        for name in ("mle", "projected_gradient", "nelder_mead"):
            settings = {"method": "mle"} if name == "mle" else {"algorithm": name}
            other = DistFit(values, n=points - 1).fit(**settings)[0]
            model = argparse.Namespace(cdf=np.vectorize(other.cdf_x, otypes=[float]))
            rows.append(row(f"bezierv {version('bezierv')} `{name}`", points, model))
    return rows


TABLES = {"coverage": coverage, "draws": draws, "auto": auto, "faithful": faithful}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(TABLES), default=list(TABLES))
    for key in parser.parse_args().only:
        try:
            publish("measurements/distributions.md", key, TABLES[key]())
        except (ModuleNotFoundError, FileNotFoundError) as error:
            print(f"Skipped {key}: {error}")


if __name__ == "__main__":
    main()
