"""Refusing a call, with the right status and without the server's paths."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from simrisk import InputError, SimriskError

log = logging.getLogger("simrisk.server")

_LONGEST = 2_000  # a status travels in a header, where a character may take several bytes
_FOLDERS = re.compile(
    r"""(?<=["'])(?:[A-Za-z]:|\\)?[\\/][^"'\n]*[\\/]"""  # quoted, and so perhaps with spaces
    r"""|(?<![\w.:/\\])(?:[A-Za-z]:|\\)?(?:[\\/]+[^\s\\/"']+)+[\\/]+"""
)


class Refusal(Exception):
    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def exhausted(message: str) -> Refusal:
    return Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, message)


def at_most(field: str, given: float, limit: float) -> None:
    """For a limit that no amount of waiting will lift."""
    if given > limit:
        raise InputError(
            f"{field}: {given:,.10g} is above this server's limit of {limit:,.10g}. Ask for less."
        )


def without_folders(text: str) -> str:
    """Each absolute path cut down to its last part."""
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
    return message.encode(errors="replace")[:_LONGEST].decode(errors="ignore")
