"""A model in several modules that never stops, with a layout that is seeded on purpose."""

import random

import salabim as sim
import ships

layout = random.Random(11)
depths = [layout.uniform(8, 14) for _ in range(5)]

env = sim.Environment()
berth = sim.Resource("berth")
ships.Sea(berth=berth)
env.run()
