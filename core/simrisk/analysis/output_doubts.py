"""What a column's own values give reason to doubt. Each text follows the column's name."""

import math
from collections.abc import Iterator

import numpy as np

from simrisk.analysis.bias import Bias
from simrisk.analysis.variance import Variance
from simrisk.caveats import Caveat
from simrisk.numerics import Floats

_RARE = 10  # events: the usual rule for a normal interval on a count
_FEW_REPLICATIONS = 20  # with fewer, Student's interval for an exponential mean covers under 92%
RELEVANT_BIAS = "has a relevant bias"
UNREACHED = Caveat(
    "does not respond to any input: on the same seed, no input affects it. So it tells nothing of "
    "your data. Check that the model computes it from the inputs, and does not overwrite it.",
    "output_unreached",
)


def constant(value: float, runs: int) -> Caveat:
    return Caveat(
        f"is constant: {value:g} in all {runs:,} runs, whatever the inputs. Its interval has no "
        "width, which is wrong if it counts an event too rare to have occurred. Check that the "
        "model computes it.",
        "constant_output",
    )


def replication_doubts(nominal: Floats, *, partly: bool, alone: bool) -> Iterator[Caveat]:
    """Yield a caveat if the replications show too little.

    ``partly`` says that some leave the column undefined, and ``alone`` that there is no other run.
    """
    values = nominal[~np.isnan(nominal)]
    others = len(values) - int(np.unique(values, return_counts=True)[1].max(initial=0))
    if len(values) < _FEW_REPLICATIONS and (partly or alone):
        yield Caveat(
            f"{'is defined in' if partly else 'has'} only {len(values)} replications, too few for "
            "a sound interval. Raise the budget or the run length.",
            "few_replications",
        )
    elif others == 0:
        yield Caveat(
            "is the same in every replication at the fitted inputs. If the model is random, it is "
            "ignoring run.seed or the event is very rare, and the interval is too narrow.",
            "ignores_seed",
        )
    elif others < min(_RARE, len(values) / 4):
        yield Caveat(
            f"differs from its usual value in only {others} of {len(values):,} replications, too "
            "few for a sound interval. Raise the budget or the run length.",
            "rare_event",
        )


def error_warnings(
    variance: Variance, bias: Bias | None, doubt: str | None, runs: int
) -> Iterator[str]:
    """Yield what the user should know of the input error, although the interval allows for it."""
    if variance.lost_in_noise:
        factor = (4 * variance.standard_error / max(variance.total, variance.standard_error)) ** 2
        yield (
            "has an input variance that is lost in simulation noise (it is probably below "
            f"{variance.total + 2 * variance.standard_error:.2g}), so the shares are rough and the "
            f"interval is cautious. A budget of about {_round_up(factor * runs):,} should measure "
            "it, if it is not nil."
        )
    elif variance.total == 0 and not (doubt or (bias and bias.estimate)):
        yield "does not respond to any input, so its interval counts replication noise alone."
    if doubt:
        yield f"has a cautious, approximate interval, because {doubt}."
    if bias and bias.verdict == "relevant":
        yield (
            f"{RELEVANT_BIAS}: with this little data, the estimate tends to be too "
            f"{'high' if bias.estimate > 0 else 'low'} by about {abs(bias.estimate):.2g}. "
            "Quote the interval, not the estimate, and collect more data."
        )


def _round_up(number: float) -> int:
    """Round up to two significant digits."""
    unit = 10 ** max(int(math.log10(number)) - 1, 0)
    return int(math.ceil(number / unit) * unit)
