"""Looks over the whole box for another region that fits as well as the known one.

Chains only map the valley that they start in, and a calibration can end in the wrong one.
"""

import numpy as np

from optim_core.algorithms.posterior.checks import lie_outside
from optim_core.algorithms.posterior.rounds import Round
from optim_core.arrays import Floats, squared_distances
from optim_core.surrogates.metric import Metric
from optim_core.uncertainty.emulator import Emulator, drawn_in, spread_out

#: The origin of their runs.
SCOUT = "scout"

_MOST_TRAINED = 160
_TWIN_DISTANCE = 0.03
_STARTS, _STEPS = 96, 50
_OPTIMISMS = (0.0, 0.3, 0.6)  # in standard deviations of the predicted vector
_APART = 0.25
_FEWEST_TESTED = 10
_PLAIN_ERROR = (
    0.15  # of a scout's misfit above the best: if four in five are predicted this well, nothing hides
)


class Scouts:
    """An emulator of its own, coarse and wide, on which many descents start from anywhere."""

    def __init__(self, learnt: Round, metric: Metric | None) -> None:
        self._learnt = learnt
        self.emulator = _coarse(learnt.points, learnt.likelihood.vectors, metric)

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


def _coarse(points: Floats, vectors: Floats, metric: Metric | None) -> Emulator:
    rows = spread_out(points, _MOST_TRAINED, _TWIN_DISTANCE)
    return Emulator(points[rows], drawn_in(vectors[rows]), metric)


def scouts_needed(learnt: Round, metric: Metric | None) -> int:
    """How many must have looked before the known valley is taken for the only one.

    With 5 parameters, 30 found the other valleys of real calibrations. With 14, a hundred mostly did not.
    So the number rises steeply, unless the model is so plain that the latest scouts could be predicted.
    """
    likelihood, dimension = learnt.likelihood, learnt.points.shape[1]
    origins, fewest = likelihood.evidence.archive.origins, 5 * (dimension + 1)
    scouts = sorted(trial for trial in likelihood.trials.tolist() if origins[trial] == SCOUT)
    is_tested = np.isin(likelihood.trials, scouts[-max(len(scouts) // 4, _FEWEST_TESTED) :])
    if dimension**3 // 8 <= fewest:
        return fewest
    if len(scouts) >= _FEWEST_TESTED:
        emulator = _coarse(learnt.points[~is_tested], likelihood.vectors[~is_tested], metric)
        misfits = likelihood.misfits[is_tested]
        errors = np.abs(emulator.predict(learnt.points[is_tested])[0] - misfits)
        if np.quantile(errors / (misfits - likelihood.misfits[0] + dimension), 0.8) < _PLAIN_ERROR:
            return fewest
    return dimension**3 // 8
