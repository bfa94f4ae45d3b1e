"""One day at a help line, as a plain SimPy script. Times are in minutes from 09:00."""

import random
from statistics import fmean

import simpy

AGENTS = 3  # on the roster
EXTRA_AGENTS = 0
WRAP_UP = 0  # an agent's time on notes after each call, which nobody has measured
OPEN_FOR = 360
MEAN_GAP, MEAN_TALK, MEAN_PATIENCE = 3.0, 5.0, 4.0

waits, hung_up, waits_by_hour = [], [], {}


def caller(env, agents):
    arrived = env.now
    talk = random.expovariate(1 / MEAN_TALK)
    patience = random.expovariate(1 / MEAN_PATIENCE)
    with agents.request() as turn:
        yield turn | env.timeout(patience)
        wait = env.now - arrived  # until answered, or until hanging up
        waits.append(wait)
        waits_by_hour.setdefault(int(arrived // 60), []).append(wait)
        hung_up.append(not turn.triggered)
        if turn.triggered:
            yield env.timeout(talk + WRAP_UP)


def switchboard(env, agents):
    while True:
        yield env.timeout(random.expovariate(1 / MEAN_GAP))
        if env.now >= OPEN_FOR:
            return
        env.process(caller(env, agents))


env = simpy.Environment()
env.process(switchboard(env, simpy.Resource(env, AGENTS + EXTRA_AGENTS)))
env.run()
print(f"Mean wait {fmean(waits):.2f} minutes; {fmean(hung_up):.0%} of callers hung up.")
