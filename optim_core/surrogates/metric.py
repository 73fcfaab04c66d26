"""Learns the metric of a Gaussian process: a scale for each input, and how the inputs act together.

On a smooth function the most likely metric is close to the Hessian, so a narrow valley in any direction
becomes a round bowl. The gradient for a full matrix costs no more than that for length scales alone.
"""

import math
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.linalg import lapack

from optim_core.arrays import Floats, squared_distances
from optim_core.surrogates import bends as bending
from optim_core.surrogates.kriging import Targets, cholesky, matern, solve
from optim_core.surrogates.quasi_newton import descend

#: Past this many inputs a full metric has more entries than a few hundred points can tell.
MOST_ROTATED = 40

# Priors, all on logarithms. A knee is where a pull stops growing.
#: The pull of the correlations toward zero, and its knee for each input.
_CORRELATION_PENALTY, _CORRELATION_KNEE = 12.0, 0.4
#: The spread of the scales about their mean, and its knee in spreads.
_SCALE_SPREAD, _SCALE_KNEE = 0.65, 1.5
#: Of the extent, below 1 and above: detail finer than the points resolve is left to the nugget.
_EXTENT_SPREADS = (1.5, 0.6)
#: The nugget is the share of the variance that is put down to noise.
_NUGGET_MEAN, _NUGGET_SPREAD, _NUGGET_RANGE = -24.0, 8.0, (-28.0, 4.0)
#: Nuggets that each tuning tries beside the present one.
_NUGGET_TRIES = (-15.0, -10.0, -6.5, -3.0)
#: The spread of a bend about zero, the change that one unit of a tuning step makes, and the sharpest.
_BEND_SPREAD, _BEND_UNIT, _SHARPEST = 2.5, 1.0, 6.0
#: One such unit moves the sites by at most this share of their extent, over the root of their number.
_BEND_REACH = 0.4

#: Above this nugget a tuning starts a second time, with the nugget lower by the drop.
_SUSPECT_NUGGET, _NUGGET_DROP = -12.0, 4.0
#: That start stretches directions with under this share of the mean spread, by this factor at most.
_LEAST_SPREAD, _LONGEST_STRETCH = 0.1, 10.0


class Metric(BaseModel):
    """A part of an algorithm's state. It has no absolute size, so it still fits as points draw together."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    scales: list[float]
    #: The lower triangle of the Cholesky factor of the metric's correlations; empty if there are none.
    rotation: list[float] = []
    #: The root mean square distance of the training points from the first, in length scales.
    extent: float = 1.0
    log_nugget: float
    #: Of each input's scale, if it was tuned with `bend`. The matrix then applies to `bent` points.
    bends: list[float] = []

    @classmethod
    def isotropic(cls, dimension: int, log_nugget: float) -> Self:
        return cls(scales=[1.0] * dimension, log_nugget=log_nugget)

    @property
    def nugget(self) -> float:
        return math.exp(self.log_nugget)

    def bent(self, points: Floats) -> Floats:
        return bending.bent(points, np.array(self.bends)) if self.bends else points

    def slopes(self, point: Floats) -> Floats:
        """Of `bent`."""
        return bending.slopes(point, np.array(self.bends)) if self.bends else np.ones(len(point))

    def matrix(self) -> Floats:
        """Offsets times this have the metric's shape."""
        if not self.rotation:
            return np.diag(self.scales)
        matrix = np.zeros((len(self.scales),) * 2)
        matrix[np.tri(len(matrix), dtype=bool)] = self.rotation
        return matrix * np.array(self.scales)[:, None]

    def transform(self, points: Floats) -> Floats:
        """The matrix, at the size that suits these training points."""
        matrix, points = self.matrix(), self.bent(points)
        return matrix * (self.extent / max(_extent((points - points[0]) @ matrix), 1e-14))

    def tuned(
        self,
        points: Floats,
        targets: Targets,
        *,
        rotate: bool,
        evaluations: int,
        bend: bool = False,
        usual_bends: Floats | float = 0.0,
    ) -> "Metric":
        """A few steps from this metric toward the most probable one.

        `bend` needs points of the unit cube. The bends begin at `usual_bends`, and are pulled toward them.
        """
        if bend and not self.bends:
            first = self.model_copy(update={"bends": (np.zeros(len(self.scales)) + usual_bends).tolist()})
            return first.tuned(
                points, targets, rotate=rotate, evaluations=evaluations, usual_bends=usual_bends
            )
        if _extent(self._sites(points)) < 0.5 * self.extent:  # the points coincide
            return self
        metric, misfit = self._descended(points, targets, rotate, evaluations, usual_bends)
        # Once the nugget explains the gentle directions of a valley, no small step brings them back.
        if rotate and metric.log_nugget > _SUSPECT_NUGGET and len(points) >= 2 * len(self.scales):
            rival, rival_misfit = metric._rounder(points)._descended(
                points, targets, rotate, evaluations, usual_bends
            )
            if rival_misfit < misfit:
                return rival
        return metric

    def _sites(self, points: Floats) -> Floats:
        bent = self.bent(points)
        return (bent - bent[0]) @ self.transform(points)

    def _descended(
        self, points: Floats, targets: Targets, rotate: bool, evaluations: int, usual_bends: Floats | float
    ) -> tuple["Metric", float]:
        transform, sites = self.transform(points), self._sites(points)
        posterior = _Posterior(sites, targets, transform, self.log_nugget, rotate)
        if not self.bends:
            step, misfit = descend(posterior.misfit, posterior.size, evaluations)
            change, log_nugget = posterior.unpack(step)
            return self._of(transform @ change, _extent(sites @ change), log_nugget, rotate, []), misfit
        local = self.slopes(points[0])[:, None] * transform
        bent = _BentPosterior(posterior, points, np.array(self.bends), usual_bends, local)
        step, misfit = descend(bent.misfit, bent.size, evaluations)
        bends, (change, log_nugget) = bent.bends(step), posterior.unpack(step[: posterior.size])
        extent = _extent(bending.offsets(points, bends) @ local @ change)
        matrix = local @ change / bending.slopes(points[0], bends)[:, None]
        return self._of(matrix, extent, log_nugget, rotate, bends.round(4).tolist()), misfit

    def _rounder(self, points: Floats) -> "Metric":
        """With less noise, and stretched along the directions in which it hardly tells the points apart."""
        sites = self._sites(points)
        spreads, axes = np.linalg.eigh(sites.T @ sites)
        least = _LEAST_SPREAD * spreads.mean() + 1e-300
        stretches = np.sqrt(1.0 + least / np.maximum(spreads, least / _LONGEST_STRETCH**2))
        matrix = self.transform(points) @ axes * stretches
        return self._of(matrix, self.extent, self.log_nugget - _NUGGET_DROP, True, self.bends)

    @classmethod
    def _of(cls, matrix: Floats, extent: float, log_nugget: float, rotate: bool, bends: list[float]) -> Self:
        scales = np.linalg.norm(matrix, axis=1)
        rotation = []
        if rotate:
            factor = np.asarray(np.linalg.qr((matrix / scales[:, None]).T, mode="r")).T
            factor *= np.where(factor.diagonal() < 0, -1.0, 1.0)
            np.fill_diagonal(factor, np.maximum(factor.diagonal(), 1e-5))
            rotation = factor[np.tri(len(factor), dtype=bool)].round(7).tolist()
        return cls(
            scales=np.maximum(scales / scales.max(), 1e-7).tolist(),
            rotation=rotation,
            extent=min(max(extent, 1e-3), 1e2),
            log_nugget=min(max(log_nugget, _NUGGET_RANGE[0]), _NUGGET_RANGE[1]),
            bends=bends,
        )


