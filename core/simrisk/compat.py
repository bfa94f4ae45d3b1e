"""The defaults of each format of run store.

A stored study goes on with the design that it began, so it keeps the defaults that shape a design.
No other module knows which release did what: each asks its `Defaults` how to behave.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class FittingDefaults:
    """The choices that decide how data are read and fitted. As declared here, they are today's."""

    guesses_cycles: bool = True
    """Whether to work out the cycles that a table leaves open: which empty ones were watched, and
    where an unlabelled log starts again. If not, its cycles are those that it has rows for."""
    uses_time_unit: bool = True
    """Whether arrivals are binned by the clock of their own time unit. If not, every unit is taken
    for seconds, minutes or hours."""
    finds_breaks_by_shape: bool = True
    """Whether cycles that differ in shape get their breaks from a comparison of nearby hours."""
    chooses_process: bool = True
    """Whether ``process = "auto"`` may take replay or Cox. If not, it is Poisson."""
    counts_rivals: bool = True
    """Whether the doubt about an automatic choice of family is counted."""
    tries_count_families: bool = True
    """Whether the automatic choice for counts is among the families of counts."""
    tries_loglogistic: bool = True
    """Whether the automatic choice goes on to the loglogistic if no simple family is adequate."""
    detects_serial: bool = True
    """Whether values that clearly depend on the one before are fitted so without being asked."""
    counts_error_by_day: bool = True
    """Whether the error of values whose days are known is counted by day."""
    keeps_whole_numbers: bool = True
    """Whether a model is told that an input's values were whole, so that it can round its draws."""


@dataclass(frozen=True)
class Defaults:
    """The choices that decide which runs a study makes. As declared here, they are today's."""

    store_format: int = 3
    fitting: FittingDefaults = FittingDefaults()
    """Those that bear on the inputs, which ``fitted.under`` applies."""
    logs_replay_apart: bool = True
    """Whether logs with other dates replay their days independently. If not, any two with the same
    number of days take them in step."""
    probes_replayed_inputs: bool = True
    """Whether each of several inputs that replay together is tried alone on another day."""
    places_values_in_time: bool = True
    """Whether dated values can be asked for by time. If not, any time gets the same draws."""
    knows_lead_ins: bool = True
    """Whether a run of several days keeps their order where that matters, and a script's own
    warm-up is left out of its resources' figures. If not, days follow one another at random."""
    steers_by_corrected_interval: bool = True
    """Whether rounds are steered by today's interval for replayed days. If not, the days of an
    output within 1 of zero get a share's lower skewness, those of two logs no correlation, and
    spells are not counted."""
    steers_by_demand_level: bool = True
    """Whether ``choose`` gives further runs to the possibly best of each level of demand. If not,
    it gives them to the possibly best of all the scenarios together."""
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
    places_values_in_time=False,
    knows_lead_ins=False,
    steers_by_corrected_interval=False,
    steers_by_demand_level=False,
)
_RELEASE_0_1 = replace(
    _RELEASE_0_2,
    store_format=1,
    fitting=FittingDefaults(
        guesses_cycles=False,
        uses_time_unit=False,
        finds_breaks_by_shape=False,
        chooses_process=False,
        counts_rivals=False,
        tries_count_families=False,
        tries_loglogistic=False,
        detects_serial=False,
        counts_error_by_day=False,
        keeps_whole_numbers=False,
    ),
    precision_waits_for_paths=False,
    precision_accepts_close_bias=False,
    notice=(
        "This study began under simrisk 0.1 and goes on as it began, with Poisson arrivals, "
        "independent values and families taken as known. For an interval that does without those "
        "assumptions, run it again with --fresh, or in another folder."
    ),
)
BY_FORMAT = {each.store_format: each for each in (_RELEASE_0_1, _RELEASE_0_2, TODAY)}

FINGERPRINT_DEFAULTS = _RELEASE_0_1
"""Stores of every format know a fitted input that a model holds by its fit under these."""
_FINGERPRINT_NAMES = {
    **{fit: f"{fit.title()}Fit" for fit in ("bernoulli", "categorical", "empirical", "piecewise")},
    **{"CountError": "PoissonFit", "FisherError": "ParametricFit"},
    **{"TiltingError": "FlexibleFit", "EstimationError": "HeldFit"},
}


def fingerprint_name(fit: str, error: type) -> str:
    """Return the class name by which stores know a fitted input, from its fit or its error."""
    return _FINGERPRINT_NAMES.get(fit) or _FINGERPRINT_NAMES.get(error.__name__, "SmoothFit")
