"""Reading the simulation's clock, starting it early, and stopping it at ``until``."""

import math
from contextlib import ExitStack
from functools import wraps
from typing import Any

from simrisk.plugin import InputError
from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported
from simrisk_adapters.scripts.lead_in import LeadIn


class TimeUp(BaseException):
    """The script asked for more time after ``until``. It is not an Exception, to pass handlers."""


class Clock:
    def __init__(self, until: float | None, undo: ExitStack) -> None:
        self._until = until
        self._undo = undo
        self._environment: Any = None
        self._warm_up = 0.0
        self._lead_in: LeadIn | None = None
        self._monitors: list[Any] = []
        self.stopped = False
        """Whether ``until`` has stopped this run's model."""
        when_imported(undo, {"simpy": self._watch_simpy, "salabim": self._watch_salabim})

    def reset(self) -> None:
        self._environment, self.stopped = None, False
        self._warm_up, self._lead_in, self._monitors = 0.0, None, []

    def start_early(self, warm_up: float, lead_in: LeadIn) -> None:
        """Have this run's model start so long before it says, and tell ``lead_in`` of both."""
        self._warm_up, self._lead_in = warm_up, lead_in

    def _leading_in(self) -> LeadIn | None:
        if self._lead_in and self._environment is not None:
            raise InputError(
                "The script makes several simulations in one run, and warm_up can lead in to only "
                "one. Set its number of replications to 1 under constants."
            )
        return self._lead_in

    def elapsed(self) -> float | None:
        """Return the time that has passed in the run's latest environment, if it has one."""
        return None if self._environment is None else elapsed(self._environment)

    def _watch_simpy(self, simpy: Any) -> None:
        if not hasattr(simpy, "Environment"):
            return
        kind, until = simpy.Environment, self._until
        create, run, step = kind.__init__, kind.run, kind.step

        @wraps(create)
        def create_watched(env: Any, *args: Any, **kwargs: Any) -> None:
            create(env, *args, **kwargs)
            if lead_in := self._leading_in():
                env._now -= self._warm_up
                for delay, note in (0, lead_in.begin), (self._warm_up, lead_in.end):
                    event = env.event()
                    event._ok, event._value = True, None
                    event.callbacks.append(lambda _, note=note: note())
                    env.schedule(event, -1, delay)  # before all else at that time
            self._started(env)

        # No event is scheduled at the end, since it would move the clock of a model that is done.
        @wraps(step)
        def step_limited(env: Any) -> None:
            queue, end = env._queue, env._simrisk_end
            # An urgent event at the very end is that of the model's own ``until``.
            if queue and queue[0][0] >= end and queue[0][:2] != (end, 0):
                env._now, env._simrisk_stopped = end, True
                self.stopped = True
                raise TimeUp
            step(env)

        @wraps(run)
        def run_limited(env: Any, *args: Any, **kwargs: Any) -> Any:
            if getattr(env, "_simrisk_stopped", False):
                raise TimeUp
            try:
                return run(env, *args, **kwargs)
            except TimeUp:
                return None

        replace(self._undo, kind, "__init__", create_watched)
        replace(self._undo, simpy.RealtimeEnvironment, "step", lambda env: kind.step(env))
        if until is not None:
            replace(self._undo, kind, "run", run_limited)
            replace(self._undo, kind, "step", step_limited)

    def _watch_salabim(self, salabim: Any) -> None:
        if not hasattr(salabim, "Environment"):
            return
        run, step, until = salabim.Environment.run, salabim.Environment.step, self._until

        @wraps(run)
        def run_limited(
            env: Any, duration: Any = None, till: Any = None, *args: Any, **kwargs: Any
        ) -> Any:
            # Its clock cannot start early, since ComponentGenerator goes wrong after reset_now.
            if env is not self._environment and (lead_in := self._leading_in()):
                self._started(env)
                lead_in.begin()
                run(env, self._warm_up)
                for monitor in self._monitors:
                    monitor.reset()
                lead_in.end()
            if self._lead_in and till is not None:
                till = env.spec_to_time(till) + self._warm_up
            self._started(env)
            if until is not None and (duration is None or till is None):
                if getattr(env, "_simrisk_stopped", False):
                    raise TimeUp
                env._simrisk_open = duration is None and till is None
                asked, duration, till = salabim_span(env, duration, till)
                if asked > (left := max(until + self._warm_up - elapsed(env), 0)):
                    run(env, left, None, *args, **kwargs)
                    env._simrisk_stopped = elapsed(env) >= (until + self._warm_up) * (1 - 1e-12)
                    self.stopped |= env._simrisk_stopped
                    return None
            return run(env, duration, till, *args, **kwargs)

        @wraps(step)
        def step_to_own_end(env: Any) -> None:
            events = env._event_list
            # If only the end that we set is left, a model that asked for none has ended already.
            is_last = len(events) == 1 and events[0][3] is env._main
            if is_last and getattr(env, "_simrisk_open", False) and not env._pendingstandbylist:
                env.end_on_empty_eventlist = True
                events.clear()
            step(env)

        make_monitor = salabim.Monitor.__init__

        @wraps(make_monitor)
        def make_known(monitor: Any, /, *args: Any, **kwargs: Any) -> None:
            make_monitor(monitor, *args, **kwargs)
            if self._lead_in and not self._lead_in.ended:
                self._monitors.append(monitor)

        replace(self._undo, salabim.Monitor, "__init__", make_known)
        replace(self._undo, salabim.Environment, "run", run_limited)
        if until is not None:
            replace(self._undo, salabim.Environment, "step", step_to_own_end)

    def _started(self, env: Any) -> None:
        self._environment = env
        if not hasattr(env, "_simrisk_start"):
            env._simrisk_start = _now(env)
            if self._until is not None:
                env._simrisk_end = env._simrisk_start + self._warm_up + self._until


def salabim_span(env: Any, duration: Any, till: Any) -> tuple[float, Any, Any]:
    """Return how long a call of ``run`` asks for, and its arguments as numbers."""
    if till is not None:
        till = env.spec_to_time(till)
        return till - env.now(), duration, till
    duration = env.spec_to_duration(duration)
    return math.inf if duration is None else duration, duration, None


def elapsed(env: Any) -> float:
    return float(_now(env) - getattr(env, "_simrisk_start", _now(env)))


def _now(env: Any) -> Any:
    """Read the clock. Unlike salabim's ``now()``, ``_now`` is not set back after a warm-up."""
    if hasattr(env, "_now"):
        return env._now
    return env.now() if callable(env.now) else env.now
