"""The best trial of a noisy session, by estimated mean and not by the luckiest draw."""

import numpy as np

from optim_core.search import Search


def recommend(search: Search) -> tuple[int, float] | None:
    """A feasible trial and its estimated value (to be minimised). It must not draw from `search.rng`."""
    archive = search.archive
    trials = archive.finished[archive.violations[archive.finished] == 0.0]
    if not len(trials):
        return None
    _, first, group = np.unique(archive.numbers[trials], axis=0, return_index=True, return_inverse=True)
    means = np.bincount(group, archive.values[trials] / np.bincount(group)[group])
    return int(trials[first[means.argmin()]]), float(means.min())
