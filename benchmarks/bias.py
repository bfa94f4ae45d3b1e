"""The bias test beside the published figures, and what the default saves over it.

The published figures are from Morgan's thesis (2019), table 4.4.3, and from Morgan, Nelson, Titman
and Worthington (2017), table 2.
"""

import zlib

import numpy as np

import simrisk
from benchmarks import cases
from benchmarks.pages import table
from benchmarks.queues import mm1c_in_system
from benchmarks.repeats import seed_from

REPLICATIONS = 50
CUBES = {"quadratic": (0, 0), "cubic 1": (0.4, -0.8), "cubic 2": (0.8, -3)}
# By surface and m: mean estimate, share detected, share lacking fit.
THESIS = {
    "linear": {10: (-0.01, 0.06, 0.04), 100: (0.00, 0.05, 0.05), 1000: (0.00, 0.04, 0.06)},
    "quadratic": {10: (1.36, 0.64, 0.05), 100: (0.13, 0.71, 0.06), 1000: (0.01, 0.80, 0.05)},
    "cubic 1": {10: (3.01, 0.70, 0.06), 100: (0.26, 0.65, 0.06), 1000: (0.03, 0.75, 0.05)},
    "cubic 2": {10: (0.08, 0.96, 0.62), 100: (0.05, 0.92, 0.22), 1000: (0.01, 0.74, 0.09)},
}
# By load and m, then capacity: mean estimate, share detected.
PAPER = {
    (0.25, 40): {10: (0.024, 0.766), 100: (0.025, 0.787)},
    (0.25, 100): {10: (0.008, 0.790), 100: (0.009, 0.789)},
    (0.5, 40): {10: (0.174, 0.704), 100: (0.855, 0.659)},
    (0.5, 100): {10: (0.063, 0.775), 100: (0.085, 0.741)},
    (0.5, 1000): {10: (0.006, 0.818), 100: (0.007, 0.822)},
    (5 / 6, 100): {10: (0.114, 0.611), 100: (6.623, 0.611)},
    (5 / 6, 1000): {10: (0.015, 0.712), 100: (0.570, 0.713)},
    (5 / 6, 5000): {10: (0.003, 0.777), 100: (0.071, 0.765)},
}


def surface(name, a, b):
    linear = 3 - 10 * a + 4 * b
    if name == "linear":
        return linear
    return (
        linear + 8 * a * b + 2.5 * (a * a - b * b) + CUBES[name][0] * a**3 + CUBES[name][1] * b**3
    )


def second_order(response, means, m):
    """Half the trace of covariance times Hessian, for exponential means fitted to m values each."""
    step, centre = 1e-4, response(*means)
    bends = (
        response(*(means * (1 + step * e))) + response(*(means * (1 - step * e))) - 2 * centre
        for e in np.eye(2)
    )
    return sum(bends) / (2 * m * step**2)


def detect(rng, response, means, m, noise, threshold, nominal=150):
    """Collect data, and test the bias of ``response`` plus noise of this variance."""
    inputs = {
        name: simrisk.fit_distribution(rng.exponential(mean, m), "exponential")
        for name, mean in zip("ab", means, strict=True)
    }
    study = simrisk.Study(
        inputs,
        budget=10 * REPLICATIONS + nominal,
        seed=seed_from(rng),
        method="taylor",
        bias=simrisk.CCD(replications=REPLICATIONS),
        bias_threshold=threshold,
    )
    while not study.done:
        for run in study.ask():
            mean = response(run.parameters["a"]["mean"], run.parameters["b"]["mean"])
            study.tell(run, mean + noise**0.5 * rng.normal())
    bias = study.result().outputs["output"].bias
    return bias.estimate, bias.ccd.detected, bias.ccd.lack_of_fit_p_value < 0.05


def _surface_bias(name, m):
    return second_order(lambda a, b: surface(name, a, b), np.array([3.0, 2.0]), m)