def _extent(sites: Floats) -> float:
    return math.sqrt(np.vdot(sites, sites) / len(sites))


class _Posterior:
    """Of a change that multiplies the present transform: in those terms the problem is well conditioned."""

    def __init__(
        self, sites: Floats, targets: Targets, transform: Floats, log_nugget: float, rotate: bool
    ) -> None:
        self._sites, self._targets, self._transform = sites, targets, transform
        self._rotate = rotate
        self._log_nugget = _likeliest_nugget(sites, targets, log_nugget)
        count, dimension = sites.shape
        self.size = 2 + (dimension**2 if rotate else dimension)
        # Units in which the curvature is about 1.
        self._size_unit = 2.0 / math.sqrt(count)
        self._shape_unit = 0.7 * math.sqrt(min(dimension / count, 0.5))

    def unpack(self, step: Floats) -> tuple[Floats, float]:
        entries, dimension = step[2:] * self._shape_unit, len(self._transform)
        change = entries.reshape(dimension, dimension) if self._rotate else np.diag(entries)
        change.flat[:: dimension + 1] = np.exp(change.diagonal())
        return change * math.exp(step[0] * self._size_unit), self._log_nugget + step[1]

    def misfit(self, step: Floats) -> tuple[float, Floats]:
        """The negative log posterior and its gradient."""
        return self.misfit_at(step, self._sites)[:2]

    def misfit_at(self, step: Floats, unchanged: Floats) -> tuple[float, Floats, Floats]:
        """For sites that the step has yet to change; with the gradient by those too."""
        change, log_nugget = self.unpack(step)
        sites = unchanged @ change
        misfit, by_sites, by_nugget = _likelihood(sites, self._targets, math.exp(log_nugget))
        penalty, by_change = self._shape_prior(change)

        extent = _extent(sites)
        spread = _EXTENT_SPREADS[extent > 1.0]
        oversize = math.log(extent) / spread
        by_sites += sites * (oversize / (spread * extent**2 * len(sites)))
        roughness = (log_nugget - _NUGGET_MEAN) / _NUGGET_SPREAD
        by_nugget += roughness / _NUGGET_SPREAD

        by_change += unchanged.T @ by_sites
        by_size, by_diagonal = np.vdot(by_change, change), by_change.diagonal() * change.diagonal()
        by_change *= math.exp(step[0] * self._size_unit)
        by_change.flat[:: len(change) + 1] = by_diagonal
        by_shape = by_change.ravel() if self._rotate else by_diagonal
        gradient = np.concatenate([[by_size * self._size_unit, by_nugget], by_shape * self._shape_unit])
        return misfit + penalty + 0.5 * (oversize**2 + roughness**2), gradient, by_sites @ change.T

    def _shape_prior(self, change: Floats) -> tuple[float, Floats]:
        """Pulls the log scales toward their mean, and the correlations toward zero.

        Both pulls are firm nearby and give way farther out: weak evidence leaves the metric round, and
        strong evidence can stretch it a thousandfold.
        """
        matrix = self._transform @ change
        squares = np.einsum("ij,ij->i", matrix, matrix)
        logs = 0.5 * np.log(squares)
        deviations = (logs - logs.sum() / len(logs)) / _SCALE_SPREAD
        roots = np.sqrt(1.0 + (deviations / _SCALE_KNEE) ** 2)
        penalty, by_logs = _SCALE_KNEE**2 * roots.sum(), deviations / (roots * _SCALE_SPREAD)
        by_logs -= by_logs.sum() / len(logs)
        gradient = np.zeros_like(change)
        if self._rotate:
            # −log det of the correlations, as in Lewandowski, Kurowicka and Joe (2009).
            dependence = 2.0 * (logs.sum() - np.linalg.slogdet(matrix)[1])
            knee = _CORRELATION_KNEE * len(logs)
            penalty += _CORRELATION_PENALTY * knee * math.log1p(dependence / knee)
            pull = 2.0 * _CORRELATION_PENALTY / (1.0 + dependence / knee)
            by_logs += pull
            gradient -= pull * np.linalg.inv(change).T
        return penalty, gradient + self._transform.T @ (matrix * (by_logs / squares)[:, None])


