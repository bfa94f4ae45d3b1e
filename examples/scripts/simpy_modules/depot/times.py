import random

rng = random.Random(2024)


def around(mean):
    return rng.expovariate(1 / mean)
