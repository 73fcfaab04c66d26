"""The two stopping rules beside the budget (Rahnamay Naeini et al. 2018, section 3.1)."""

import numpy as np

from optim_core.archive import Archive
from optim_core.arrays import Floats


def has_converged(points: Floats, tolerance: float) -> bool:
    """Whether the geometric mean of the points' ranges is below the tolerance."""
    if tolerance == 0 or not points.size:
        return False
    # Without a floor, one parameter held at its bound would make the mean zero.
    ranges = np.maximum(np.ptp(points, axis=0), tolerance / 100)
    return bool(np.log(ranges).mean() < np.log(tolerance))


def has_stalled(archive: Archive, bests: list[int], tolerance: float) -> bool:
    """Whether the last of these successive best trials gains too little on the first."""
    if (
        tolerance == 0
        or archive.failed(bests[0])
        or archive.feasible(bests[0]) != archive.feasible(bests[-1])
    ):
        return False
    history = (archive.values if archive.feasible(bests[0]) else archive.violations)[bests]
    if not history.any():
        return True
    history /= np.abs(history).max()
    return bool(history[0] - history[-1] < tolerance * np.abs(history).mean())
