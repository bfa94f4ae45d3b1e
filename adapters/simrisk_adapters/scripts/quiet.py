"""Keeping a script's printing, logging and plots out of a study of thousands of runs."""

import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial, reduce, wraps
from typing import Any

from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported

_SHOWING = {
    "matplotlib": ["use"],
    "matplotlib.pyplot": [
        *("show", "pause", "draw", "draw_if_interactive", "ion", "savefig", "tight_layout"),
        *("Figure.show", "Figure.savefig", "Figure.tight_layout"),
    ],
    "matplotlib.animation": ["Animation.save"],
    "plotly.io": ["show"],
    "webbrowser": ["open"],
}


class Transcript(io.TextIOWrapper):
    """A substitute for a standard stream, with its ``buffer`` and ``reconfigure``."""

    rich_proxied_file: Any

    def __init__(self) -> None:
        self._bytes = io.BytesIO()
        super().__init__(self._bytes, "utf-8", "backslashreplace", newline="\n")

    def close(self) -> None:
        """Stay open: a library may have kept hold of the stream."""

    def take(self) -> str:
        """Return all that was written since the last time."""
        self.flush()
        text = self._bytes.getvalue().decode("utf-8", "replace")
        self.seek(0)
        self.truncate()
        return text


class Quiet:
    def __init__(self, undo: ExitStack) -> None:
        self.stdout, self.stderr = Transcript(), Transcript()
        when_imported(undo, {name: partial(_hide, undo) for name in _SHOWING})

    @contextmanager
    def run(self, stdin: str) -> Iterator[None]:
        with ExitStack() as undo:
            # The progress bar is drawn from another thread, to whatever this attribute names.
            self.stderr.rich_proxied_file = getattr(sys.stderr, "rich_proxied_file", sys.stderr)
            replace(undo, sys, "stdout", self.stdout)
            replace(undo, sys, "stderr", self.stderr)
            replace(undo, sys, "stdin", io.StringIO(stdin))
            undo.callback(self.stderr.take)
            # A script's own filters must not hide simrisk's warnings afterwards.
            undo.enter_context(warnings.catch_warnings(action="ignore"))
            _silence_logging(undo)
            undo.callback(_close_figures, _figures())
            yield


def _hide(undo: ExitStack, module: Any) -> None:
    for path in _SHOWING[module.__name__]:
        *owners, name = path.split(".")
        owner = reduce(getattr, owners, module)
        if hasattr(owner, name):
            # pyplot copies docstrings and signatures from what it wraps, so each gets its own.
            replace(undo, owner, name, wraps(getattr(owner, name))(lambda *_, **__: None))
    if module.__name__ == "matplotlib.pyplot":
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        def windowless(num: int, *args: Any, FigureClass: Any = module.Figure, **kw: Any) -> Any:
            return FigureCanvasAgg.new_manager(FigureClass(*args, **kw), num)

        replace(undo, module, "new_figure_manager", windowless)


def _figures() -> set[int]:
    pyplot = sys.modules.get("matplotlib.pyplot")
    return set(pyplot.get_fignums()) if pyplot else set()


def _close_figures(before: set[int]) -> None:
    for number in _figures() - before:
        sys.modules["matplotlib.pyplot"].close(number)


def _silence_logging(undo: ExitStack) -> None:
    """Turn logging off, and take back the script's handlers, or each run would add them again."""
    add: Callable[..., None] = logging.Logger.addHandler

    def add_for_now(logger: logging.Logger, hdlr: logging.Handler) -> None:
        add(logger, hdlr)
        if not isinstance(hdlr, logging.NullHandler):
            undo.callback(hdlr.close)
            undo.callback(logger.removeHandler, hdlr)

    replace(undo, logging.Logger, "addHandler", add_for_now)
    # logging.disable() would visit every logger, twice a run.
    replace(undo, logging.Logger, "isEnabledFor", lambda logger, level: False)
    replace(undo, logging.root, "level", logging.root.level)
