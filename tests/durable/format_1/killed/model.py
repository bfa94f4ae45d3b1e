import itertools
import os
import time

made = itertools.count(1)


def run(run):
    if next(made) == 70 and "STALLED" in os.environ:  # wait here to be killed
        os.mkdir(os.environ["STALLED"])
        time.sleep(600)
    time.sleep(0.001)  # quicker runs are stored only in batches
    arrivals = run.inputs["arrivals"].times()
    free = wait = 0.0
    for arrival, service in zip(arrivals, run.inputs["service"].sample(len(arrivals)), strict=True):
        wait += max(free - arrival, 0)
        free = max(free, arrival) + service
    return {"wait": wait / len(arrivals)}
