"""What happens inside a worker process. It imports little until it is deaf to Ctrl-C."""

import os
import pickle
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

from simrisk.errors import InputError, SimulatorError
from simrisk.lazy import lasting_imports
from simrisk.running.descendants import await_end
from simrisk.running.failures import describe

_EXIT_SECONDS = 2.0


class _ParentClosed(BaseException):
    """The parent has closed its end."""


def serve(requests: Connection, replies: Connection, parent: int) -> None:
    """Take a pickled model, as `WorkerProcess` describes it, and then answer requests.

    The replies are lists of answers as they finish, or at the last an exception to raise. An
    empty list says that a run is starting, once the model is ready or for another attempt.
    """
    # Ctrl-C is left to the parent. SIG_IGN would be inherited by programs that a model starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    if os.name == "posix":
        for pipe in (requests, replies):  # or a program that the model starts would hide our death
            os.set_inheritable(pipe.fileno(), False)

    def receive() -> bytes:
        try:
            return requests.recv_bytes()
        except (EOFError, OSError):
            raise _ParentClosed from None

    def reply(content: object) -> None:
        try:
            replies.send_bytes(pickle.dumps(content, pickle.HIGHEST_PROTOCOL))
        except OSError:
            raise _ParentClosed from None

    with suppress(_ParentClosed):
        try:
            _execute(receive, reply)
        except KeyboardInterrupt:
            reply(KeyboardInterrupt())
        except (InputError, SimulatorError) as error:  # without its run, or a model's subclass
            reply((InputError if isinstance(error, InputError) else SimulatorError)(str(error)))
        except Exception as error:
            reply(SimulatorError(f"A worker process could not go on. {describe(error)}"))
    # Python waits at its exit for any thread that the model has left running.
    if any(not t.daemon and t is not threading.current_thread() for t in threading.enumerate()):
        timer = threading.Timer(_EXIT_SECONDS, os._exit, [0])
        timer.daemon = True
        timer.start()


def _execute(receive: Callable[[], bytes], reply: Callable[[object], None]) -> None:
    with lasting_imports():
        from simrisk.running.serial import open_serial

        model = receive()
        try:
            simulator, answer = pickle.loads(model)
        except (Exception, SystemExit) as error:
            raise SimulatorError(
                "A worker process could not load the model. Make sure that the model's modules "
                f"can be imported by name, or use one worker. {describe(error)}"
            ) from error
    with open_serial(simulator, {}):
        reply([])
        while True:
            for answers in answer(simulator, receive()):
                reply(answers)


def _end_with(parent: int) -> None:
    """Do not outlive a parent that was killed before it could stop us."""
    await_end(parent)
    os._exit(1)
