"""Telling the user when the first run does not end."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS = 8
_NOTICE = (
    f"The model's first run has not stopped after {_SECONDS} seconds. If it is only slow, wait. If "
    "it has no end, press Ctrl-C and give it one: for a script, until = 1000 under [simulator] "
    "stops it at that time, and time_limit at the top of the file bounds any run."
)


@contextmanager
def slow_start_notice(wanted: bool = True) -> Iterator[Callable[[], None]]:
    """Print a notice after a while, unless the function given has been called by then."""
    # The stream is taken now, since a script's own printing is diverted during its run.
    timer = threading.Timer(_SECONDS, print, [_NOTICE], {"file": sys.stderr, "flush": True})
    timer.daemon = True
    if wanted:
        timer.start()
    try:
        yield timer.cancel
    finally:
        timer.cancel()
