"""What a method is given, and the form that it takes."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

from simrisk.analysis.findings import Findings
from simrisk.designs.runs import RunSpec
from simrisk.inputs.base import FittedInput

Stages = Generator[Sequence[RunSpec], None, Findings]
"""A method yields one stage's runs at a time, and resumes once all their outcomes are in."""


@dataclass(frozen=True)
class Plan:
    inputs: Mapping[str, FittedInput]
    budget: int
    seed: int
    bias: str
