"""Goes to the bottom of a bowl fitted to much of the archive, to see through ripples."""

import numpy as np

from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats, Ids, squared_distances

#: Trials that the bowl is fitted to, at most.
_MOST_POINTS = 600
#: The least distance from a pending point, as a share of the step's length.
_SEPARATION = 0.3


def propose(situation: Situation) -> Floats | None:
    archive, rng, dimension = situation.archive, situation.search.rng, len(situation.point)
    if len(situation.trials) < dimension + 3:
        return None
    trials = archive.ranked(situation.trials)
    trials = trials[:: 1 + len(trials) // _MOST_POINTS]
    trials = _thinned(archive.points, trials, 10 ** rng.uniform(-1.8, -0.5))
    trials = trials[: max(2 * dimension + 2, int(len(trials) * rng.uniform(0.3, 1.0)))]
    points = situation.to_scales(archive.points[trials])
    middle, spread = points.mean(axis=0), points.std(axis=0).max()
    if spread < 1e-12:
        return None
    bottom = _bottom((points - middle) / spread, archive.merits(trials), 10 ** rng.uniform(-2.0, 2.0))
    point = situation.from_scales(middle + spread * bottom)
    point = np.where(situation.encoding.is_unordered, situation.point, point)
    # Until new results come in, every fit has much the same bottom.
    if archive.distances_to_pending(point[None]) < _SEPARATION * np.linalg.norm(point - situation.point):
        return None
    return first_sound(situation, situation.search.space.snap(point[None]))


def _thinned(points: Floats, ranked: Ids, spacing: float) -> Ids:
    """Without the trials that lie close to a better one: a crowd in one ripple would decide the fit."""
    is_close = squared_distances(points[ranked], points[ranked]) < spacing**2
    return ranked[~np.tril(is_close, -1).any(axis=1)]


def _bottom(offsets: Floats, values: Floats, roundness: float) -> Floats:
    """Of a separable quadratic whose curvatures a ridge of size `roundness` pulls toward a common one."""
    dimension, squares = offsets.shape[1], offsets**2
    terms = np.column_stack([np.ones(len(offsets)), squares.sum(axis=1), offsets, squares])
    ridge = np.repeat([1e-9, 1e-6, roundness], [2, dimension, dimension])
    fitted = np.linalg.solve(terms.T @ terms + np.diag(ridge), terms.T @ values)
    slopes, curvatures = fitted[2 : 2 + dimension], fitted[1] + fitted[2 + dimension :]
    bottom = -slopes / (2.0 * np.maximum(curvatures, 1e-6 * np.abs(slopes) + 1e-300))
    return bottom.clip(offsets.min(axis=0) - 0.3, offsets.max(axis=0) + 0.3)
