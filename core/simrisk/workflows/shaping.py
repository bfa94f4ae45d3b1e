"""A distribution that is shaped by hand, as in PRIME, VIBES and VISIFIT (Kuhl et al. 2010)."""

import json
from contextlib import suppress
from typing import Any

import numpy as np

from simrisk.errors import InputError, suggest
from simrisk.inputs.distributions import fit_distribution
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.opinion import fit_opinion

FAMILIES = ("bezier", "beta", "johnson")
_LEVELS = {"10%": 0.1, "median": 0.5, "90%": 0.9}
_POINTS = 9
_MOST_WORTH = 10**6


class Sketch:
    """An opinion with handles by which to change it. A move that no curve can follow is refused.

    A beta or Johnson has the two ends, and keeps whichever two other handles were moved last.
    """

    def __init__(self, name: str, start: FittedDistribution, family: str | None = None) -> None:
        self.name, self.start = name, start
        own = start.fit.partition("-")[0]
        self.family = family or (own if own in FAMILIES else "bezier")
        if self.family not in FAMILIES:
            raise InputError(f'"{family}" cannot be shaped. {suggest(family, FAMILIES)}')
        with np.errstate(all="ignore"):
            ends, inner = start.ppf([0, 1]), start.ppf([0.0005, 0.9995])
        low, high = np.where(np.isfinite(ends), ends, inner).tolist()
        if not low < high:
            raise InputError(f'Every value of "{name}" is {low:g}, so it has no shape.')
        self._digits = 4 - int(np.floor(np.log10(high - low)))
        self.message = ""
        if self.family == "bezier":
            self._set(self._control_points(low, high))
            return
        statements = {key: float(start.ppf(_LEVELS[key])) for key in ("10%", "90%")}
        try:
            self._set({"minimum": low, "maximum": high} | statements)
        except InputError:  # as for data with few different values
            inside = {"10%": low + 0.2 * (high - low), "90%": low + 0.8 * (high - low)}
            self._set({"minimum": low, "maximum": high} | inside)

    def _control_points(self, low: float, high: float) -> dict[str, Any]:
        if self.start.fit == "bezier":
            return {key: self.start.parameters[key] for key in "xz"}
        with suppress(InputError):
            values = self.start.values
            if len(values) == 0 or self.start.observed.censored is not None:
                values = self.start.ppf(np.linspace(0.005, 0.995, 200))
            return fit_distribution(values, "bezier", points=_POINTS).parameters
        return {"x": np.linspace(low, high, _POINTS), "z": np.linspace(0, 1, _POINTS)}

    def _set(self, state: dict[str, Any]) -> None:
        """Round the state as it will be printed, and take it if it is a valid opinion."""
        state = {k: np.round(v, 4 if k == "z" else self._digits).tolist() for k, v in state.items()}
        self.fitted = fit_opinion(self.family, **self._arguments(state))
        self._state = state

    def _arguments(self, state: dict[str, Any]) -> dict[str, Any]:
        quantiles = [[_LEVELS[key], value] for key, value in state.items() if key in _LEVELS]
        others = {key: value for key, value in state.items() if key not in _LEVELS}
        return others | ({"quantiles": sorted(quantiles)} if quantiles else {})

    def handles(self) -> dict[Any, tuple[float, float]]:
        """Return each handle's place on the plot of the distribution function."""
        state = self._state
        if self.family == "bezier":
            return dict(enumerate(zip(state["x"], state["z"], strict=True)))
        low, high = state["minimum"], state["maximum"]
        places = {"minimum": low, "maximum": high} | {
            k: self.fitted.ppf(p) for k, p in _LEVELS.items()
        }
        grid = np.linspace(low, high, 1001)
        peak = np.diff(self.fitted.cdf(grid)).argmax()
        places["mode"] = state.get("mode", grid[peak : peak + 2].mean())
        return {key: (float(x), float(self.fitted.cdf(x))) for key, x in places.items()}

    def move(self, handle: Any, x: float, z: float) -> None:
        """Move a handle as near to a place as it may go, or leave the reason in ``message``."""
        state = dict(self._state)
        if self.family == "bezier":
            last = len(state["x"]) - 1
            for key, wanted in {
                "x": x,
                "z": z if 0 < handle < last else state["z"][handle],
            }.items():
                bounded = [-np.inf, *state[key], np.inf]
                state[key] = list(state[key])
                state[key][handle] = min(max(wanted, bounded[handle]), bounded[handle + 2])
        elif handle in ("minimum", "maximum"):
            state[handle] = x
        else:
            *_, kept = (key for key in state if key not in (handle, "minimum", "maximum"))
            state = {key: state[key] for key in ("minimum", "maximum", kept)} | {handle: x}
        try:
            self._set(state)
            self.message = ""
        except InputError as error:
            self.message = str(error)

    def section(self) -> str:
        """Write the study file's section. The curve is worth as many values as lay behind it."""
        opinion = self._arguments(self._state)
        if worth := len(self.start.observed.events) or self.start.sample_size:
            opinion["sample_size"] = min(worth, _MOST_WORTH)
        lines = [f"[inputs.{json.dumps(self.name, ensure_ascii=False)}]", f'fit = "{self.family}"']
        return "\n".join([*lines, *(f"opinion.{key} = {value}" for key, value in opinion.items())])
