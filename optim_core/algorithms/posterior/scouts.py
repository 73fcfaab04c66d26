"""Looks over the whole box for another region that fits as well as the known one.

Chains only map the valley that they start in, and a calibration can end in the wrong one.
"""

import numpy as np

from optim_core.algorithms.posterior.checks import lie_outside
from optim_core.algorithms.posterior.rounds import Round
from optim_core.arrays import Floats, squared_distances
from optim_core.surrogates.metric import Metric
from optim_core.uncertainty.emulator import Emulator, drawn_in, spread_out

_MOST_TRAINED = 160
_TWIN_DISTANCE = 0.03
_STARTS, _STEPS = 96, 50
_OPTIMISMS = (0.0, 0.3, 0.6)  # in standard deviations of the predicted vector
_APART = 0.25


class Scouts:
    """An emulator of its own, coarse and wide, on which many descents start from anywhere."""

    def __init__(self, learnt: Round, metric: Metric | None) -> None:
        self._learnt = learnt
        rows = spread_out(learnt.points, _MOST_TRAINED, _TWIN_DISTANCE)
        self.emulator = Emulator(learnt.points[rows], drawn_in(learnt.likelihood.vectors[rows]), metric)

    def points(self, count: int, known: Floats, rng: np.random.Generator) -> list[Floats]:
        """The most hopeful places, apart from each other and from the `known` samples."""
        search = self._learnt.search
        optimisms = np.resize(_OPTIMISMS, _STARTS)
        ends, hopes = self._descend(np.array([search.random_point() for _ in range(_STARTS)]), optimisms, rng)
        is_open = lie_outside(known, ends) & (search.archive.distances_to_pending(ends) > _APART)
        is_open &= squared_distances(ends, self._learnt.points).min(axis=1) > _TWIN_DISTANCE**2
        chosen: list[Floats] = []
        for optimism in np.resize(_OPTIMISMS, count):
            if (rows := np.flatnonzero(is_open & (optimisms == optimism) & np.isfinite(hopes))).size:
                chosen.append(ends[rows[hopes[rows].argmin()]])
                is_open &= np.linalg.norm(ends - chosen[-1], axis=1) > _APART
            else:
                chosen.append(search.random_point())
        return chosen

    def _descend(self, points: Floats, optimisms: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A (1 + 1) evolution strategy from each point, with the one-fifth rule."""

        def hopes_at(points: Floats) -> Floats:
            squares, variances = self.emulator.predict(points)
            hopes = np.sqrt(np.abs(squares)) - optimisms * np.sqrt(variances)
            return np.where(self._learnt.prior.would_run(points), hopes, np.inf)

        hopes, sizes = hopes_at(points), np.full((len(points), 1), 0.15)
        for _ in range(_STEPS + 4 * points.shape[1]):
            moves = rng.standard_normal(points.shape) * (rng.random(points.shape) < 3 / points.shape[1])
            tried = np.clip(points + sizes * moves, 0.0, 1.0)
            is_better = (new := hopes_at(tried)) < hopes
            points[is_better], hopes[is_better] = tried[is_better], new[is_better]
            sizes = np.clip(sizes * np.where(is_better, 1.4, 0.92)[:, None], 0.01, 0.4)
        return points, hopes
