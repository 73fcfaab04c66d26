"""How cores win and lose complexes (Rahnamay Naeini et al. 2018, section 2.1)."""

from collections.abc import Mapping

import numpy as np

from optim_core.algorithms.shuffled_complex.options import CoreName
from optim_core.archive import Archive

_SMALLEST_MEAN = 1e-6  # of the largest value


def performance(archive: Archive, before: list[int], after: list[int]) -> float:
    """The EMP of eq. 1: the fall in a complex's mean value, as a share of that mean's magnitude."""
    trials = before + after
    if archive.violations[trials].any():
        # Failed and infeasible trials have no value that could be averaged with the others; places do.
        ranks = [archive.rank(trial) for trial in trials]
        places = {rank: place for place, rank in enumerate(sorted(ranks), 1)}
        values = np.array([places[rank] for rank in ranks], dtype=float)
    else:
        values = archive.values[trials]
        values /= np.abs(values).max() or 1.0
    old, new = float(values[: len(before)].mean()), float(values[len(before) :].mean())
    return (old - new) / max(abs(old), _SMALLEST_MEAN)


def award_and_punish(shares: Mapping[CoreName, int], emp: Mapping[CoreName, float]) -> dict[CoreName, int]:
    """The best core takes one complex from the worst that has one to spare."""
    new_shares = dict(shares)
    winner = max(shares, key=emp.__getitem__)
    losers = [core for core, share in shares.items() if share > 1 and emp[core] < emp[winner]]
    if losers:
        new_shares[winner] += 1
        new_shares[min(losers, key=emp.__getitem__)] -= 1
    return new_shares
