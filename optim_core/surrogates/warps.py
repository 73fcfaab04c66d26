"""Monotone transformations of a model's outputs, among which a Gaussian process takes the likeliest."""

import numpy as np

from optim_core.archive import to_unit_range
from optim_core.arrays import Floats
from optim_core.surrogates.kriging import Targets

# (offset + excess) ** power, the logarithm at power 0 (Box and Cox 1964). The excess is over the least
# value, in units of its median. The square turns a cone into a bowl.
_OFFSETS = np.array([0.03, 0.3, 2.0, 1.0, 0.5])
_POWERS = np.array([0.0, 0.0, 0.0, 1.0, 2.0])
_MILD = _OFFSETS >= 1.0
_CLIFF = 1e3
_CONSTRAINT_KNEES = np.array([0.1, 1.0, 1e4])


def warped_values(values: Floats, *, noisy: bool = False) -> Targets:
    """With noise, only warps that are nearly straight over the better half, so that means stay means."""
    offsets, powers = (_OFFSETS[_MILD], _POWERS[_MILD]) if noisy else (_OFFSETS, _POWERS)
    excess = _without_cliff(to_unit_range(values))
    ordered = np.sort(excess)
    above = ordered[ordered > 0]
    unit = max(above[len(above) // 2], 1e-30) if len(above) else 1.0
    shifted = excess[:, None] / unit + offsets
    logs = np.log(shifted)
    columns = np.where(powers == 0, logs, np.exp(powers * logs) / np.maximum(powers, 1.0))
    return Targets(columns[:, None, :], ((powers - 1) * logs.sum(axis=0))[None, :])


def _without_cliff(excess: Floats) -> Floats:
    """Models often return a huge penalty for a bad run; it says no more than "worse than the rest"."""
    upper = np.sort(excess)[max(3, len(excess) // 4) :]
    edges = np.flatnonzero((upper[1:] > _CLIFF * upper[:-1]) & (upper[:-1] > 0))
    return np.minimum(excess, 2.0 * upper[edges[0]]) if len(edges) else excess


def warped_constraints(constraints: Floats) -> Targets:
    """A column for each constraint. Every warp keeps the sign, and brings the largest magnitude to 1."""
    scaled = constraints / np.maximum(np.abs(constraints).max(axis=0), 1e-300)
    knees = np.maximum(np.median(np.abs(scaled), axis=0), 1e-9)[:, None] * _CONSTRAINT_KNEES
    ratios, tops = scaled[:, :, None] / knees, np.arcsinh(1.0 / knees)
    log_slopes = -(0.5 * np.log1p(ratios**2) + np.log(knees * tops)).sum(axis=0)
    return Targets(np.arcsinh(ratios) / tops, log_slopes)
