"""A function that takes its settings and a seed, draws in advance, and returns its results."""

import numpy as np
import simpy


def simulate(jobs, seed=0):
    rng = np.random.RandomState(seed)
    releases = rng.exponential(5, size=jobs).cumsum()
    sizes = rng.exponential(3, size=jobs)
    env = simpy.Environment()
    machine = simpy.Resource(env)
    waits = []

    def job(release, size):
        yield env.timeout(release)
        with machine.request() as turn:
            yield turn
            waits.append(env.now - release)
            yield env.timeout(size)

    for release, size in zip(releases, sizes, strict=True):
        env.process(job(release, size))
    env.run()
    return {"wait": np.mean(waits)}
