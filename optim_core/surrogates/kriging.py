"""A Matérn 5/2 Gaussian process for several outputs, each under the warp that makes it most likely."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optim_core.arrays import Floats, Ids, squared_distances

_ROUNDING = 1e-13  # per point: the nugget that rounding errors need
_TINY = 1e-280


@dataclass(frozen=True)
class Targets:
    """What a process is fitted to."""

    #: By point, output and warp.
    columns: Floats
    #: By output and warp: Σ log(slope of the warp), which makes the likelihoods of warps comparable.
    log_slopes: Floats
    #: If set, the outputs share one variance and count as this many independent ones.
    pooled_as: float | None = None

    @classmethod
    def plain(cls, outputs: Floats, pooled_as: float | None = None) -> "Targets":
        return cls(outputs[:, :, None], np.zeros((outputs.shape[1], 1)), pooled_as)

    @property
    def weight(self) -> float:
        return self.pooled_as or self.columns.shape[1]


class Solution(NamedTuple):
    """By output. `misfit` is the negative log likelihood, with means and variances profiled out."""

    values: Floats
    means: Floats
    variances: Floats
    weights: Floats
    misfit: float


def near_and_far(offsets: Floats, n_near: int, n_far: int = 0) -> Ids:
    """The places of the shortest offsets, then of some more from all the way out, in order of length."""
    order = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")
    if not n_far or len(order) <= n_near + n_far:
        return order[: n_near + n_far]
    return np.concatenate([order[:n_near], order[np.linspace(n_near, len(order) - 1, n_far).astype(int)]])


def matern(squares: Floats) -> tuple[Floats, Floats]:
    """The kernel, and its derivative by the squared distance (Rasmussen and Williams 2006, eq. 4.17)."""
    scaled = np.sqrt(5.0 * squares)
    decay = np.exp(-scaled)
    scaled += 1.0
    scaled *= decay
    decay *= squares
    decay *= 5 / 3
    decay += scaled
    scaled *= -5 / 6
    return decay, scaled


def cholesky(kernel: Floats, nugget: float) -> Floats:
    """The lower factor, with a larger nugget if it takes one."""
    size = len(kernel)
    for ridge in (nugget + _ROUNDING * size, nugget + 1e-8, nugget + 1e-4):
        matrix = kernel.copy()
        matrix.flat[:: size + 1] = 1.0 + ridge
        factor, failure = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if not failure:
            return factor
    raise np.linalg.LinAlgError("the kernel matrix is not positive definite")


def solve(factor: Floats, targets: Targets) -> Solution:
    size, n_outputs, n_warps = targets.columns.shape
    sides = np.column_stack([np.ones(size), targets.columns.reshape(size, -1)])
    whitened = lapack.dtrtrs(factor, sides, lower=1)[0]
    ones, whitened = whitened[:, 0], whitened[:, 1:]
    means = ones @ whitened / (ones @ ones)
    whitened -= ones[:, None] * means
    variances = np.einsum("ij,ij->j", whitened, whitened) / size + _TINY
    if targets.pooled_as:
        variances[:] = variances.sum() / targets.pooled_as
    misfits = 0.5 * size * np.log(variances) - targets.log_slopes.ravel()
    chosen = misfits.reshape(n_outputs, n_warps).argmin(axis=1) + n_warps * np.arange(n_outputs)
    weights = lapack.dtrtrs(factor, whitened[:, chosen], lower=1, trans=1)[0]
    misfit = targets.weight * (misfits[chosen].sum() / n_outputs + np.log(factor.diagonal()).sum())
    return Solution(sides[:, 1 + chosen], means[chosen], variances[chosen], weights, misfit)


class Process:
    """Distances are |(a − b) @ transform|. Points in `unobserved` lower the variance and leave the mean."""

    def __init__(
        self,
        points: Floats,
        targets: Targets,
        transform: Floats,
        nugget: float,
        unobserved: Floats | None = None,
    ) -> None:
        self.origin, self.transform = points[0], transform
        size = len(points)
        if unobserved is not None:
            points = np.vstack([points, unobserved])
        self._sites = (points - self.origin) @ transform
        factor = cholesky(matern(squared_distances(self._sites, self._sites))[0], nugget)
        solution = solve(factor[:size, :size], targets)
        #: The targets as fitted, that is warped; predictions are on this scale.
        self.values = solution.values
        self._means, self._deviations = solution.means, np.sqrt(solution.variances)
        self._weights = np.zeros((len(points), len(solution.means)))
        self._weights[:size] = solution.weights
        self._whitener = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]

    def predict(self, points: Floats, caution: float = 0.0) -> Floats:
        """The mean plus `caution` standard deviations, by point and output."""
        kernel = matern(squared_distances((points - self.origin) @ self.transform, self._sites))[0]
        means = kernel @ self._weights + self._means
        if not caution:
            return means
        whitened = kernel @ self._whitener.T
        unexplained = np.maximum(1.0 - np.einsum("ij,ij->i", whitened, whitened), 0.0)
        return means + caution * np.sqrt(unexplained + 1e-15)[:, None] * self._deviations

    def predict_with_gradient(self, point: Floats, caution: float = 0.0) -> tuple[Floats, Floats]:
        """`predict` at one point, and a row of derivatives for each output."""
        offsets = (point - self.origin) @ self.transform - self._sites
        kernel, slopes = matern(np.einsum("ij,ij->i", offsets, offsets))
        values, weights = kernel @ self._weights + self._means, self._weights.T
        if caution:
            whitened = self._whitener @ kernel
            spread = math.sqrt(max(1.0 - whitened @ whitened, 0.0) + 1e-15)
            values += caution * spread * self._deviations
            weights = weights - (caution / spread * self._deviations)[:, None] * (whitened @ self._whitener)
        return values, 2.0 * ((weights * slopes) @ offsets) @ self.transform.T
