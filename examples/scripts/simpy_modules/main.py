"""A model in several modules, which reads a file by a relative path."""

import json

import simpy
from depot import dock

with open("depot.json") as file:
    settings = json.load(file)

env = simpy.Environment()
env.process(dock.road(env, simpy.Resource(env, settings["bays"]), settings["lorries"]))
env.run()
