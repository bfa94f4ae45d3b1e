"""A model class with distribution objects in other time units, and a constant service time."""

import salabim as sim

WASH_MINUTES = 3


class Car(sim.Component):
    def process(self, wash):
        self.request(wash.bay)
        self.hold(WASH_MINUTES)


class CarWash:
    def __init__(self, cars):
        self.env = sim.Environment(time_unit="minutes")
        self.bay = sim.Resource("bay")
        self.gaps = sim.Exponential(300, "seconds")
        sim.ComponentGenerator(Car, iat=self.gaps.bounded_sample, number=cars, wash=self)

    def mean_wait(self):
        self.env.run()
        return self.bay.requesters().length_of_stay.mean()


if __name__ == "__main__":
    for cars in (100, 1000, 10000):
        print(cars, CarWash(cars).mean_wait())
