"""Holding Ctrl-C back until finished runs are safe."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C back until the block ends, and give a test of whether it was pressed.

    A second press is raised at once. A program's own handler is left in place.
    """
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        if pressed:
            raise KeyboardInterrupt
        pressed = True

    def swap(old: object, new: Callable[..., object]) -> None:
        in_charge = threading.current_thread() is threading.main_thread()
        if in_charge and signal.getsignal(signal.SIGINT) is old:
            signal.signal(signal.SIGINT, new)

    swap(signal.default_int_handler, note)
    try:
        yield lambda: pressed
    finally:
        swap(note, signal.default_int_handler)
    if pressed:
        signal.default_int_handler(signal.SIGINT, None)
