"""Choosing one of thousands of candidates by prediction and distance (Regis and Shoemaker 2013, 2.3)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim_core.algorithms.candidate_search.neighbourhood import Offsets
from optim_core.archive import to_unit_range
from optim_core.arrays import Floats
from optim_core.surrogates.rbf import CubicRBF

_BLOCK_ELEMENTS = 65_536  # a block of distances this size stays in the processor's cache
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_TOLERATED_ROUNDING = 0.01  # of the spread of the predictions


def screen(surface: CubicRBF, centre: Floats, offsets: Offsets, pending: Floats) -> tuple[Floats, Floats]:
    """Each candidate's prediction, up to a constant, and its distance to the nearest known or pending point.

    Single precision halves the cost. It is checked, because the weights of points that lie close together
    are huge and cancel.
    """
    others = np.vstack([surface.centres, pending]) - centre
    weights = np.concatenate([surface.weights, np.zeros(len(pending))])
    other_squares = np.einsum("ij,ij->i", others, others)
    own_squares = np.einsum("ij,ij->i", offsets, offsets)
    trend = offsets @ surface.slope.astype(np.float32)

    sums, nearest = _cubic_sums(offsets, own_squares, others, other_squares, weights)
    rounding = _SINGLE_EPSILON * np.linalg.norm(weights * (other_squares + own_squares.mean()) ** 1.5)
    if not rounding <= _TOLERATED_ROUNDING * np.std(sums + trend):
        exact = offsets.astype(np.float64)
        sums, nearest = _cubic_sums(
            exact, np.einsum("ij,ij->i", exact, exact), others, other_squares, weights
        )
    # Less its rounding error, so that a repeat of a known point is at distance zero.
    return sums + trend, np.sqrt(np.maximum(nearest - 8 * _SINGLE_EPSILON * own_squares, 0.0))


def _cubic_sums(
    points: NDArray[Any], own_squares: NDArray[Any], others: Floats, other_squares: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Σ weight · distance³ and the least squared distance of each point, in the points' precision."""
    count, precision = len(points), points.dtype
    # Two extra columns make |a|² − 2a·b + |b|² a single product.
    left = np.column_stack([points, own_squares, np.ones_like(own_squares)])
    right = np.ones((left.shape[1], len(others)), precision)
    right[:-2], right[-1] = -2.0 * others.T, other_squares
    weights = weights.astype(precision)
    sums, nearest = np.empty(count), np.empty(count)
    size = max(64, _BLOCK_ELEMENTS // len(others))
    rows = np.arange(size)
    for start in range(0, count, size):
        block = slice(start, start + size)
        squares = left[block] @ right
        nearest[block] = least = squares[rows[: len(squares)], squares.argmin(axis=1)]  # quicker than min
        if least.min() < 0:
            np.abs(squares, out=squares)
        squares *= np.sqrt(squares)
        sums[block] = squares @ weights
    return sums, nearest


def best_candidate(predictions: Floats, distances: Floats, weight: float, too_close: float) -> int | None:
    """The lowest weighted score W, or None if every candidate all but repeats a trial."""
    scores = weight * to_unit_range(predictions) + (1.0 - weight) * to_unit_range(-distances)
    scores[distances < too_close] = np.inf
    best = int(scores.argmin())
    return best if scores[best] < np.inf else None
