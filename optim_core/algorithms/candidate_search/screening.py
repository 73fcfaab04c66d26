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
    # Two extra columns make |a|² − 2a·b + |b|² a single product.
    left = np.column_stack([-2.0 * others, other_squares, np.ones(len(others))])
    right = np.column_stack([offsets, np.ones_like(own_squares), own_squares])
    trend = offsets @ surface.slope.astype(np.float32)

    sums, nearest = _cubic_sums(left.astype(np.float32), right, weights.astype(np.float32))
    rounding = _SINGLE_EPSILON * np.linalg.norm(weights * (other_squares + own_squares.mean()) ** 1.5)
    if not rounding <= _TOLERATED_ROUNDING * np.std(sums + trend):
        exact = offsets.astype(np.float64)
        right = np.column_stack([exact, np.ones(len(exact)), np.einsum("ij,ij->i", exact, exact)])
        sums, nearest = _cubic_sums(left, right, weights)
    # Less its rounding error, so that a repeat of a known point is at distance zero.
    return sums + trend, np.sqrt(np.maximum(nearest - 8 * _SINGLE_EPSILON * own_squares, 0.0))


def _cubic_sums(left: NDArray[Any], right: NDArray[Any], weights: NDArray[Any]) -> tuple[Floats, Floats]:
    """Σ weight · distance³ and the least squared distance, for each row of `right`."""
    sums, nearest = np.empty(len(right)), np.empty(len(right))
    size = max(64, _BLOCK_ELEMENTS // len(left) // 16 * 16)
    for start in range(0, len(right), size):
        block = slice(start, start + size)
        squares = left @ right[block].T
        nearest[block] = least = squares.min(axis=0)
        if least.min() < 0:
            np.abs(squares, out=squares)
        squares *= np.sqrt(squares)
        sums[block] = weights @ squares
    return sums, nearest


def best_candidate(predictions: Floats, distances: Floats, weight: float, too_close: float) -> int | None:
    """The lowest weighted score W, or None if every candidate all but repeats a trial."""
    scores = weight * to_unit_range(predictions) + (1.0 - weight) * to_unit_range(-distances)
    scores[distances < too_close] = np.inf
    best = int(scores.argmin())
    return best if scores[best] < np.inf else None
