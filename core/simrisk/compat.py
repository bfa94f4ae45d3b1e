"""The defaults of each format of run store.

A stored study goes on with the design that it began, so it keeps the defaults that shape a design.
No other module knows which release did what: each asks its `Defaults` how to behave.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Defaults:
    """The choices that decide which runs a study makes. As declared here, they are today's."""

    store_format: int = 3
    logs_replay_apart: bool = True
    """Whether logs with other dates replay their days independently. If not, any two with the same
    number of days take them in step."""
    probes_replayed_inputs: bool = True
    """Whether each of several inputs that replay together is tried alone on another day."""
    steers_by_corrected_interval: bool = True
    """Whether rounds are steered by today's interval for replayed days. If not, the days of an
    output within 1 of zero get a share's lower skewness, and those of two logs no correlation."""
    precision_waits_for_paths: bool = True
    """Whether ``precision`` goes on until every output's ends have been measured."""
    precision_accepts_close_bias: bool = True
    """Whether ``precision`` may stop at a bias that is undecided, but close to the threshold."""
    notice: str | None = None
    """What to tell the user, where these defaults answer otherwise than today's."""


TODAY = Defaults()
_RELEASE_0_2 = replace(
    TODAY,
    store_format=2,
    logs_replay_apart=False,
    probes_replayed_inputs=False,
    steers_by_corrected_interval=False,
)
_RELEASE_0_1 = replace(
    _RELEASE_0_2,
    store_format=1,
    precision_waits_for_paths=False,
    precision_accepts_close_bias=False,
    notice=(
        "This study began under simrisk 0.1 and goes on as it began, with Poisson arrivals, "
        "independent values and families taken as known. For an interval that does without those "
        "assumptions, run it again with --fresh, or in another folder."
    ),
)
BY_FORMAT = {each.store_format: each for each in (_RELEASE_0_1, _RELEASE_0_2, TODAY)}
