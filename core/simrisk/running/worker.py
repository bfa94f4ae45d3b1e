"""What happens inside a worker process."""

import atexit
import os
import pickle
import signal
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

from simrisk.designs.runs import Outcome
from simrisk.errors import SimulatorError
from simrisk.running.failures import describe
from simrisk.running.serial import Serial, open_serial

_parcel = b""


@dataclass(frozen=True)
class Batch:
    outcomes: list[Outcome]
    seconds: float


def start(parcel: bytes, parent: int) -> None:
    """Keep the pickled simulator and inputs. They are opened later, where errors can be told."""
    global _parcel
    _parcel = parcel
    # Ctrl-C is the parent's to handle. SIG_IGN would be inherited by programs that a model starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def execute(specs: bytes) -> Batch:
    serial = _serial()
    began = time.perf_counter()
    outcomes = list(serial.run(pickle.loads(specs)))
    return Batch(outcomes, time.perf_counter() - began)


@cache
def _serial() -> Serial:
    try:
        simulator, inputs = pickle.loads(_parcel)
    except (Exception, SystemExit) as error:
        raise SimulatorError(
            "A worker process could not load the model. Make sure that the model's modules can be "
            f"imported by name, or use one worker. {describe(error)}"
        ) from error
    stack = ExitStack()
    atexit.register(stack.close)
    return stack.enter_context(open_serial(simulator, inputs))


def _end_with(parent: int) -> None:
    """Do not outlive a parent that was killed before it could stop us."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
