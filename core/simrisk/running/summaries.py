"""What is kept of a model's outputs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simrisk.designs.pooled import Pooling, Sketch, figures_of, sketch_of
from simrisk.running.outputs import checked_outputs

_NO_POOLS: Mapping[str, Sketch] = {}


class Summary(NamedTuple):
    outputs: Mapping[str, float]
    pools: Mapping[str, Sketch]


def summarised(returned: object, pooling: Pooling) -> Summary | str:
    """Check a model's outputs, and put each pooled one's figures in the place of its values."""
    if isinstance(given := checked_outputs(returned, pooling), str):
        return given
    if not pooling:
        return Summary(given, _NO_POOLS)
    outputs, pools = {}, {}
    for name, value in given.items():
        if name not in pooling:
            outputs[name] = value
            continue
        values = np.sort(value)
        pools[name] = sketch_of(values, pooling[name])
        for own, figure in figures_of({name: pooling[name]}).items():
            if own != name and own in given:
                return f'It returned "{own}", which is a figure of the pooled "{name}". Rename it.'
            outputs[own] = figure.of(values)
    return Summary(outputs, pools)
