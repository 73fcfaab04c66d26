"""Chooses runs that together stand for a posterior."""

import numpy as np

from optim_core.arrays import Floats, Ids, squared_distances

_MOST, _FEWEST = 50, 20
_SHARE = 0.4  # of the candidates: taking more would leave no choice
_EXCHANGES = 2


def choose_members(runs: Floats, samples: Floats) -> Ids:
    """The rows of `runs` that have the least energy distance from the samples (Mak and Joseph 2018).

    Distances are in standard deviations of each column. The first few rows are themselves a fair choice.
    """
    count = min(max(round(_SHARE * len(runs)), _FEWEST), _MOST, len(runs))
    if not count:
        return np.zeros(0, dtype=np.intp)
    spreads = samples.std(axis=0) + 1e-12
    runs, samples = runs / spreads, samples / spreads
    to_samples = np.sqrt(squared_distances(runs, samples)).mean(axis=1)
    between = np.sqrt(squared_distances(runs, runs))

    def best_beside(rows: list[int]) -> int:
        energies = (len(rows) + 1) * to_samples - between[rows].sum(axis=0)
        energies[rows] = np.inf
        return int(energies.argmin())

    chosen: list[int] = []
    while len(chosen) < count:
        chosen.append(best_beside(chosen))
    for place in list(range(count)) * _EXCHANGES:
        chosen[place] = best_beside(chosen[:place] + chosen[place + 1 :])
    return np.array(chosen)
