"""Runs on inputs refitted to resampled data."""

from collections.abc import Sequence
from dataclasses import dataclass

from simrisk.designs.runs import RunSpec


@dataclass(frozen=True)
class ResampleDesign:
    """The runs are independent, in consecutive groups of ``replications`` that share a resample."""

    replications: int
    runs: Sequence[RunSpec]


def resample_runs(seeds: Sequence[int], replications: int) -> ResampleDesign:
    """Make as many whole groups as there are seeds for."""
    runs = [
        RunSpec(
            f"resample-{b + 1}-{j + 1}", seeds[b * replications + j], {}, seeds[b * replications]
        )
        for b in range(len(seeds) // replications)
        for j in range(replications)
    ]
    return ResampleDesign(replications, runs)
