"""Caveats: known reasons why an interval may not hold, each under a stable code."""

from typing import Literal, Self

InputCode = Literal[
    "class_pooled",
    "constant_values",
    "cycles_read_as_one",
    "empty_days_left_out",
    "few_days",
    "few_values",
    "gaps_not_poisson",
    "long_memory",
    "not_a_correlation",
    "opinion_held_fixed",
    "overdispersed",
    "poor_fit",
    "poor_rate_fit",
    "serial_dependence",
    "steps_as_arrivals",
    "tail_unobserved",
    "trend",
    "unended_left_out",
]
"""The kinds that come from an input's data or fit."""
StudyCode = Literal[
    "adapter",
    "bootstrap_by_value",
    "calibration_unsettled",
    "cold_start",
    "constant_output",
    "daily_of_one_day",
    "days_apart",
    "days_in_spells",
    "failed_runs",
    "failures_depend_on_inputs",
    "few_days_decide",
    "few_replications",
    "growth_not_run",
    "ignores_seed",
    "input_has_no_effect",
    "input_not_drawn",
    "input_unused",
    "joint_out_of_step",
    "model_differs",
    "never_settles",
    "no_inputs",
    "no_setting_matches",
    "not_ahead",
    "not_joined",
    "not_repeatable",
    "output_unreached",
    "poor_back_test",
    "rare_event",
    "rates_hide_bursts",
    "replay_and_parameters",
    "replay_as_parameters",
    "replay_unseen",
    "setting_drifts",
    "settings_undetermined",
    "time_of_day_ignored",
    "time_of_day_uncounted",
    "values_drift",
    "weekdays_shuffled",
]
"""The kinds that only the runs can show."""
Code = InputCode | StudyCode
FORECAST_ALLOWS_FOR = ("trend", "days_in_spells")
"""The doubts about the long run that do not bear on the coming days."""


class Caveat(str):
    """The text of a warning that is also a reason to think that an interval does not hold.

    Its ``code`` names its kind, and stays the same when the wording changes.
    """

    code: Code

    def __new__(cls, text: str, code: Code) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __getnewargs__(self) -> tuple[str, Code]:  # type: ignore[override]
        return str(self), self.code


def worded(warning: str, text: str) -> str:
    """Return ``text`` as a caveat of the same code, if ``warning`` is one."""
    return Caveat(text, warning.code) if isinstance(warning, Caveat) else text
