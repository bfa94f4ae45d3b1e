"""Two input models for simrisk: the Gompertz family, and a Fourier arrival rate."""

from dataclasses import dataclass

import numpy as np

from simrisk.plugin import InputError, InputModel, Parametric, RateEstimate, StepRate, hookimpl

BINS = 480


@dataclass(frozen=True)
class Gompertz(Parametric):
    """A duration whose hazard rate grows exponentially, as with wear."""

    name = "gompertz"
    shape: float
    scale: float

    @classmethod
    def start(cls, values, low, high):
        if values.min() < 0:
            raise InputError("A gompertz input takes no negative values.")
        return cls(0.5, values.mean())

    def cdf(self, x):
        return -np.expm1(-self.shape * np.expm1(np.clip(x / self.scale, 0, 500)))

    def ppf(self, q):
        return self.scale * np.log1p(-np.log1p(-q) / self.shape)

    def logpdf(self, x):
        growth = x / self.scale
        return np.log(self.shape / self.scale) + growth - self.shape * np.expm1(growth)


def fourier(arrivals, *, cyclic, harmonics=2):
    """Fit a rate whose logarithm is a sum of sines and cosines, by Poisson regression."""
    counts, edges = arrivals.totals(BINS)
    if not (isinstance(harmonics, int) and 0 <= 2 * harmonics < len(counts)):
        raise InputError(f"harmonics = {harmonics!r} must be a small whole number, such as 2.")
    angles = np.outer(edges[1:] + edges[:-1], np.arange(1, harmonics + 1)) * np.pi / edges[-1]
    terms = np.column_stack((np.ones(len(counts)), np.sin(angles), np.cos(angles)))
    exposure = arrivals.cycles * np.diff(edges)
    means = exposure * counts.sum() / exposure.sum()
    for _ in range(25):  # Newton's method
        covariance = np.linalg.inv((terms.T * means) @ terms)
        means = means * np.exp(terms @ covariance @ terms.T @ (counts - means))
    return RateEstimate(StepRate(edges, means / exposure), terms @ np.linalg.cholesky(covariance))


def plot_hazard(fitted, axes):
    """Draw the rate at which a duration ends, by how long it has lasted."""
    x = fitted.ppf(np.linspace(0.01, 0.99, 99))
    axes.plot(x[1:], -np.diff(np.log1p(-fitted.cdf(x))) / np.diff(x))
    axes.set_ylabel("hazard rate")


@hookimpl
def simrisk_input_models():
    return [
        InputModel.distribution(Gompertz, plot=plot_hazard),
        InputModel.arrivals("fourier", fourier, keys=["harmonics"]),
    ]
