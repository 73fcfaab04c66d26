"""The best trial of a noisy session, by estimated mean and not by the luckiest draw."""

import numpy as np

from optim_core.archive import Archive
from optim_core.arrays import Floats, Ids, squared_distances
from optim_core.search import Search
from optim_core.surrogates.encoding import Encoding
from optim_core.surrogates.kriging import Process, near_and_far
from optim_core.surrogates.metric import MOST_ROTATED, Metric
from optim_core.surrogates.warps import warped_values

#: Where a metric's tuning starts when values are known to be noisy.
LOG_NUGGET = -4.0
_NEAR, _FAR = 120, 60
_CONTENDERS = 50
_NEIGHBOURS = 8
_FEWEST_SMOOTHED = 8
_TUNING_EVALUATIONS = 20
_CAUTION = 0.5


def recommend(search: Search) -> tuple[int, float] | None:
    """A feasible trial and its estimated value (to be minimised). It must not draw from `search.rng`."""
    archive, encoding = search.archive, Encoding(search.space)
    if archive.best is None or not archive.feasible(archive.best):
        return None
    completed = archive.completed
    inputs = encoding.inputs(archive.points[completed])
    if len(completed) < _FEWEST_SMOOTHED or not np.ptp(inputs, axis=0).any():
        return _best_by_repeats(archive)
    chosen = near_and_far(inputs - inputs[_best_among_neighbours(archive, completed, inputs)], _NEAR, _FAR)
    trials, inputs = completed[chosen], inputs[chosen]
    if not (archive.violations[trials] == 0.0).any():
        return _best_by_repeats(archive)
    targets = warped_values(archive.values[trials], noisy=True)
    metric = Metric.isotropic(encoding.size, LOG_NUGGET).tuned(
        inputs, targets, rotate=1 < encoding.size <= MOST_ROTATED, evaluations=_TUNING_EVALUATIONS
    )
    process = Process(inputs, targets, metric.transform(inputs), metric.nugget)
    place = best_estimated(archive, trials, inputs, process)
    warped = process.predict(inputs[place, None]).item()
    # The warp is monotone, so the training values themselves map it back. Halves cannot overflow.
    half = np.interp(warped, np.sort(process.values[:, 0]), np.sort(0.5 * archive.values[trials]))
    return int(trials[place]), 2.0 * float(half)


def best_estimated(archive: Archive, trials: Ids, inputs: Floats, process: Process) -> int:
    """Its place among the trials. Of two equal estimates, the surer wins."""
    return int(np.lexsort((process.predict(inputs, _CAUTION)[:, 0], archive.violations[trials]))[0])


def _best_among_neighbours(archive: Archive, trials: Ids, inputs: Floats) -> int:
    """A first guess: of the lowest draws, the place of the one whose neighbours rank best too."""
    order = np.lexsort((archive.values[trials], archive.violations[trials]))
    contenders = order[: min(_CONTENDERS, 1 + len(order) // 4)]
    count = min(_NEIGHBOURS, 1 + len(order) // 8)
    ranks = np.argpartition(squared_distances(inputs[contenders], inputs[order]), count, axis=1)[:, :count]
    return int(contenders[ranks.sum(axis=1).argmin()])


def _best_by_repeats(archive: Archive) -> tuple[int, float]:
    trials = archive.finished[archive.violations[archive.finished] == 0.0]
    _, first, group = np.unique(archive.numbers[trials], axis=0, return_index=True, return_inverse=True)
    means = np.bincount(group, archive.values[trials] / np.bincount(group)[group])
    return int(trials[first[means.argmin()]]), float(means.min())
