"""Runs on inputs refitted to resampled data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from simrisk.designs.runs import RunSpec


@dataclass(frozen=True)
class ResampleDesign:
    """The runs are independent, in consecutive groups of ``replications`` that share a resample."""

    replications: int
    runs: Sequence[RunSpec]


def resample_runs(replicas: Sequence[RunSpec], replications: int) -> ResampleDesign:
    """Make as many whole groups as there are independent runs for."""
    runs = [
        replace(run, id=f"resample-{b + 1}-{j}", resample=replicas[b * replications].seed)
        for b in range(len(replicas) // replications)
        for j, run in enumerate(replicas[b * replications : (b + 1) * replications], 1)
    ]
    return ResampleDesign(replications, runs)
