"""Sparing salabim the introspection that takes most of a small model's time.

All that is replaced here is private to salabim, and none of it affects results. Whatever is
missing, or takes other arguments than we know, is left alone.
"""

import inspect
import sys
from collections.abc import Callable
from contextlib import ExitStack
from types import FrameType, FunctionType, SimpleNamespace
from typing import Any
from weakref import ref

from simrisk_adapters.python.guard import replace


def speed_up(salabim: Any, undo: ExitStack) -> None:
    check: Any = getattr(salabim, "_check_overlapping_parameters", None)
    if _parameters(check) == ("obj", "method_name0", "method_name1", "process"):
        replace(undo, salabim, "_check_overlapping_parameters", _once_per_pair(check))
    if _parameters(getattr(salabim, "_get_caller_frame", None)) == ():
        replace(undo, salabim, "_get_caller_frame", _caller_outside(vars(salabim)))
    if getattr(salabim, "inspect", None) is inspect:
        quicker = {"signature": _remembering(), "getframeinfo": _without_source}
        replace(undo, salabim, "inspect", SimpleNamespace(**vars(inspect) | quicker))


def takes(function: object, *first: str) -> bool:
    """Say whether this is a function whose parameters begin with these."""
    return (_parameters(function) or ())[: len(first)] == first


def _parameters(function: object) -> tuple[str, ...] | None:
    return tuple(inspect.signature(function).parameters) if inspect.isfunction(function) else None


def _once_per_pair(check: Callable[..., None]) -> Callable[..., None]:
    """Compare two methods' argument names once, not once for every component."""
    # Keyed by code, so that classes defined anew in each run neither miss nor stay alive.
    passed: set[tuple[object, object]] = set()

    def check_once(obj: Any, method_name0: str, method_name1: str, process: Any = None) -> None:
        second = getattr(obj, method_name1) if process is None else process
        pair = _signed_code(getattr(obj, method_name0)), _signed_code(second)
        if None in pair or pair not in passed:
            check(obj, method_name0, method_name1, process)
            passed.add(pair)

    return check_once


def _signed_code(method: Any) -> object:
    """Return the code whose arguments are the method's signature, if any code's are."""
    # A decorator's own code is shared by all that it decorates.
    while not hasattr(method, "__signature__"):
        if not hasattr(method, "__wrapped__"):
            return getattr(method, "__code__", None)
        method = method.__wrapped__
    return None


def _caller_outside(namespace: dict[str, Any]) -> Callable[[], FrameType]:
    """Find the model's frame without reading the source of every frame on the stack."""

    def caller() -> FrameType:
        frame = sys._getframe(1)
        while frame.f_globals is namespace and frame.f_back:
            frame = frame.f_back
        return frame

    return caller


def _remembering() -> Callable[..., inspect.Signature]:
    """Work out a method's signature once, not once for every component."""
    latest: dict[object, tuple[ref[FunctionType], inspect.Signature]] = {}

    def signature(method: Any, **settings: Any) -> inspect.Signature:
        function = getattr(method, "__func__", None)
        if settings or not isinstance(function, FunctionType):
            return inspect.signature(method, **settings)
        known = latest.get(function.__code__)
        if known is None or known[0]() is not function:
            known = latest[function.__code__] = ref(function), inspect.signature(method)
        return known[1]

    return signature


def _without_source(frame: FrameType, context: int = 0) -> inspect.Traceback:
    """Describe a frame without its line's text, which takes a search of every module."""
    return inspect.getframeinfo(frame, context)
