"""Keeping salabim's runs apart, quiet and in the right mode."""

import gc
import sys
from contextlib import ExitStack
from functools import wraps
from typing import Any

from simrisk_adapters.python.guard import NAN_DELAY, Guard, replace
from simrisk_adapters.python.salabim_speed import speed_up, takes

_DISPLAY = ("animate", "animate3d", "audio", "video")


class SalabimGuard(Guard):
    """The guard for salabim. Its seeds are set through the functions that `seeds` replaces."""

    def __init__(self, salabim: Any, undo: ExitStack) -> None:
        super().__init__()
        self._salabim = sys.modules[salabim.Environment.__module__]
        self._callers_environment = salabim.default_env()
        # Start yieldless whatever the caller's mode. A model that yields then fails at once and
        # we switch; in the other mode, a yieldless model can skip its holds without a word.
        self._yieldless = True
        undo.callback(salabim.yieldless, salabim.yieldless())
        salabim.yieldless(True)
        self._watch_events(undo)
        _silence(salabim.Environment, undo)
        speed_up(self._salabim, undo)

    def _watch_events(self, undo: ExitStack) -> None:
        push: Any = getattr(self._salabim.Component, "_push", None)
        if not takes(push, "self", "t"):
            return
        watch = self.watch

        def push_watched(self: Any, t: float, *args: Any, **kwargs: Any) -> Any:
            if t != t:
                raise ValueError(NAN_DELAY)
            watch(self)
            return push(self, t, *args, **kwargs)

        replace(undo, self._salabim.Component, "_push", push_watched)

    def adapt(self, error: Exception) -> bool:
        if not self._yieldless or "process may not be a generator" not in str(error):
            return False
        self._yieldless = False
        return True

    def begin_run(self) -> None:
        self._salabim.yieldless(self._yieldless)

    def end_run(self) -> None:
        used = bool(self._processes)
        super().end_run()
        self._salabim.g.default_env = self._callers_environment
        if used:
            # An environment is full of cycles. Freed while young, they never pile up among the old.
            gc.collect(1)

    def _alive(self, process: Any) -> bool:
        generator = getattr(process, "_process", None)
        return bool(getattr(process, "_glet", None) or getattr(generator, "gi_frame", None))

    def _stop(self, process: Any) -> None:
        # The garbage collector cannot see into a suspended greenlet, so it would live for ever.
        if getattr(process, "_glet", None):
            process._glet.throw()
        else:
            process._process.close()


def _silence(environment: Any, undo: ExitStack) -> None:
    """Ignore requests for a trace or an animation: a study makes thousands of runs."""
    trace, configure = environment.trace, environment.animation_parameters

    @wraps(trace)
    def no_trace(env: Any, value: Any = None) -> Any:
        return trace(env, None if value is None else False)

    @wraps(configure)
    def no_display(env: Any, animate: Any = None, *args: Any, **settings: Any) -> Any:
        kept = {name: value for name, value in settings.items() if name not in _DISPLAY}
        return configure(env, None, *args, **kept)

    replace(undo, environment, "trace", no_trace)
    replace(undo, environment, "animation_parameters", no_display)
