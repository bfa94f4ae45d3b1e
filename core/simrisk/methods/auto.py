"""The default method: nominal runs, then mirrored pairs, then the path."""

from simrisk.analysis.bias import default_threshold, mirrored_bias
from simrisk.analysis.findings import Findings
from simrisk.analysis.gradient import Tangent, fit_tangent
from simrisk.analysis.interval import heading, path_interval
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.variance import input_variance
from simrisk.designs.mirrored import block_size, mirrored_pairs
from simrisk.designs.nominal import nominal_runs
from simrisk.designs.path import path_runs
from simrisk.designs.space import Space
from simrisk.errors import InputError
from simrisk.methods.plan import Plan, Stages

_SPARE_PAIRS = 4
_LEAST_PATH_RUNS = 12


def auto(plan: Plan, outcomes: Outcomes) -> Stages:
    count, pairs = _split(plan)
    nominal = nominal_runs(plan.seed, count)
    yield nominal

    space = Space(outcomes.used(nominal, plan.inputs))
    mirrored = mirrored_pairs(space, nominal, pairs if space.dimension else 0, plan.seed)
    yield mirrored.runs

    names = list(outcomes[nominal[0].id].outputs)

    def tangents() -> dict[str, Tangent]:
        scores = outcomes.scores(nominal, space)
        return {name: fit_tangent(name, outcomes, nominal, scores, mirrored) for name in names}

    fits = tangents()
    aims = {name: heading(fit, input_variance(fit, space), space) for name, fit in fits.items()}
    left = plan.budget - len(outcomes)
    paths = path_runs(space, [aim for aim in aims.values() if aim], nominal, left)
    last = [run for path in paths for run in path.runs]
    # Whatever the paths do not need goes to more replications.
    nominal = nominal_runs(plan.seed, count + left - len(last))
    yield last + nominal[count:]

    if len(nominal) > count:
        fits = tangents()
    findings = Findings(plan.inputs, outcomes, nominal)
    estimator_bias = space.estimator_bias()
    for name, fit in fits.items():
        variance = input_variance(fit, space)
        threshold = default_threshold(variance.total)
        bias = mirrored_bias(name, outcomes, mirrored, fit, estimator_bias, threshold=threshold)
        interval = path_interval(name, outcomes, paths, aims[name], fit, variance, bias)
        findings.add(name, fit, variance, None if plan.bias == "none" else bias, interval)
    return findings


def _split(plan: Plan) -> tuple[int, int]:
    """Nominal runs and mirrored pairs: 45% and 25% of the budget, where that is enough pairs.

    There are always more pairs than coordinates, so the gradient can be had without any scores.
    """
    space = Space(plan.inputs)
    fewest = space.dimension + _SPARE_PAIRS
    least = 3 * fewest + _LEAST_PATH_RUNS
    if plan.budget < least:
        sizes = ", ".join(f"{name} {fitted.dimension}" for name, fitted in space.inputs.items())
        raise InputError(
            f"budget = {plan.budget} is too small for {space.dimension} uncertain parameters "
            f"({sizes}). Set budget to at least {least}; about {max(20 * fewest, 1000):,} gives a "
            "sound answer. Fewer arrival intervals need fewer runs."
        )
    pairs = max(plan.budget // 8, fewest)
    size = block_size(space.dimension)
    whole_blocks = size * round(pairs / size)
    affordable = 3 * whole_blocks + _LEAST_PATH_RUNS <= plan.budget
    if whole_blocks >= fewest and abs(whole_blocks - pairs) <= 0.25 * pairs and affordable:
        pairs = whole_blocks
    rest = plan.budget - 2 * pairs
    return max(min(round(0.6 * rest), rest - _LEAST_PATH_RUNS), pairs), pairs
