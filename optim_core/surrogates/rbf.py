"""The cubic radial basis function with a linear tail (Powell 1992), grown one point at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from optim_core.archive import Archive
from optim_core.arrays import Floats, Ids, squared_distances
from optim_core.surrogates.training import capped_at_median, training_trials

_RIDGE = 1e-13  # of a point's own kernel value: just enough for repeated and collinear points
_TAIL_RIDGE = 1e-12
_BLOCK_ELEMENTS = 32_768  # a block of distances this size stays in the processor's cache


@dataclass(frozen=True)
class CubicRBF:
    """s(x) = Σ weight · |x − centre|³ + slope · x + offset."""

    centres: Floats
    weights: Floats
    slope: Floats
    offset: float

    @classmethod
    def fit(cls, points: Floats, values: Floats) -> "CubicRBF":
        """One fit from scratch, for points that will not be added to."""
        size, dimension = points.shape
        squares = squared_distances(points, points)
        tail = np.column_stack([points - points.mean(axis=0), np.ones(size)])
        system = np.zeros((size + dimension + 1,) * 2)
        system[:size, :size] = squares * np.sqrt(squares)
        system[:size, size:], system[size:, :size] = tail, tail.T
        ridge = 100 * _RIDGE * (system[:size, :size].max() or 1.0)
        system[np.diag_indices_from(system)] += np.repeat([ridge, -_TAIL_RIDGE], [size, dimension + 1])
        solution = np.linalg.solve(system, np.concatenate([values, np.zeros(dimension + 1)]))
        slope = solution[size:-1]
        return cls(points, solution[:size], slope, float(solution[-1] - slope @ points.mean(axis=0)))

    def predict(self, points: Floats) -> Floats:
        return self.predict_with_distance(points)[0]

    def predict_with_distance(self, points: Floats) -> tuple[Floats, Floats]:
        """Predictions, and each point's distance to the nearest centre."""
        # Two extra columns make |a|² − 2a·b + |b|² a single product; a near origin keeps its digits.
        left, right = points - points[0], self.centres - points[0]
        left = np.column_stack([left, np.einsum("ij,ij->i", left, left), np.ones(len(left))])
        right = np.vstack([-2.0 * right.T, np.ones(len(right)), np.einsum("ij,ij->i", right, right)])
        values, nearest = points @ self.slope + self.offset, np.empty(len(points))
        step = max(32, _BLOCK_ELEMENTS // len(self.centres))
        for start in range(0, len(points), step):
            block = slice(start, start + step)
            squares = left[block] @ right
            np.abs(squares, out=squares)
            squares.min(axis=1, out=nearest[block])
            squares *= np.sqrt(squares)
            values[block] += squares @ self.weights
        return values, np.sqrt(nearest)


class GrowingRBF:
    """Adding a point and refitting each cost O(N²), where solving afresh costs O(N³).

    The cubic is only conditionally positive definite. Subtracting its linear interpolant on a simplex of
    anchors (Wendland 2005, section 12.1) gives a kernel with a Cholesky factor, which grows by rows. The
    anchors cancel out of the fitted surface.
    """

    def __init__(self, dimension: int, capacity: int, smoothing: float = 0.0) -> None:
        self.size = 0
        self._smoothing = smoothing
        self._anchors = 0.5 + np.vstack([np.zeros(dimension), np.eye(dimension)])
        self._anchor_kernel = squared_distances(self._anchors, self._anchors) ** 1.5 + np.eye(dimension + 1)
        self._points = np.empty((capacity, dimension))
        self._barycentric = np.empty((capacity, dimension + 1))
        self._to_anchors = np.empty((capacity, dimension + 1))
        self._whitened_tail = np.empty((capacity, dimension + 1))
        self._tail_gram = np.zeros((dimension + 1, dimension + 1))
        self._packed_factor = np.empty(capacity * (capacity + 1) // 2)

    def add(self, point: Floats) -> None:
        size = self.size
        shifted = point - 0.5
        barycentric = np.concatenate([[1.0 - shifted.sum()], shifted])
        to_anchors = _cubed_distances(self._anchors, point)
        self._points[size], self._barycentric[size], self._to_anchors[size] = point, barycentric, to_anchors
        kernel = _cubed_distances(self._points[: size + 1], point)
        kernel += self._barycentric[: size + 1] @ (self._anchor_kernel @ barycentric - to_anchors)
        kernel -= self._to_anchors[: size + 1] @ barycentric
        row = blas.dtpsv(size, self._packed_factor, kernel[:size], trans=1) if size else kernel[:0]
        ridge = self._smoothing + _RIDGE * len(point) * (1.0 + abs(kernel[size]))
        # A pivot lost to rounding marks a repeat: a large ridge on that point alone leaves it out.
        remainder = kernel[size] - row @ row + ridge
        pivot = math.sqrt(remainder) if remainder > 0.5 * ridge else 1e3
        start = size * (size + 1) // 2
        self._packed_factor[start : start + size] = row
        self._packed_factor[start + size] = pivot
        tail = self._whitened_tail[size] = (barycentric - row @ self._whitened_tail[:size]) / pivot
        self._tail_gram += np.outer(tail, tail)
        self.size += 1

    def fit(self, values: Floats) -> CubicRBF:
        """The surface through these values, one for each point added."""
        size, tail = self.size, self._whitened_tail[: self.size]
        whitened = blas.dtpsv(size, self._packed_factor, values, trans=1)
        gram = self._tail_gram + _TAIL_RIDGE * self._tail_gram.trace() * np.eye(tail.shape[1])
        _, at_anchors, failure = lapack.dposv(gram, whitened @ tail)
        weights = blas.dtpsv(size, self._packed_factor, whitened - tail @ at_anchors)
        if failure or not np.isfinite(weights).all():
            raise np.linalg.LinAlgError("the RBF system is singular")
        at_anchors -= weights @ self._to_anchors[:size]
        slope = at_anchors[1:] - at_anchors[0]
        return CubicRBF(self._points[:size], weights, slope, float(at_anchors[0] - 0.5 * slope.sum()))


class ArchiveRBF:
    """The RBF of an archive's merits. A cache: a new one gives the very same surface."""

    def __init__(
        self, archive: Archive, max_points: int = 1000, smoothing: float = 0.0, capped: bool = True
    ) -> None:
        """`smoothing` is a ridge: ripples much shorter than its cube root are passed over."""
        self._archive, self._smoothing, self._capped = archive, smoothing, capped
        self.max_points = max_points
        #: The trials that the last surface was fitted to, in the order of its centres.
        self.trials: Ids = np.zeros(0, dtype=np.intp)
        self._system: GrowingRBF | None = None
        self._surface: CubicRBF | None = None
        self._fitted_to = (0, 0)

    def fitted(self, since: int = 0) -> CubicRBF:
        """Fitted to the results after the first `since`, of which there must be at least one."""
        archive = self._archive
        if self._surface is None or self._fitted_to != (since, archive.n_results):
            trials = training_trials(archive, self.max_points, since)
            if self._system is None or not np.array_equal(trials[: len(self.trials)], self.trials):
                self._system = GrowingRBF(archive.points.shape[1], self.max_points, self._smoothing)
            for trial in trials[self._system.size :]:
                self._system.add(archive.points[trial])
            self.trials = trials
            values = capped_at_median(archive, trials) if self._capped else archive.merits(trials)
            self._surface = self._system.fit(values)
            self._fitted_to = (since, archive.n_results)
        return self._surface


def _cubed_distances(points: Floats, point: Floats) -> Floats:
    offsets = points - point
    squares = np.einsum("ij,ij->i", offsets, offsets)
    return squares * np.sqrt(squares)
