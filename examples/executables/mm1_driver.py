"""An M/M/1 queue as a Dakota analysis driver: the mean wait of the first customers, from empty.

It is called with the parameters file and the results file, and knows nothing of simrisk.
"""

import random
import sys

with open(sys.argv[1]) as file:
    count = int(next(file).split()[0])
    variables = {label: float(value) for value, label in (next(file).split() for _ in range(count))}

rng = random.Random(int(variables["seed"]))
customers = int(variables["customers"])
wait = total = 0.0
for _ in range(customers - 1):
    wait += rng.expovariate(variables["service_rate"])
    wait = max(wait - rng.expovariate(variables["arrival_rate"]), 0.0)
    total += wait

with open(sys.argv[2], "w") as file:
    print(total / customers, "wait", file=file)
