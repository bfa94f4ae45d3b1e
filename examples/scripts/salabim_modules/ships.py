import salabim as sim

waits = []


class Ship(sim.Component):
    def process(self, berth):
        arrived = self.env.now()
        self.request(berth)
        waits.append(self.env.now() - arrived)
        self.hold(sim.Exponential(3))


class Sea(sim.Component):
    def process(self, berth):
        while True:
            self.hold(sim.Exponential(5))
            Ship(berth=berth)
