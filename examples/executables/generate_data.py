"""Write generated_times.csv: made-up gaps between arrivals, and service times."""

import math
import random
from pathlib import Path

MEANS = {"gap": 2.0, "service": 1.0}
ROWS = 100


def table() -> str:
    uniform = random.Random(1).random
    rows = [[f"{-m * math.log(1 - uniform()):.4f}" for m in MEANS.values()] for _ in range(ROWS)]
    return "".join(",".join(row) + "\n" for row in [list(MEANS), *rows])


if __name__ == "__main__":
    Path(__file__).with_name("generated_times.csv").write_text(table(), "utf-8", newline="\n")
