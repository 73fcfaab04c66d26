"""SEEAS's acquisition function: a low prediction, weighed against distance from the points already run."""

import math

import numpy as np

from optim_core.arrays import Floats
from optim_core.search import Search
from optim_core.surrogates.rbf import CubicRBF

_SEPARATION = 0.001


def separation(search: Search) -> float:
    """A candidate this near to another trial would tell nothing new."""
    return _SEPARATION * math.sqrt(search.space.dimension)


class Acquisition:
    """Eq. 3. The first batch of candidates sets the two scales, so that later batches compare with it."""

    def __init__(self, search: Search, surface: CubicRBF, weight: float) -> None:
        self._search, self._surface, self._weight = search, surface, weight
        self._scales: tuple[float, float] | None = None

    def __call__(self, candidates: Floats) -> Floats:
        """Lower is better; infinite for a candidate too near to a trial."""
        predictions, distances = self._surface.predict_with_distance(candidates)
        distances = np.minimum(distances, self._search.archive.distances_to_pending(candidates))
        if self._scales is None:
            self._scales = float(np.ptp(predictions)) or 1.0, float(np.ptp(distances)) or 1.0
        # As printed, eq. 3 rewards being near the points already run; the text asks for the opposite.
        scores = (
            self._weight * predictions / self._scales[0] - (1 - self._weight) * distances / self._scales[1]
        )
        return np.where(distances < separation(self._search), np.inf, scores)
