"""Writes the tables of docs/validation.md."""

import argparse

from benchmarks import bias, coverage, variance
from benchmarks.cases import CASES
from benchmarks.pages import publish
from benchmarks.repeats import Repeater

TABLES = {
    "contributions": variance.contributions,
    "precision": variance.precision,
    "efficiency": bias.efficiency,
    "surfaces": bias.surfaces,
    "finite-queue": bias.finite_queue,
    "collection": coverage.collection,
    "coverage": coverage.coverage,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(TABLES), default=list(TABLES))
    parser.add_argument("--scale", type=float, default=1.0, help="of the repeats; only prints")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), help="only prints")
    arguments = parser.parse_args()
    with Repeater(arguments.scale) as repeat:
        for key in arguments.only:
            some = (
                [arguments.cases] if key in ("coverage", "collection") and arguments.cases else []
            )
            text = TABLES[key](repeat, *some)
            if arguments.scale == 1 and not some:
                publish("validation.md", key, text)
            else:
                print(f"\n{key}\n{text}", flush=True)


if __name__ == "__main__":
    main()
