"""Telling a model's exception in terms of its author's own lines."""

import site
import sys
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from types import FrameType

from simrisk.errors import SimriskError

OUR_PACKAGES = ("simrisk", "simrisk_adapters")
_Frames = list[tuple[FrameType, int]]


def describe(error: BaseException) -> str:
    """Name an exception in a sentence, then list the model's lines that led to it."""
    chain = _chain(error)
    # The model may itself be an installed package: it is the first code that we called.
    called = (_package(frame) for frame, _ in _frames(error))
    model = next((name for name in called if name not in sys.stdlib_module_names), None)
    lines: list[str] = []
    previous = ""
    for link in chain:
        told = "".join(traceback.format_exception_only(link)).strip()
        if link is error and isinstance(link, SimriskError):
            lines.append(f"{link}\n")  # already a sentence
        elif told != previous:  # SimPy raises a copy of a process's exception, from the original
            lines.append(f"{'That followed from' if lines else 'It raised'} {told}\n")
        previous = told
        own = [
            traceback.FrameSummary(_file(frame), line, frame.f_code.co_name)
            for frame, line in _frames(link)
            if _package(frame) == model or not _in_library(frame)
        ]
        lines += traceback.StackSummary.from_list(own).format()
    return "".join(lines).rstrip()


def _chain(error: BaseException) -> list[BaseException]:
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link is not None and not any(link is seen for seen in chain):
        chain.append(link)
        link = link.__cause__ if link.__suppress_context__ else link.__context__
    return chain


def _frames(error: BaseException) -> _Frames:
    frames = traceback.walk_tb(error.__traceback__)
    return [
        (frame, line)
        for frame, line in frames
        if _package(frame) not in (*OUR_PACKAGES, "importlib")
    ]


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _file(frame: FrameType) -> str:
    name = frame.f_code.co_filename
    # cloudpickle erases the file name from the code that it sends to a worker.
    return str(frame.f_globals.get("__file__", name)) if name == "<dynamic-code>" else name


def _in_library(frame: FrameType) -> bool:
    file = Path(frame.f_globals.get("__file__") or frame.f_code.co_filename)
    return any(file.is_relative_to(folder) for folder in library_folders())


@cache
def library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return (paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages())
