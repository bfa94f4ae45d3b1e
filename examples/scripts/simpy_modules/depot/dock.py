from .times import around

waits = []


def lorry(env, bays):
    arrived = env.now
    with bays.request() as turn:
        yield turn
        waits.append(env.now - arrived)
        yield env.timeout(around(3))


def road(env, bays, lorries):
    for _ in range(lorries):
        yield env.timeout(around(5))
        env.process(lorry(env, bays))
