"""What a study knows of when an input's values were observed."""

from collections.abc import Callable
from dataclasses import dataclass

from simrisk.inputs.estimators.distributions.periods import Periods
from simrisk.inputs.models.by_time import Pattern
from simrisk.inputs.models.distributions.timed import OwnValues


@dataclass(frozen=True, eq=False)
class Timing:
    """An input's values on the clock of the study's arrivals."""

    arrivals: str
    """The input whose clock that is, or "" if there is none."""
    periods: Periods
    pattern: Pattern
    """It has no breaks if the values are few, or are not amounts."""
    own: OwnValues | None
    """The values of the days that are replayed."""
    clock: Callable[[float], str] | None
    """Names a time as the user would."""
