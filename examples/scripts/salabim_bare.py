"""A bare script with inline draws, a trace and an animation."""

import salabim as sim


class Customer(sim.Component):
    def process(self):
        self.request(clerk)
        self.hold(sim.Exponential(3).sample())


class Door(sim.Component):
    def process(self):
        for _ in range(40):
            self.hold(sim.Exponential(5).sample())
            Customer()


env = sim.Environment(trace=True)
clerk = sim.Resource("clerk")
Door()
env.animate(True)
env.modelname("Post office")
sim.AnimateQueue(clerk.requesters(), x=500, y=100)
sim.AnimateText(lambda: f"{len(clerk.requesters())} waiting", x=100, y=200)
env.run()
clerk.print_statistics()
