"""Writing and reading what a release answered. This runs on the released code too."""

import json
import sys
import warnings

import simrisk


def read_record(path):
    """Return the answers in a record, by the study's name."""
    return dict(map(json.loads, path.read_text("utf-8").splitlines()))


def print_answers(answer):
    """Print a line of a record for each name on standard input, as soon as it is read."""
    warnings.simplefilter("ignore", simrisk.SimriskWarning)
    for name in map(str.strip, sys.stdin):
        print(json.dumps([name, answer(name)], separators=(",", ":")), flush=True)
