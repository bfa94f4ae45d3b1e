"""What happens inside a worker process. It imports little until it is deaf to Ctrl-C."""

import gc
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from simrisk.errors import InputError, SimulatorError
from simrisk.running.failures import describe


class _Dismissed(BaseException):
    """The parent has closed its end."""


def settle(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    # SIG_IGN would be inherited by programs that a model starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def serve(requests: Connection, replies: Connection, parent: int) -> None:
    """Take a function that loads the model and inputs, then batches of runs.

    The replies are lists of outcomes as they finish, or at the last an exception to raise. An
    empty list says that a run is starting, once the model is ready or for another attempt.
    """
    settle(parent)
    if os.name == "posix":  # or a program that the model starts would hide this process's death
        os.set_inheritable(requests.fileno(), False)
        os.set_inheritable(replies.fileno(), False)

    def receive() -> bytes:
        try:
            return requests.recv_bytes()
        except (EOFError, OSError):
            raise _Dismissed from None

    def reply(content: object) -> None:
        try:
            replies.send_bytes(pickle.dumps(content, pickle.HIGHEST_PROTOCOL))
        except OSError:
            raise _Dismissed from None

    with suppress(_Dismissed):
        try:
            _execute(receive, reply)
        except KeyboardInterrupt:
            reply(KeyboardInterrupt())
        except InputError as error:
            reply(InputError(str(error)))
        except SimulatorError as error:
            reply(SimulatorError(str(error)))
        except Exception as error:
            reply(SimulatorError(f"A worker process could not go on. {describe(error)}"))


def _execute(receive: Callable[[], bytes], reply: Callable[[object], None]) -> None:
    # Libraries last as long as the process, so searching them for garbage only slows its start.
    gc.disable()
    from simrisk.running.messages import to_rows, unpack_specs
    from simrisk.running.serial import open_serial

    simulator, inputs = _load(receive())
    gc.freeze()
    gc.enable()
    with open_serial(simulator, inputs) as serial:
        reply([])
        while True:
            for outcomes in serial.reports(unpack_specs(receive())):
                reply(to_rows(outcomes))


def _load(loader: bytes) -> Any:
    try:
        return pickle.loads(loader)()
    except (Exception, SystemExit) as error:
        raise SimulatorError(
            "A worker process could not load the model. Make sure that the model's modules can be "
            f"imported by name, or use one worker. {describe(error)}"
        ) from error


def _end_with(parent: int) -> None:
    """Do not outlive a parent that was killed before it could stop us."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
