"""Every term of the default interval, and the edit that takes it out.

An edit is made to the code of the loaded functions, and undone afterwards, so the product needs no
switches. benchmarks/terms.py measures each removal, and tests/methods/test_terms.py shows that each
one fails a test. When a formula is rewritten, rewrite its edit here.
"""

import importlib
import inspect
from contextlib import contextmanager
from functools import cache
from types import CodeType

# By module and term: text to find and its replacement, on one line, and any more such pairs.
_EDITS = {
    "designs.mirrored": {
        "Hadamard signs": ("rng.permutation(columns)", "rng.choice((-1.0, 1.0), columns.shape)"),
        "full rank": ("np.linalg.matrix_rank(signs[:pairs]) < k", "False"),
        "shortened pairs": ("min(1.0, space.reach(row))", "1.0"),
    },
    "methods.plan": {"whole blocks": ("whole if close and affordable else pairs", "pairs")},
    "analysis.scores": {
        "score scaling": ("centred @ scale", "centred"),
        "score centring": ("scores -= ", "_ = "),
        "parameter readers": (".read_parameters for run", ".read_parameters and False for run"),
    },
    "analysis.gradient": {
        "score regression": ("scores.of(nominal)", "0 * scores.of(nominal)"),
        "pair differences": ("if mirrored is None or not mirrored.up:", "if True:"),
        "unused inputs": (" * scores.active", ""),
        "row weights": ("floor / max(spread, floor)", "1.0"),
        "pairs' score control": ("score_control = (", "score_control = 0 * ("),
        "pairs' level control": ("level_control = predicted", "level_control = 0 * predicted"),
        "rescaling column": ("level_control, predicted))", "level_control, 0 * predicted))"),
        "ten pairs for controls": ("len(deltas) < FEWEST_FOR_A_CONTROL", "False"),
        "leverage": ("residuals / np.sqrt(freedom)", "residuals"),
        "clustering by seed": (
            "covariance=seed_influence.T @ seed_influence",
            "covariance=seed_influence.T @ seed_influence - cross - cross.T",
            "row_influence = solver.T * errors[:, None]",
            "row_influence = r = solver.T * errors[:, None]; cross = r[: len(r) - n].T @ r[n:]",
        ),
        "slopes' error in the mean": (" - seed_influence @ centre", ""),
        "mean's error in the slopes": ("level_slope * predicted", "0 * predicted"),
    },
    "methods.auto": {
        "regression estimate": (
            "fit_tangent(name, outcomes, runs, scores, mirrored)",
            "replace(fit_tangent(name, outcomes, runs, scores, mirrored), "
            "mean=outcomes.column(runs, name).mean(), "
            "mean_variance=outcomes.column(runs, name).var(ddof=1) / len(runs))",
        ),
    },
    "analysis.variance": {
        "noise trace": (" - np.trace(noise)", ""),
        "noise in the variance's error": ("pure_noise = 2 *", "pure_noise = 0 *"),
        "Satterthwaite freedom": ("1 / inverse if inverse else math.inf", "math.inf"),
    },
    "designs.path": {
        "longest step": ("-_LONGEST_STEP, _LONGEST_STEP", "-np.inf, np.inf"),
        "shared paths": ("nearest.min() >= _SAME_DIRECTION", "len(chosen) == len(targets)"),
        "ten seeds a path": ("2 * _WANTED_SEEDS", "2 * FEWEST_SEEDS"),
        "last seeds": (
            "nominal[-(budget // (2 * len(chosen))) :]",
            "nominal[: budget // (2 * len(chosen))]",
        ),
    },
    "analysis.response": {
        "changes' level control": ("(base - self.tangent.mean, ", "(0 * base, "),
        "changes' score control": ("mean, score_control))", "mean, 0 * score_control))"),
        "ten seeds for controls": ("n < FEWEST_FOR_A_CONTROL", "False"),
        "mean's error in a change": ("fit.mean_variance, shared)", "fit.mean_variance, 0.0)"),
    },
    "analysis.profile": {
        "alignment": ("1 - across / length**2", "1.0"),
        "least alignment": ("_LEAST_ALIGNMENT**2", "1e-6"),
        "median shift": ("estimate_skewness / 6 - z, estimate_skewness / 6 + z", "-z, z"),
        "acceleration": ("a_hat * w", "0.0"),
        "two skewnesses": ("= space.skewness(direction)", "= space.skewness(direction)[1:] * 2"),
        "acceleration bound": ("-_MOST_ACCELERATION), _MOST_ACCELERATION", "-math.inf), math.inf"),
        "cosine": ("step * cosine *", "step * math.copysign(1, cosine) *"),
        "near enough": ("abs(cosine) < _NEAR_ENOUGH", "cosine == 0"),
        "monotone check": ("< rise.mean else None", "< rise.mean else 0.0"),
        "convexity bound": (
            *("(_MOST_CONVEXITY)", "(20.0)", "return _MOST_CONVEXITY", "return 20.0"),
            *("(-_MOST_CONVEXITY)", "(-20.0)", "return -_MOST_CONVEXITY", "return -20.0"),
            *("-_MOST_CONVEXITY, _MOST_CONVEXITY", "-20.0, 20.0"),
        ),
        "path's variance": ("if profile is None or profile.convexity is None", "if True"),
        "ten seeds for the variance": ("profile.seeds < FEWEST_FOR_A_CONTROL", "False"),
        "no pooling with noise": (
            "variance.total <= variance.standard_error",
            "not variance.total",
        ),
        "curve's slope": ("exponential(convexity, up) - exponential(convexity, down)", "up - down"),
        "shared error": ("shared = min(4 *", "shared = min(0 *"),
        "shared error's bound": ("known / 2)", "math.inf)"),
        "alignment's noise": ("own += 2 *", "own += 0 *"),
        "cubic doubt": ("own += (convexity", "own += 0 * (convexity"),
        "disagreement": ("own += max(", "own += 0 * max("),
    },
    "analysis.bias": {
        "curvature bias": ("estimate = curvature.mean + ", "estimate = "),
        "step weights": ("0.5 / design.steps**2", "0.5"),
        "estimator bias": (" + float(gradient @ estimator_bias)", ""),
        "estimator bias's error": (
            "curvature.variance + float(",
            "curvature.variance + 0 * float(",
        ),
        "rounding floor": ("1e-12 *", "0 *"),
    },
    "analysis.interval": {
        "correction": ("= _correction(convexity, variance, bias)", "= 0.0"),
        "path's curvature": ("convexity / 2 - ", "-"),
        "shrinkage": ("noise = _SHRINKAGE_ERRORS", "noise = 0"),
        "inward bound": (
            *("min(correction, _MOST_INWARD)", "correction"),
            *("max(correction, -_MOST_INWARD)", "correction"),
        ),
        "largest correction": ("abs(correction) > _MOST_CORRECTION", "False"),
        "linear extrapolation": ("abs(wanted) <= abs(measured)", "True"),
        "change's noise": (" + max(critical_value() ** 2 - 1, 0) * change.variance", ""),
        "replication noise": ("measured + replication_margin(tangent) ** 2", "measured"),
        "replications' freedom": ("critical_value(tangent.degrees_of_freedom)", "critical_value()"),
        "change in an end's error": ("ratio**2 * change.variance + ", ""),
        "mean in an end's error": ("change.variance + tangent.mean_variance", "change.variance"),
        "lost in noise": ("if variance.lost_in_noise:", "if not variance.total:"),
        "cautious: variance's error": (" + variance.standard_error + ", " + "),
        "cautious: bias's variance": (" + 2 * offset**2", ""),
        "cautious: bias": ("math.sqrt(spread) + offset", "math.sqrt(spread)"),
        "cautious: bias test": ("bias.p_value < _BIAS_TEST_SIZE", "True"),
        "cautious: freedom": (
            "critical_value(variance.degrees_of_freedom) * math.sqrt(spread)",
            "critical_value() * math.sqrt(spread)",
        ),
        "cautious: largest change": ("max(margin, seen)", "margin"),
        "cautious: replication noise": (
            "math.hypot(margin, replication_margin(tangent))",
            "margin",
        ),
        "cautious: ends' error": ("half_error**2 + ", ""),
    },
    "analysis.findings": {
        "floor": ("max(interval.low, floor)", "interval.low"),
        "ceiling": ("min(interval.high, ceiling)", "interval.high"),
        "jump": ("interval.low == interval.high and", "False and"),
    },
}
TERMS = {term: module for module, edits in _EDITS.items() for term in edits}
"""The module of simrisk in which each term stands."""


