"""Input variance from runs on resampled inputs."""

import math

import numpy as np

from simrisk.analysis.columns import Column
from simrisk.analysis.gradient import Tangent, regress
from simrisk.analysis.outcomes import Outcomes
from simrisk.analysis.variance import Variance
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
        origin = moments(fitted.error.model)
        slopes = np.array([moments(fitted.shifted(step)) - origin for step in steps]) / _STEP
        changes = np.array([moments(run.model(name, fitted)) - origin for run in firsts])
        units = np.linalg.norm(slopes, axis=0).clip(1e-300)
        table[:, space.slices[name]] = (changes / units) @ np.linalg.pinv(slopes / units, 1e-6)
    return space.standardized(table)


def mean_variance_effects(
    column: Column, outcomes: Outcomes, design: ResampleDesign, changes: Floats
) -> Tangent:
    """Regress on the resamples' moments (Song and Nelson 2015; Morgan et al. 2016, section 3.2)."""
    return regress(_groups(column, outcomes, design).mean(axis=1), changes)


def bootstrap_variance(
    column: Column, outcomes: Outcomes, design: ResampleDesign, degrees_of_freedom: float
) -> Variance:
    """Return the variance between resamples, less that within (Ankenman and Nelson 2012)."""
    groups = _groups(column, outcomes, design)
    groups = groups - groups[0, 0]
    means, count = groups.mean(axis=1), len(groups)
    between = (means - means.mean()) ** 2 * count / (count - 1)
    terms = between - groups.var(axis=1, ddof=1) / design.replications
    error = math.hypot(*(terms - terms.mean())) / math.sqrt(count * (count - 1))
    return Variance(max(float(terms.mean()), 0.0), error, None, {}, degrees_of_freedom)


def _groups(column: Column, outcomes: Outcomes, design: ResampleDesign) -> Floats:
    return outcomes.values(design.runs, column).reshape(-1, design.replications)
