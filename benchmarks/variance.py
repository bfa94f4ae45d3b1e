"""Each method's input variance against the exact one."""

import numpy as np

import simrisk
from benchmarks import infinite_server as mtm
from benchmarks.cases import CASES
from benchmarks.coverage import PUBLISHED
from benchmarks.pages import table
from benchmarks.repeats import seed_from

TABLES = {"quick service": mtm.QUICK, "slow service": mtm.SLOW}


def _answer(rng, model, inputs, method, budget):
    settings = {"method": method, "budget": budget, "bias": "none", "seed": seed_from(rng)}
    return simrisk.quantify(model, inputs, **settings).outputs["output"]


def _contributions(rng, name, method):
    return mtm.measured_variances(
        _answer(rng, mtm.from_streams, TABLES[name].inputs(), method, 4000)
    )


def _deviations(variances):
    return np.sqrt(np.append(variances, variances.sum(axis=-1, keepdims=True), axis=-1))


def contributions(repeat):
    rows = []
    for name, case in TABLES.items():
        exact = _deviations(case.exact_variances())
        rows.append([f"{name}: exact", *(f"{100 * value:.3f}" for value in exact)])
        for method, repeats in (("taylor", 20), ("mean-variance", 80), ("auto", 20)):
            variances = repeat(repeats, _contributions, name, method)
            errors = _deviations(variances.mean(axis=0)) / exact - 1
            rows.append([f"`{method}`, mean of {repeats}", *(f"{e:+.1%}" for e in errors)])
        worst = np.abs(_deviations(variances) / exact - 1).max(axis=0)
        rows.append(["`auto`, worst single study", *(f"{e:.1%}" for e in worst)])
    return table(" | Hour 1 | Hour 2 | Hour 3 | Hour 4 | Service | Total", rows)


def _variance(rng, name, method, budget):
    model, inputs = mtm.from_streams, mtm.QUICK.inputs()
    if name in CASES:
        model, inputs = (
            CASES[name].model,
            CASES[name].collect(np.random.default_rng(0), process="poisson"),
        )
    output = _answer(rng, model, inputs, method, budget)
    return output.input_variance, output.input_variance_se


def precision(repeat):
    rows = []
    for name in ("M(t)/M/∞, quick service", "day-20"):
        exact = mtm.QUICK.exact_variances().sum()
        if name in CASES:
            exact = repeat(4, _variance, name, "taylor", 50_000)[:, 0].mean()
        for budget, repeats in ((100, 300), (400, 150), (1600, 60)):
            found = {m: repeat(repeats, _variance, name, m, budget) for m in ("auto", *PUBLISHED)}
            cells = []
            for variances in found.values():
                squares = (variances[:, 0] / exact - 1) ** 2
                error = np.sqrt(squares.mean())
                cells.append(
                    f"{error:.1%} ± {squares.std() / len(squares) ** 0.5 / (2 * error):.1%}"
                )
            stated = np.sqrt(np.mean(found["auto"][:, 1] ** 2)) / exact
            rows.append(
                [CASES[name].title if name in CASES else name, budget, *cells, f"{stated:.1%}"]
            )
    methods = " | ".join(f"`{method}`" for method in ("auto", *PUBLISHED))
    return table(f"Case | Runs | {methods} | Stated by `auto`", rows)
