"""The largest study that simrisk takes on, here or on a server. The manual has the same figures."""

from collections.abc import Mapping

from simrisk.errors import InputError

BUDGET = 1_000_000
INPUTS = 200
PARAMETERS = 2_000
"""Those estimated, over all of a study's inputs."""
BREAKS = 2_000
OUTPUTS = 1_000
SCENARIOS = 100
SETTINGS = 5
"""Those that one study calibrates."""
AHEAD = 366
"""Days."""
NUMBERS = 100_000_000
"""The budget times the outputs, all of which are kept in memory."""
DRAWS = 20_000_000
"""Arrivals or values that one run takes from one input."""
NESTING = 40
LARGEST_VALUE = 1e60
"""Of data, means and outputs, since the analysis takes fourth powers."""
SMALLEST_OUTPUT = 1e-100
"""The size that an output which is not always 0 must reach, so that its variances can be held."""


def check_limit(what: str, given: float, limit: int, fix: str) -> None:
    if given > limit:
        raise InputError(f"{what}: {given:,.0f} is above the limit of {limit:,}. {fix}")


def check_nesting(what: str, content: object) -> None:
    """Refuse lists and tables that lie too deep within one another."""
    level = [content]
    for _ in range(NESTING + 1):
        holders = {id(each): each for each in level if isinstance(each, Mapping | list | tuple)}
        level = [i for h in holders.values() for i in (h.values() if isinstance(h, Mapping) else h)]
        if not level:
            return
    raise too_deep(what)


def too_deep(what: str) -> InputError:
    return InputError(
        f"{what} has lists or tables within one another, past the limit of {NESTING} levels. "
        "Flatten them."
    )