def surface_test(rng, name, m):
    bias = abs(_surface_bias(name, m))
    noise, threshold = (0.1, None) if name == "linear" else (5 * bias * REPLICATIONS, bias)
    return detect(rng, lambda a, b: surface(name, a, b), (3, 2), m, noise, threshold, 400)


def surfaces(repeat):
    rows = []
    for name, published in THESIS.items():
        for m, theirs in published.items():
            repeats = 2000 if (name, m) == ("quadratic", 1000) else 700 if name == "linear" else 150
            ours = repeat(repeats, surface_test, name, m).mean(axis=0)
            pairs = (
                f"{a:z.{n}f} ({b:.2f})" for a, b, n in zip(ours, theirs, (3, 3, 2), strict=True)
            )
            rows.append([name, m, repeats, f"{_surface_bias(name, m):z.3f}", *pairs])
    return table("Surface | m | Repeats | ½ tr(ΩH) | Mean estimate | Detected | Lack of fit", rows)


def _queue(capacity):
    return lambda gap, service: mm1c_in_system(service / gap, capacity)


def _queue_test(rng, load, m, capacity):
    means = np.array([1.0, load])
    bias = second_order(_queue(capacity), means, m)
    return detect(rng, _queue(capacity), means, m, 0.05 * REPLICATIONS / 500, bias)


def finite_queue(repeat):
    rows = []
    for capacity in (10, 100):
        for (load, m), published in PAPER.items():
            found = repeat(150, _queue_test, load, m, capacity)
            estimate, detected = published[capacity]
            error = found[:, 0].std() / len(found) ** 0.5
            rows.append(
                [
                    f"{capacity} | {load:.2f} | {m}",
                    f"{second_order(_queue(capacity), np.array([1.0, load]), m):.4f}",
                    f"{found[:, 0].mean():.4f} ± {error:.4f} ({estimate:.3f})",
                    f"{found[:, 1].mean():.2f} ({detected:.2f})",
                ]
            )
    return table("C | Load | m | ½ tr(ΩH) | Mean estimate | Detected", rows)


def _unpaired(run):
    """The same call centre, with randomness that no seed controls."""
    rng = np.random.default_rng([run.seed, zlib.crc32(run.id.encode())])
    rates, service = run.parameters["arrivals"]["rates"], run.parameters["service"]
    arrivals = cases.queues.poisson_day(rng, cases.BREAKS, rates)
    services = rng.gamma(service["shape"], service["scale"], len(arrivals))
    return cases.queues.multi_server_waits(arrivals, services, 5).mean()


def _cost(rng, days, paired, method):
    """The bias's variance times the runs spent on it, and the estimate."""
    sources = {
        "arrivals": cases.Days(cases.BREAKS, cases.RATES, days),
        "service": cases.gamma(2, 9, 168 * days),
    }
    model = cases.day_mean_wait if paired else _unpaired
    inputs = cases.Case("", model, sources).collect(np.random.default_rng(0), process="poisson")
    ccd = simrisk.CCD(width=1, replications=20)
    bias, budget = (ccd, 3200) if method == "ccd" else ("mirrored", 4096)
    result = simrisk.quantify(model, inputs, budget=budget, bias=bias, seed=seed_from(rng))
    found = result.outputs["output"].bias
    return found.standard_error**2 * len(result.designs[method]), found.estimate


def efficiency(repeat):
    rows = []
    for paired, days in ((True, 5), (True, 20), (False, 20)):
        ours, theirs = (repeat(20, _cost, days, paired, method) for method in ("mirrored", "ccd"))
        estimates = (
            f"{found[:, 1].mean():.3f} ± {found[:, 1].std() / len(found) ** 0.5:.3f}"
            for found in (ours, theirs)
        )
        ratio = theirs[:, 0].mean() / ours[:, 0].mean()
        rows.append(["yes" if paired else "no", days, *estimates, f"**{ratio:.0f}**"])
    return table("Runs pair | Days observed | Bias, default | Bias, `ccd` | Ratio of runs", rows)
