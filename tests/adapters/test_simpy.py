import gc
import math

import simpy

from tests.adapters.running import outcomes, values


def test_finally_blocks_run_within_their_own_run_and_after_its_outputs():
    events = []

    def model(run):
        env = simpy.Environment()
        outputs = {"finished": 0}

        def job():
            try:
                yield env.event()
            finally:
                outputs["finished"] += 1
                events.append(("finally", run.seed))

        events.append(("start", run.seed))
        env.process(job())
        for _ in range(5000):  # enough for the list of watched processes to be pruned
            env.run(env.process(env.timeout(1) for _ in range(1)))
        return outputs

    assert values(model, [1, 2]) == [0, 0]
    gc.collect()
    assert events == [("start", 1), ("finally", 1), ("start", 2), ("finally", 2)]


def test_a_finally_block_may_wait_or_fail():
    ended = []

    def model(run):
        env = simpy.Environment()

        def job():
            try:
                try:
                    yield env.timeout(9)
                finally:
                    yield env.timeout(1)
            finally:
                ended.append(run.seed)
                raise RuntimeError

        env.process(job())
        env.run(until=2)
        return env.now

    assert values(model, [1, 2]) == [2, 2]
    assert ended == [1, 2]


def test_a_nan_timeout_fails_at_the_users_line():
    def model(run):
        env = simpy.Environment()

        def job():
            yield env.timeout(math.nan)

        env.process(job())
        env.run()
        return 1

    [outcome] = outcomes(model)
    assert outcome.error.count("a time that is NaN") == 1
    assert "yield env.timeout(math.nan)" in outcome.error
    assert outcome.error.count('File "') == outcome.error.count(__file__)


def test_simpy_is_put_back():
    before = simpy.Process.__init__, simpy.Timeout.__init__
    values(lambda run: 0)
    assert (simpy.Process.__init__, simpy.Timeout.__init__) == before
