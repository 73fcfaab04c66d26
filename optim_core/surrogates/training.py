"""Which trials a surrogate learns from, and which values it is shown."""

import numpy as np

from optim_core.archive import Archive, to_unit_range
from optim_core.arrays import Floats, Ids


def training_trials(archive: Archive, most: int, since: int = 0) -> Ids:
    """The results after the first `since` or, if they are more than `most`, a part of them.

    That part is the neighbours of the best trial, an even spread of the rest, and the latest. It is chosen
    anew only every `most // 4` results; in between the list just grows, so a factorisation can too.
    """
    trials = archive.finished[since:]
    if len(trials) <= most:
        return trials
    period = max(1, most // 4)
    settled = most + (len(trials) - most - 1) // period * period
    older, room = trials[:settled], most - period
    best = older[np.lexsort((archive.values[older], archive.violations[older]))[0]]
    offsets = archive.points[older] - archive.points[best]
    by_distance = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")
    n_spread = room // 5
    near, far = by_distance[: room - n_spread], by_distance[room - n_spread :]
    spread = far[np.linspace(0, len(far) - 1, n_spread).astype(int)]
    return np.concatenate([older[np.sort(np.concatenate([near, spread]))], trials[settled:]])


def capped_at_median(archive: Archive, trials: Ids) -> Floats:
    """Merits from 0 to 1, the worse half levelled so that a few huge values do not bend the surface."""
    merits = archive.merits(trials)
    # The median of the trials that ran, or failures would flatten everything when they are many.
    ran = merits[np.isfinite(archive.values[trials])] if archive.n_failed else merits
    cap = np.median(ran) if len(ran) else 0.0
    return to_unit_range(np.minimum(merits, cap) if cap > merits.min() else merits)
