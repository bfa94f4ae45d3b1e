"""The quadratic surface through a central composite design."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from simrisk.analysis.columns import Column
from simrisk.analysis.outcomes import Outcomes
from simrisk.designs.ccd import CompositeDesign
from simrisk.designs.space import Space
from simrisk.numerics import Floats


@dataclass(frozen=True)
class Curvature:
    """The half-trace of the Hessian in standard coordinates, and the gradient found with it."""

    mean: float
    variance: float
    degrees_of_freedom: float
    gradient: Floats
    covariance: Floats


@dataclass(frozen=True)
class SurfaceFit:
    """The details that the central composite design adds to a bias."""

    points: int
    replications: int
    width: float
    power: float
    """That of the design as it was run, against a bias equal to the threshold."""
    detected: bool
    """Whether the test, at its size, rejects a bias of zero."""
    lack_of_fit_p_value: float | None
    """Small if the response is not quadratic over the design. None if there is no noise."""
    coordinates: list[str]
    hessian: list[list[float]]
    """Second derivatives with respect to ``coordinates``."""


def fit_surface(
    column: Column, outcomes: Outcomes, design: CompositeDesign, noise: tuple[float, int]
) -> tuple[Curvature, Floats, float | None]:
    """Return the curvature, the Hessian in standard coordinates, and the lack-of-fit p-value.

    ``noise``, a variance and its degrees of freedom, stands in when there is one run at each point.
    The design's columns are orthogonal, so each coefficient is a contrast of the point means.
    """
    layout, r = design.layout, design.replications
    points = design.width * layout.points()
    k = points.shape[1]
    groups = [
        outcomes.values(outcomes.succeeded(design.runs[i * r : (i + 1) * r], 2), column)
        for i in range(len(points))
    ]
    groups = [group - groups[-1][0] for group in groups]
    means, sizes = np.array([group.mean() for group in groups]), np.array(list(map(len, groups)))
    variances, freedom = np.full(len(means), noise[0]), noise[1]
    if r > 1:
        variances, freedom = np.array([g.var(ddof=1) for g in groups]), int((sizes - 1).sum())
    errors = variances / sizes

    squares = points**2 - (points**2).mean(axis=0)
    to_slopes, to_squares = (x / (x**2).sum(axis=0) for x in (points, squares))
    corners = points[: layout.factorial]
    crossed = (corners.T * means[: len(corners)]) @ corners / (len(corners) * design.width**4)
    np.fill_diagonal(crossed, 0)
    gradient, halves = means @ to_slopes, means @ to_squares
    curvature = Curvature(
        mean=float(halves.sum()),
        variance=float(to_squares.sum(axis=1) ** 2 @ errors),
        degrees_of_freedom=freedom,
        gradient=gradient,
        covariance=(to_slopes.T * errors) @ to_slopes,
    )

    surface = points @ gradient + squares @ halves + ((points @ crossed) * points).sum(axis=1) / 2
    misfit = means - means.mean() - surface
    misfit[-2:] = misfit[-2:].mean()  # the two centre points differ by noise alone
    spare = len(means) - 1 - (k + 1) * (k + 2) // 2
    p_value = None
    if variances.any():
        p_value = float(special.fdtrc(spare, freedom, misfit @ misfit / spare / errors.mean()))
    return curvature, crossed + np.diag(2 * halves), p_value


def named_hessian(hessian: Floats, space: Space) -> tuple[list[str], list[list[float]]]:
    """Convert a Hessian from standard coordinates to the inputs' named parameters."""
    own = {name: error.coordinates() for name, error in space.errors.items()}
    labels = [f"{name}.{label}" for name, (labels, _) in own.items() for label in labels]
    inverse = linalg.block_diag(*(np.linalg.inv(root) for _, root in own.values()))
    inverse = space.standardized(inverse.T).T
    return labels, (inverse.T @ hessian @ inverse).tolist()