class _BentPosterior:
    """A step has a change of each bend at its end. That leaves the metric as it is at the first point."""

    def __init__(
        self, posterior: _Posterior, points: Floats, bends: Floats, usual: Floats | float, local: Floats
    ) -> None:
        self._usual = usual
        self._posterior, self._points, self._bends, self._local = posterior, points, bends, local
        self.size = posterior.size + len(bends)
        # Across a narrow valley a slight bend moves the sites a long way, so its unit is smaller there.
        offsets = bending.offsets(points, bends)
        moves = np.linalg.norm(self._rates(offsets, bends), axis=0) * np.linalg.norm(local, axis=1)
        reach = _BEND_REACH * np.linalg.norm(offsets @ local) / math.sqrt(len(points))
        self._units = 1.0 / np.hypot(1.0 / _BEND_UNIT, moves / reach)

    def _rates(self, offsets: Floats, bends: Floats) -> Floats:
        return (bending.offsets(self._points, bends + 1e-5) - offsets) / 1e-5

    def bends(self, step: Floats) -> Floats:
        return (self._bends + self._units * step[self._posterior.size :]).clip(-_SHARPEST, _SHARPEST)

    def misfit(self, step: Floats) -> tuple[float, Floats]:
        bends = self.bends(step)
        offsets = bending.offsets(self._points, bends)
        misfit, gradient, by_sites = self._posterior.misfit_at(
            step[: self._posterior.size], offsets @ self._local
        )
        rates = self._rates(offsets, bends)
        surprises = (bends - self._usual) / _BEND_SPREAD
        by_bends = np.einsum("ij,ij->j", by_sites @ self._local.T, rates) + surprises / _BEND_SPREAD
        penalty = float(0.5 * surprises @ surprises)
        return misfit + penalty, np.concatenate([gradient, self._units * by_bends])


def _likeliest_nugget(sites: Floats, targets: Targets, log_nugget: float) -> float:
    """Its logarithm. A nugget far too small has no gradient, so a few larger are tried."""
    kernel = matern(squared_distances(sites, sites))[0]
    tries = [log_nugget, *(each for each in _NUGGET_TRIES if each > log_nugget + 1.0)]
    misfits = [solve(cholesky(kernel, math.exp(each)), targets).misfit for each in tries]
    best = int(np.argmin(misfits + 0.5 * ((np.array(tries) - _NUGGET_MEAN) / _NUGGET_SPREAD) ** 2))
    return tries[best]


def _likelihood(sites: Floats, targets: Targets, nugget: float) -> tuple[float, Floats, float]:
    """The misfit, and its derivatives by the sites and the log nugget (Rasmussen and Williams, eq. 5.9)."""
    kernel, slopes = matern(squared_distances(sites, sites))
    factor = cholesky(kernel, nugget)
    solution = solve(factor, targets)
    inverse = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    by_kernel = inverse + inverse.T
    by_kernel.flat[:: len(sites) + 1] *= 0.5
    by_kernel -= np.dot(solution.weights / (solution.variances * targets.weight), solution.weights.T)
    by_nugget = 0.5 * targets.weight * nugget * by_kernel.trace()
    by_kernel *= slopes
    by_sites = 2.0 * targets.weight * (by_kernel.sum(axis=1)[:, None] * sites - by_kernel @ sites)
    return solution.misfit, by_sites, by_nugget
