"""Waiting for a condition, so that no test depends on the speed of the machine."""

import time

import psutil

# This only ends a hang. A program that must be killed sleeps for longer, or it would end unaided.
PATIENCE_SECONDS = 300


def until(condition, pause=0.01):
    """Return once ``condition()`` is true. Fail the test if it never is."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"Still waiting after {PATIENCE_SECONDS} seconds."
        time.sleep(pause)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def until_ended(pids):
    for pid in map(int, pids):
        until(lambda pid=pid: has_ended(pid))
