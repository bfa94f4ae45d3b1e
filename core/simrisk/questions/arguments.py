"""From a user's arguments to a `Question`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral

from simrisk import limits
from simrisk.analysis.logged import Observed, logged_days
from simrisk.compat import Defaults
from simrisk.designs.ccd import CCD
from simrisk.designs.days import Rota
from simrisk.designs.pooled import Pooling
from simrisk.designs.scenarios import Scenarios
from simrisk.designs.settings import Setting
from simrisk.errors import InputError, positive, suggest
from simrisk.inputs.fits.given import held_fixed, is_frozen
from simrisk.inputs.fitted import FittedInput
from simrisk.inputs.in_time import in_time
from simrisk.inputs.scaling import scale_by_input
from simrisk.inputs.stand_ins import as_published, with_days_offered, with_days_replayed
from simrisk.methods.plan import Plan
from simrisk.questions.ahead import coming_days
from simrisk.questions.calibrated import settings_in
from simrisk.questions.cases import Case
from simrisk.questions.daily import Daily, options_by_day
from simrisk.questions.demand import demand_levels
from simrisk.questions.goals import checked_goal
from simrisk.questions.observed import on_replayed_days, overridden_days
from simrisk.questions.question import METHODS, Question
from simrisk.questions.warm_up import checked_warm_up

_LEVELS = (0.5, 0.999)
_BIAS_METHODS = ("mirrored", "ccd", "none")
Pose = Callable[[Defaults], Question]
"""Gives a study's question under any defaults, since a store may turn out to have earlier ones."""


def posed(
    plan: Plan,
    cases: Mapping[str, Case],
    daily: Daily,
    pooled: Pooling,
    observed: Observed,
    settings: Sequence[Setting],
    *,
    gridded: bool,
    added: bool,
    ahead: object,
) -> Pose:
    """Return the maker of a checked plan's question.

    The first case was ``added`` if it is there only to be compared with the log.
    """
    published = plan.method != "auto" or isinstance(plan.bias, CCD)
    if (settings or ahead is not None) and published:
        key = "calibrate" if settings else "ahead"
        raise InputError(f'{key} needs method = "auto", and bias = "mirrored" or "none".')
    if ahead is not None and (
        isinstance(ahead, bool) or not isinstance(ahead, Integral) or int(ahead) < 1
    ):
        raise InputError(f"ahead = {ahead!r:.60} must be a whole number of days, such as 28.")

    def pose(defaults: Defaults) -> Question:
        inputs = {name: fitted.under(defaults) for name, fitted in plan.inputs.items()}
        inputs = as_published(inputs) if published else inputs
        inputs = with_days_replayed(inputs, "daily") if daily else inputs
        if (logged_days(observed) or ahead) and not published:
            inputs = with_days_offered(inputs, "ahead" if ahead else "observed")
        rota = Rota.of(inputs, defaults, 0.0 if plan.warm_up == "auto" else plan.warm_up)
        inputs = inputs | rota.in_succession(inputs)
        if defaults.places_values_in_time:
            logs = {name: (log.days, log.offset) for log in rota.logs for name in log.inputs}
            inputs = in_time(inputs, logs)
        scenarios = Scenarios(
            {name: case.options for name, case in cases.items()},
            {name: scale_by_input(case.scale, inputs) for name, case in cases.items()},
            options_by_day(daily, rota.leading),
            pooled,
            {name: case.overrides for name, case in cases.items()},
            only_as_logged=added,
            ranges={name: case.ranges for name, case in cases.items() if case.ranges},
            points={name: case.point for name, case in cases.items() if case.point},
            demand_levels=demand_levels(cases, inputs),
        )
        for each in (each for case in cases.values() for each in case.ranges):
            scale_by_input({each.input: each.high}, inputs)  # which refuses one past the limits
        logged, notices = on_replayed_days(observed, rota.leading)
        return Question(
            replace(plan, inputs=inputs, rota=rota, defaults=defaults),
            scenarios,
            gridded=gridded,
            observed=logged,
            settings=settings_in(settings, scenarios, inputs) if settings else None,
            coming=coming_days(whole("ahead", ahead), inputs, rota.leading) if ahead else None,
            notices=[*notices, *(overridden_days(scenarios) if observed else ())],
        )

    return pose


def checked_plan(
    inputs: object,
    *,
    budget: object,
    seed: object,
    method: str,
    bias: str | CCD,
    bias_threshold: Mapping[str, float] | float | None,
    precision: float | None,
    level: object,
    scenarios: int,
    choose: object,
    warm_up: object,
) -> Plan:
    """Check a study's arguments, and refuse the first that is at fault."""
    if method not in METHODS:
        raise InputError(f'Unknown method "{method}". {suggest(method, METHODS)}')
    if not isinstance(bias, CCD) and bias not in _BIAS_METHODS:
        raise InputError(f'Unknown bias "{bias}". {suggest(bias, _BIAS_METHODS)}')
    bias = CCD() if bias == "ccd" else bias
    if isinstance(bias_threshold, Mapping):
        bias_threshold = {k: positive(f"bias_threshold.{k}", v) for k, v in bias_threshold.items()}
    elif bias_threshold is not None:
        bias_threshold = positive("bias_threshold", bias_threshold)
    if precision is not None:
        if positive("precision", precision) >= 1:
            raise InputError(f"precision = {precision} must be a share below 1, such as 0.1.")
        if method != "auto" or isinstance(bias, CCD):
            raise InputError(
                'precision needs method = "auto", and bias = "mirrored" or "none". The published '
                "methods take a fixed budget."
            )
    if choose is not None and (method != "auto" or isinstance(bias, CCD)):
        raise InputError('choose needs method = "auto", and bias = "mirrored" or "none".')
    limits.check_limit("budget", total := whole("budget", budget), limits.BUDGET, "Lower it.")
    fits = _inputs(inputs)
    limits.check_limit("inputs", len(fits), limits.INPUTS, "Join the smaller classes.")
    limits.check_limit(
        "Fitted parameters",
        sum(fitted.dimension for fitted in fits.values()),
        limits.PARAMETERS,
        "Use fewer breaks, knots or categories.",
    )
    return Plan(
        fits,
        total // scenarios,
        whole("seed", seed),
        method,
        bias,
        _level(level),
        bias_threshold,
        precision,
        scenarios,
        goal=None if choose is None else checked_goal(choose),
        warm_up=checked_warm_up(warm_up),
    )


def _level(level: object) -> float:
    if not _LEVELS[0] <= (number := positive("level", level)) <= _LEVELS[1]:
        raise InputError(f"level = {level} must be from {_LEVELS[0]} to {_LEVELS[1]}, such as 0.9.")
    return number


def whole(key: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{key} = {value!r} must be a whole number, 0 or more.")
    return int(value)


def _inputs(inputs: object) -> dict[str, FittedInput]:
    example = '{"service": simrisk.fit_distribution(durations)}'
    if not isinstance(inputs, Mapping):
        raise InputError(f"inputs must be a dict of fitted inputs, such as {example}.")
    inputs = {
        name: held_fixed(given) if is_frozen(given) else given for name, given in inputs.items()
    }
    for name, fitted in inputs.items():
        if not isinstance(name, str) or not isinstance(fitted, FittedInput):
            raise InputError(
                f"inputs[{name!r}] is a {type(fitted).__name__}. Each input needs a name in text "
                f"and a fit or a frozen SciPy distribution, as in {example}."
            )
    return inputs
