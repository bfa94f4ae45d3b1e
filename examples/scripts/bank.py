"""A bank with one teller. Times are in minutes."""

import random

import simpy

CUSTOMERS = 40
MEAN_GAP = 5.0
MEAN_SERVICE = 3.0

waits = []


def customer(env, teller):
    arrived = env.now
    with teller.request() as turn:
        yield turn
        waits.append(env.now - arrived)
        service = random.expovariate(1 / MEAN_SERVICE)
        yield env.timeout(service)


def door(env, teller):
    for _ in range(CUSTOMERS):
        gap = random.expovariate(1 / MEAN_GAP)
        yield env.timeout(gap)
        env.process(customer(env, teller))


random.seed(42)
env = simpy.Environment()
env.process(door(env, simpy.Resource(env)))
env.run()
print(f"Mean wait: {sum(waits) / len(waits):.2f} minutes")
