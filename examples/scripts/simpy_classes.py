"""A class of settings, sampler objects, and its own loop over replications."""

import numpy as np
import simpy


class Settings:
    patients = 40
    replications = 20


class Exponential:
    def __init__(self, mean, seed):
        self.mean = mean
        self.rng = np.random.default_rng(seed)

    def sample(self, size=None):
        return self.rng.exponential(self.mean, size)


class Clinic:
    def __init__(self, replication):
        self.env = simpy.Environment()
        self.nurse = simpy.Resource(self.env)
        self.gaps = Exponential(5, seed=2 * replication)
        self.visits = Exponential(3, seed=2 * replication + 1)
        self.waits = []

    def patient(self):
        arrived = self.env.now
        with self.nurse.request() as turn:
            yield turn
            self.waits.append(self.env.now - arrived)
            yield self.env.timeout(self.visits.sample())

    def door(self):
        for gap in self.gaps.sample(Settings.patients):
            yield self.env.timeout(gap)
            self.env.process(self.patient())

    def run(self):
        self.env.process(self.door())
        self.env.run()
        return np.mean(self.waits)


if __name__ == "__main__":
    means = [Clinic(replication).run() for replication in range(Settings.replications)]
    print("Mean wait:", np.mean(means))
