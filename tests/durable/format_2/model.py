"""A clinic with one queue, whose clock is in minutes. The stores know this file by its digest."""

import heapq
import itertools
import os
import time

made = itertools.count(1)


def run(run):
    _show_progress()
    arrivals = sorted(at for name in run.options["doors"] for at in run.inputs[name].times())
    free, waits = [0.0] * run.options["servers"], []
    for arrival, service in zip(arrivals, run.inputs["service"].sample(len(arrivals)), strict=True):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + service)
        waits.append(start - arrival)
    count = max(len(waits), 1)
    return {"wait": sum(waits) / count / 60, "late": sum(wait > 10 for wait in waits) / count}


def _show_progress():
    """Add a byte to the file TALLY for each run, and wait to be killed in run STALL_AT."""
    if "TALLY" in os.environ:
        with open(os.environ["TALLY"], "ab") as tally:
            tally.write(b".")
    if "STALL_AT" in os.environ:
        # Quicker runs than these are stored only in batches.
        time.sleep(600 if next(made) == int(os.environ["STALL_AT"]) else 0.002)
