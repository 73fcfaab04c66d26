"""Surrogates that are a weighted sum of one isotropic kernel: Gaussian processes and support vectors."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from optim_core.arrays import Floats, squared_distances

_NUGGETS = (1e-10, 1e-8, 1e-6, 1e-4)
_MOST_TUNING_POINTS = 200
_DESCENT_STEPS = 40


class Kernel(Protocol):
    def __call__(self, squares: Floats) -> Floats:
        """The kernel at these squared distances."""

    def slope(self, squares: Floats) -> Floats:
        """Its derivative by the squared distance."""


@dataclass(frozen=True)
class Matern:
    """Smoothness 3/2."""

    length: float
    #: For each setting: where tuning starts, and its bounds.
    settings: ClassVar = [(1.0, 1e-3, 30.0)]

    def __call__(self, squares: Floats) -> Floats:
        scaled = np.sqrt(squares * (3 / self.length**2))
        return (1 + scaled) * np.exp(-scaled)

    def slope(self, squares: Floats) -> Floats:
        return -1.5 / self.length**2 * np.exp(-np.sqrt(squares * (3 / self.length**2)))


@dataclass(frozen=True)
class RationalQuadratic:
    length: float
    mixture: float
    settings: ClassVar = [(1.0, 1e-3, 30.0), (0.3, 1e-3, 100.0)]

    def __call__(self, squares: Floats) -> Floats:
        return np.exp(-self.mixture * np.log1p(squares / (2 * self.mixture * self.length**2)))

    def slope(self, squares: Floats) -> Floats:
        return -self(squares) / (2 * self.length**2 + squares / self.mixture)


@dataclass(frozen=True)
class Gaussian:
    gamma: float

    def __call__(self, squares: Floats) -> Floats:
        return np.exp(-self.gamma * squares)

    def slope(self, squares: Floats) -> Floats:
        return -self.gamma * self(squares)


@dataclass(frozen=True)
class KernelSum:
    kernel: Kernel
    centres: Floats
    weights: Floats
    offset: float

    def predict(self, points: Floats) -> Floats:
        return self.kernel(squared_distances(points, self.centres)) @ self.weights + self.offset

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        offsets = point - self.centres
        squares = np.einsum("ij,ij->i", offsets, offsets)
        gradient = 2 * (self.weights * self.kernel.slope(squares)) @ offsets
        return float(self.kernel(squares) @ self.weights + self.offset), gradient

    def descend(self, start: Floats) -> Floats:
        """The local minimum of the unit cube below `start`."""
        options = {"maxfun": _DESCENT_STEPS, "ftol": 1e-14, "gtol": 1e-10}
        return optimize.minimize(
            self.value_and_gradient,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0, 1),
            options=options,
        ).x


def fit_gaussian_process(kernel: Kernel, points: Floats, values: Floats) -> KernelSum:
    """The posterior mean, with the constant trend of ordinary kriging."""
    weights, trend, _ = _krige(kernel(squared_distances(points, points)), values)
    return KernelSum(kernel, points, weights, trend)


def _krige(correlations: Floats, values: Floats) -> tuple[Floats, float, float]:
    """Weights, trend, and minus twice the log likelihood with the variance profiled out."""
    size = len(values)
    for nugget in _NUGGETS:
        np.fill_diagonal(correlations, 1 + nugget)
        factor, failure = lapack.dpotrf(correlations, lower=True, clean=False)
        if not failure:
            break
    else:
        raise np.linalg.LinAlgError("the Gaussian process's correlations are not positive definite")
    solved, _ = lapack.dpotrs(factor, np.column_stack([values, np.ones(size)]), lower=True)
    trend = float(solved[:, 0].sum() / solved[:, 1].sum())
    weights = solved[:, 0] - trend * solved[:, 1]
    variance = max(float((values - trend) @ weights) / size, 1e-300)
    return weights, trend, size * math.log(variance) + 2 * float(np.log(factor.diagonal()).sum())


def likeliest_settings(
    family: type[Matern] | type[RationalQuadratic], points: Floats, values: Floats
) -> list[float]:
    """Maximum likelihood on an even share of the points."""
    share = slice(None, None, math.ceil(len(points) / _MOST_TUNING_POINTS))
    squares, values = squared_distances(points[share], points[share]), values[share]
    start, low, high = np.log(family.settings).T
    found = optimize.minimize(
        lambda logs: _krige(family(*np.exp(logs))(squares), values)[2],
        start,
        method="Nelder-Mead",
        bounds=optimize.Bounds(low, high),
        options={
            "initial_simplex": np.vstack([start, start - 1.5 * np.eye(len(start))]),
            "maxfev": 15 * len(start),
            "xatol": 0.1,
            "fatol": 0.5,
        },
    )
    return np.exp(found.x).tolist()


def fit_support_vectors(points: Floats, values: Floats) -> KernelSum:
    """Support vector regression with scikit-learn's defaults, on standardised values."""
    from sklearn.svm import SVR  # a second to import, and most sessions never need it

    mean, deviation = float(values.mean()), float(values.std()) or 1.0
    gamma = 1 / max(float(points.var(axis=0).sum()), 1e-12)
    machine = SVR(gamma=gamma).fit(points, (values - mean) / deviation)
    weights = np.zeros(len(points))
    weights[machine.support_] = deviation * machine.dual_coef_[0]
    return KernelSum(Gaussian(gamma), points, weights, mean + deviation * float(machine.intercept_[0]))
