"""Inputs that the user states as SciPy distributions."""

from typing import Any

import numpy as np

from simrisk.errors import InputError
from simrisk.inputs.fitted import FittedDistribution
from simrisk.inputs.models.distributions.given import Given
from simrisk.inputs.observations import Values
from simrisk.inputs.uncertainty.base import EstimationError


def is_frozen(given: object) -> bool:
    """Tell whether this is a frozen SciPy distribution, without importing scipy.stats."""
    return hasattr(given, "ppf") and hasattr(getattr(given, "dist", None), "shapes")


def held_fixed(frozen: Any) -> FittedDistribution:
    """Make an input with no error from a frozen SciPy distribution."""
    if np.ndim(median := frozen.median()) or np.isnan(median):
        raise InputError(f"SciPy's {frozen.dist.name} needs one valid number for each parameter.")
    return FittedDistribution(
        frozen.dist.name, Values(np.empty(0)), EstimationError(Given(frozen), 0)
    )
