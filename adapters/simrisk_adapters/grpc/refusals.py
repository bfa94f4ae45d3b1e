"""Refusing a call, with the right status and without the server's paths."""

import logging
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import grpc

from simrisk import InputError, SimriskError
from simrisk.plugin import suggest

T = TypeVar("T")
log = logging.getLogger("simrisk.server")

_LONGEST = 2_000  # a status travels in a header, where a character may take several bytes
_FOLDERS = re.compile(
    r"""(?<=["'])(?:[A-Za-z]:|\\)?[\\/][^"'\n]*[\\/]"""  # quoted, and so perhaps with spaces
    r"""|(?<![\w.:/\\])(?:[A-Za-z]:|\\)?(?:[\\/]+[^\s\\/"']+)+[\\/]+"""
)


class Refusal(Exception):
    """An error that ends a call with this status code and message."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def exhausted(message: str) -> Refusal:
    return Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, message)


@contextmanager
def one_of(places: threading.Semaphore, refusal: str) -> Iterator[None]:
    """Hold one of a limited number of places for the block, or refuse if none is free."""
    if not places.acquire(blocking=False):
        raise exhausted(refusal)
    try:
        yield
    finally:
        places.release()


def at_most(field: str, given: float, limit: float) -> None:
    """Refuse a value above a limit that no amount of waiting will lift."""
    if given > limit:
        raise InputError(
            f"{field}: {given:,.10g} is above this server's limit of {limit:,.10g}. Ask for less."
        )


def find_simulator(field: str, name: str, simulators: Mapping[str, T]) -> T:
    """Return the simulator that a request's ``field`` names, or refuse the call."""
    if name not in simulators:
        told = f'{field}: there is no "{name:.80}" here. {suggest(name[:80], simulators)}'
        raise Refusal(grpc.StatusCode.NOT_FOUND, told)
    return simulators[name]


def without_folders(text: str) -> str:
    """Cut each absolute path in a text down to its last part."""
    return _FOLDERS.sub("", text)


@contextmanager
def answering(context: grpc.ServicerContext) -> Iterator[None]:
    """End a call with the status that its exception stands for."""
    try:
        yield
    except grpc.RpcError:
        raise  # the client has gone
    except Refusal as refusal:
        context.abort(refusal.code, _short(str(refusal)))
    except InputError as error:
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, _short(str(error)))
    except Exception as error:
        log.error("A call failed: %s", error, exc_info=not isinstance(error, SimriskError))
        context.abort(grpc.StatusCode.INTERNAL, "The server failed. Its log has the cause.")


def _short(message: str) -> str:
    return (
        without_folders(message[: 2 * _LONGEST])
        .encode(errors="replace")[:_LONGEST]
        .decode(errors="ignore")
    )
