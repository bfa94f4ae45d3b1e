"""Input variance from runs on resampled inputs."""

import math

import numpy as np

from simrisk.analysis.gradient import Tangent, regress
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.variance import InputVariance
from simrisk.designs.resamples import ResampleDesign
from simrisk.designs.space import Space
from simrisk.numerics import Floats

_STEP = 1e-3


def moment_changes(design: ResampleDesign, space: Space) -> Floats:
    """Express each resample's means and variances as the smallest shift that would give them."""
    firsts = design.runs[:: design.replications]
    table = np.zeros((len(firsts), space.dimension))
    for name, fitted in space.inputs.items():
        moments, steps = fitted.error.moments, _STEP * np.eye(fitted.dimension)
        origin = moments(fitted.model)
        slopes = np.array([moments(fitted.shifted(step)) - origin for step in steps]) / _STEP
        changes = np.array([moments(run.state(name, fitted)) - origin for run in firsts])
        units = np.linalg.norm(slopes, axis=0).clip(1e-300)
        table[:, space.slices[name]] = (changes / units) @ np.linalg.pinv(slopes / units, 1e-6)
    return space.standardized(table)


def mean_variance_effects(
    output: str, outcomes: Outcomes, design: ResampleDesign, changes: Floats
) -> Tangent:
    """Regress on the resamples' moments (Song and Nelson 2015; Morgan et al. 2016, section 3.2)."""
    return regress(_groups(output, outcomes, design).mean(axis=1), changes)


def bootstrap_variance(
    output: str, outcomes: Outcomes, design: ResampleDesign, degrees_of_freedom: float
) -> InputVariance:
    """Return the variance between resamples, less that within (Ankenman and Nelson 2012)."""
    groups = _groups(output, outcomes, design)
    groups = groups - groups[0, 0]
    means, count = groups.mean(axis=1), len(groups)
    between = (means - means.mean()) ** 2 * count / (count - 1)
    terms = between - groups.var(axis=1, ddof=1) / design.replications
    error = float(terms.std(ddof=1)) / math.sqrt(count)
    return InputVariance(max(float(terms.mean()), 0.0), error, None, {}, degrees_of_freedom)


def _groups(output: str, outcomes: Outcomes, design: ResampleDesign) -> Floats:
    return outcomes.column(design.runs, output).reshape(-1, design.replications)