@contextmanager
def without(term):
    """Run simrisk, in this process, with one term removed."""
    swaps = _swaps(term)
    for function, _, edited in swaps:
        function.__code__ = edited
    try:
        yield
    finally:
        for function, original, _ in swaps:
            function.__code__ = original


@cache
def _swaps(term):
    """Return each function of the term's module, with its own code and its edited code."""
    module = importlib.import_module(f"simrisk.{TERMS[term]}")
    source, edit = inspect.getsource(module), _EDITS[TERMS[term]][term]
    for old, new in zip(edit[::2], edit[1::2], strict=True):
        if source.count(old) != 1:
            raise LookupError(f'To remove "{term}", {module.__name__} must have "{old}" just once.')
        source = source.replace(old, new)
    edited = dict(_code_by_name(compile(source, module.__file__, "exec")))
    return [(f, f.__code__, edited[f.__qualname__]) for f in _functions(module, module.__file__)]


def _code_by_name(code):
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant.co_qualname, constant
            yield from _code_by_name(constant)


def _functions(owner, file):
    for member in vars(owner).values():
        member = member.fget if isinstance(member, property) else member
        if inspect.isfunction(member) and member.__code__.co_filename == file:
            yield member
        elif inspect.ismodule(owner) and inspect.isclass(member):
            yield from _functions(member, file)
