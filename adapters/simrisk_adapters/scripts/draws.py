"""Recognising draws and seeds in a syntax tree, by the names of what is called."""

import ast
import re
from collections.abc import Iterator

from simrisk_adapters.python.sources import FUNCTIONS, Place, Source, Sources, assignments

_UNIFORM = {"random", "rand", "random_sample", "uniform", "Uniform"}
_METHODS = _UNIFORM | {
    *("betavariate", "binomialvariate", "expovariate", "gammavariate", "gauss", "lognormvariate"),
    *("normalvariate", "paretovariate", "vonmisesvariate", "weibullvariate", "triangular"),
    *("randint", "randrange", "choice", "choices", "integers", "randn", "rvs", "bounded_sample"),
    *("beta", "binomial", "chisquare", "exponential", "gamma", "geometric", "gumbel", "laplace"),
    *("lognormal", "negative_binomial", "normal", "pareto", "poisson", "rayleigh", "wald"),
    *("standard_exponential", "standard_gamma", "standard_normal", "weibull"),
}
_SAMPLERS = {
    *("Bernoulli", "Beta", "Bounded", "Cdf", "CumPdf", "Discrete", "Distribution", "Empirical"),
    *("Erlang", "Exponential", "External", "Gamma", "IntUniform", "Lognormal", "Normal", "Pdf"),
    *(
        "Pmf",
        "DiscreteEmpirical",
        "Poisson",
        "Triangular",
        "TruncatedDistribution",
        "Uniform",
        "Weibull",
    ),
    *("bernoulli", "binom", "erlang", "expon", "lognorm", "norm", "triang", "truncnorm"),
    "weibull_min",
}
_NOT_RANDOM = {"math", "special", "linalg"}
_SEEDING = {"seed", "Random", "RandomState", "SeedSequence", "default_rng", "PCG64", "MT19937"}
_SEED_ARGUMENTS = {"seed", "random_seed", "random_state"}
_LOOPS = (ast.For, ast.While)
_RATE = re.compile(r"rate|lam|intens|peak|max", re.IGNORECASE)


def called(node: ast.AST) -> str:
    """Return the last name in what a node calls, if it is a call."""
    function = node.func if isinstance(node, ast.Call) else None
    return str(getattr(function, "attr", None) or getattr(function, "id", ""))


def is_draw(node: ast.AST) -> bool:
    """Say whether a node draws a value or makes a sampler."""
    if not isinstance(node, ast.Call):
        return False
    if _NOT_RANDOM.intersection(ast.unparse(node.func).split(".")):
        return False
    if called(node) == "sample":  # with two arguments it is random.sample, which picks items
        return len(node.args) < 2
    return called(node) in _METHODS or called(node) in _SAMPLERS or is_draw(node.func)


def is_seed(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and (
        called(node) in _SEEDING
        or any(
            word.arg in _SEED_ARGUMENTS and isinstance(word.value, ast.Constant | ast.Name)
            for word in node.keywords
        )
    )


def chance(place: Place) -> Place | None:
    """Find the comparison that makes this uniform draw a yes or no, as in ``random() < 0.3``."""
    parent = place.parent
    if parent and isinstance(parent.node, ast.Compare) and _is_uniform(place.node):
        return parent
    return None


def _is_uniform(node: ast.AST) -> bool:
    return any(called(inner) in _UNIFORM for inner in ast.walk(node)) and is_draw(node)


def drawn_around(place: Place) -> Place | None:
    """Find the draw to which this expression is an argument, if any."""
    inner = place
    for outer in place.ancestors():
        node = outer.node
        is_argument = isinstance(node, ast.Call) and inner.node is not node.func
        # These wrap a sampler; the rest take parameters.
        if is_argument and is_draw(node) and not re.match("Bounded|Truncated", called(node)):
            return outer
        inner = outer
    return None


def draws(source: Source) -> Iterator[Place]:
    """Yield each outermost draw, as the expression that an input would replace."""
    for place in source.places:
        if is_draw(place.node) and not any(is_draw(outer.node) for outer in place.ancestors()):
            yield chance(place) or _transformed(place)


def calls_of_samplers(sources: Sources) -> Iterator[Place]:
    """Yield the calls of the model's own functions that turn draws between 0 and 1 into a value."""
    names = set()
    for place in (place for source in sources for place in draws(source)):
        function = next((p.node for p in place.ancestors() if isinstance(p.node, FUNCTIONS)), None)
        if function and _is_raw(place):
            kinds = {type(node) for node in ast.walk(function)}
            names |= {function.name} if ast.Return in kinds and ast.Yield not in kinds else set()
    for place in sources.places():
        inside_a_draw = any(is_draw(outer.node) for outer in (place, *place.ancestors()))
        if called(place.node) in names and not inside_a_draw:
            yield place


def _is_raw(place: Place) -> bool:
    return called(place.node) in _UNIFORM and bool(re.search(r"\((0\.?0?, 1\.?0?)?\)$", place.text))


def _transformed(place: Place) -> Place:
    """Widen a draw between 0 and 1 to the formula that shapes it, as in ``-log(random()) * 5``."""
    if not _is_raw(place):
        return place
    for outer in place.ancestors():
        is_formula = isinstance(outer.node, ast.BinOp | ast.UnaryOp) or called(outer.node) == "log"
        if not is_formula or sum(called(n) not in ("", "log") for n in ast.walk(outer.node)) > 1:
            break
        place = outer
    return place


def thinning(place: Place) -> Place | None:
    """Find a test, in the same loop, that seems to accept arrivals by a rate over a peak rate."""
    if not (loop := _loop(place)):
        return None
    around = [other for other in place.source.places if other.scope == place.scope]
    values: dict[str, list[ast.expr]] = {}
    for other in around:
        for target, value in assignments(other):
            values.setdefault(ast.unparse(target), []).append(value)
    for test in around:
        if isinstance(test.node, ast.Compare) and _loop(test) is loop:
            sides = [test.node.left, *test.node.comparators]
            sides += [value for side in sides for value in values.get(ast.unparse(side), [])]
            nodes = [node for side in sides for node in ast.walk(side)]
            others = [side for side in sides if not is_draw(side)]
            scaled = any(isinstance(node, ast.Div | ast.Mult) for node in nodes) or any(
                isinstance(side, ast.Call | ast.Subscript) for side in others
            )
            text = " ".join(map(ast.unparse, sides))
            is_chance = any(is_draw(node) and node is not place.node for node in nodes)
            if is_chance and ((scaled and _RATE.search(text)) or re.search("accept|thin", text)):
                return test
    return None


def _loop(place: Place) -> Place | None:
    outer = next((p for p in place.ancestors() if isinstance(p.node, _LOOPS + FUNCTIONS)), None)
    return outer if outer and isinstance(outer.node, _LOOPS) else None
