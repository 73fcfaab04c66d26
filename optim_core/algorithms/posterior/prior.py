"""Where parameter values can lie before the observations are looked at."""

import numpy as np
from numpy.typing import NDArray

from optim_core.arrays import Floats, Ids
from optim_core.search import Search
from optim_core.surrogates.kriging import Process, Targets, near_and_far
from optim_core.surrogates.metric import Metric

_NEAR, _FAR = 200, 60  # trials from which failures and constraints are learnt
_TUNING_STEPS = 25


class Prior:
    """Uniform on the unit cube, within the constraints and where the model runs.

    Chains move through *positions*. They are points, except that a log-scaled parameter in an equality is
    on its plain scale, where the equality is flat.
    """

    def __init__(self, search: Search, best: int) -> None:
        self._search, self._space = search, search.space
        tied = np.zeros(search.space.dimension, bool) if search.region is None else search.region.is_tied
        self.is_tied, self._is_plain = bool(tied.any()), tied & self._space.is_log
        self._limits = _learnt_limits(search, best)

    def positions(self, points: Floats) -> Floats:
        if not self._is_plain.any():
            return points
        space = self._space
        return np.where(
            self._is_plain, (space.to_numbers(points) - space.low) / (space.high - space.low), points
        )

    def points(self, positions: Floats) -> Floats:
        if not self._is_plain.any():
            return positions
        space = self._space
        return np.where(
            self._is_plain, space.to_points(space.low + positions * (space.high - space.low)), positions
        )

    def misfits(self, points: Floats) -> Floats:
        """−2 log density, of the points' positions."""
        misfits = np.zeros(len(points))
        if self.is_tied:
            assert self._search.region is not None
            # Unrounded, since hardly any step would land on a grid and on the equality at once.
            numbers = self._space.to_unrounded_numbers(points)[0]
            misfits += 2 * np.log(numbers[:, self._is_plain]).sum(axis=1)
            misfits[~self._search.region.allows(numbers)] = np.inf
        else:
            misfits[~self._search.allows(points)] = np.inf
        return np.where(self.would_run(points), misfits, np.inf)

    def would_run(self, points: Floats) -> NDArray[np.bool_]:
        """Where the model is expected neither to fail nor to break a constraint of its own."""
        is_sound = np.ones(len(points), dtype=bool)
        for limit in self._limits:
            is_sound &= (limit.predict(points) <= 0).all(axis=1)
        return is_sound


def _learnt_limits(search: Search, best: int) -> list[Process]:
    """Processes that are above zero where a run would fail, or break a constraint that the model reports."""
    archive, limits = search.archive, []

    def around_best(trials: Ids) -> Ids:
        return trials[near_and_far(archive.points[trials] - archive.points[best], _NEAR, _FAR)]

    trials = around_best(archive.finished)
    # Failures that come at random are explained as noise, and rule nothing out.
    if (has_failed := np.isinf(archive.values[trials])).any():
        limits.append(_process(archive.points[trials], has_failed[:, None] - 0.5))
    if known := archive.constraints.get(best):
        trials = archive.completed
        trials = around_best(
            trials[[archive.constraints.get(trial, {}).keys() == known.keys() for trial in trials.tolist()]]
        )
        values = np.array([list(archive.constraints[trial].values()) for trial in trials.tolist()])
        if (values := values[:, (values > 0).any(axis=0)]).size:
            sizes = np.median(np.abs(values), axis=0) + 1e-9 * np.abs(values).max(axis=0)
            limits.append(_process(archive.points[trials], np.arcsinh(values / sizes)))
    return limits


def _process(points: Floats, values: Floats) -> Process:
    targets = Targets.plain(values)
    metric = Metric.isotropic(points.shape[1], -6.0).tuned(
        points, targets, rotate=False, evaluations=_TUNING_STEPS
    )
    return Process(points, targets, metric.transform(points), metric.nugget)
