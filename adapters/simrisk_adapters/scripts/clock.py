"""Reading the simulation's clock, and stopping it at ``until``."""

import math
from contextlib import ExitStack
from functools import wraps
from typing import Any

from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported


class TimeUp(BaseException):
    """The script asked for more time after ``until``. It is not an Exception, to pass handlers."""


class Clock:
    def __init__(self, until: float | None, undo: ExitStack) -> None:
        self._until = until
        self._undo = undo
        self._environment: Any = None
        when_imported(undo, {"simpy": self._watch_simpy, "salabim": self._watch_salabim})

    def reset(self) -> None:
        self._environment = None

    def elapsed(self) -> float | None:
        """Return the time that has passed in the run's latest environment, if it has one."""
        return None if self._environment is None else _elapsed(self._environment)

    def _watch_simpy(self, simpy: Any) -> None:
        if not hasattr(simpy, "Environment"):
            return
        create, run, until = simpy.Environment.__init__, simpy.Environment.run, self._until

        def stop(event: Any) -> None:
            event.env._simrisk_stopped = True
            raise TimeUp

        @wraps(create)
        def create_watched(env: Any, *args: Any, **kwargs: Any) -> None:
            create(env, *args, **kwargs)
            self._started(env)
            if until is not None:
                env.timeout(until).callbacks.append(stop)

        @wraps(run)
        def run_limited(env: Any, *args: Any, **kwargs: Any) -> Any:
            if getattr(env, "_simrisk_stopped", False):
                raise TimeUp
            try:
                return run(env, *args, **kwargs)
            except TimeUp:
                return None

        replace(self._undo, simpy.Environment, "__init__", create_watched)
        replace(self._undo, simpy.RealtimeEnvironment, "step", simpy.Environment.step)
        if until is not None:
            replace(self._undo, simpy.Environment, "run", run_limited)

    def _watch_salabim(self, salabim: Any) -> None:
        if not hasattr(salabim, "Environment"):
            return
        run, until = salabim.Environment.run, self._until

        @wraps(run)
        def run_limited(
            env: Any, duration: Any = None, till: Any = None, *args: Any, **kwargs: Any
        ) -> Any:
            self._started(env)
            if until is not None and (duration is None or till is None):
                if getattr(env, "_simrisk_stopped", False):
                    raise TimeUp
                if till is not None:
                    till = env.spec_to_time(till)
                    asked = till - env.now()
                else:
                    duration = env.spec_to_duration(duration)
                    asked = math.inf if duration is None else duration
                if asked > (left := max(until - _elapsed(env), 0)):
                    duration, till, env._simrisk_stopped = left, None, True
            return run(env, duration, till, *args, **kwargs)

        replace(self._undo, salabim.Environment, "run", run_limited)

    def _started(self, env: Any) -> None:
        self._environment = env
        if not hasattr(env, "_simrisk_start"):
            env._simrisk_start = _now(env)


def _elapsed(env: Any) -> float:
    return float(_now(env) - env._simrisk_start)


def _now(env: Any) -> Any:
    """Read the clock. Unlike salabim's ``now()``, ``_now`` is not set back after a warm-up."""
    if hasattr(env, "_now"):
        return env._now
    return env.now() if callable(env.now) else env.now
