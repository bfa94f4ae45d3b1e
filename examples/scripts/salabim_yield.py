"""The older style, with yield, from before salabim had a mode to set. It only prints its result."""

import salabim as sim


class Car(sim.Component):
    def process(self):
        yield self.request(pump)
        yield self.hold(sim.Exponential(3)())


class Road(sim.Component):
    def process(self):
        for _ in range(40):
            yield self.hold(sim.Exponential(5)())
            Car()


env = sim.Environment(random_seed=7)
pump = sim.Resource("pump")
Road()
env.run()
print("Mean wait =", pump.requesters().length_of_stay.mean())
