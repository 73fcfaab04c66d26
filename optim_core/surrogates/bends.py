"""Bends the scale of each input, since a rate or a store often acts by its logarithm (Snoek et al. 2014).

A bend b maps 0..1 onto itself, with a slope e^b times as steep at 0 as at 1. Zero leaves it straight.
"""

import numpy as np

from optim_core.arrays import Floats

_STRAIGHT = 1e-9  # added to a bend, so that the formulas never divide zero by zero


def bent(points: Floats, bends: Floats | float) -> Floats:
    """Past the ends of the range the scale goes on straight."""
    inside, bends = points.clip(0.0, 1.0), bends + _STRAIGHT
    rates = np.expm1(bends)
    return (np.log1p(rates * inside) + (points - inside) * rates / (1.0 + rates * inside)) / bends


def straightened(points: Floats, bends: Floats | float) -> Floats:
    """The inverse of `bent`, within the range."""
    bends = bends + _STRAIGHT
    return np.expm1(bends * points) / np.expm1(bends)


def slopes(points: Floats, bends: Floats) -> Floats:
    bends = bends + _STRAIGHT
    rates = np.expm1(bends)
    return rates / (bends * (1.0 + rates * points.clip(0.0, 1.0)))


def offsets(points: Floats, bends: Floats) -> Floats:
    """From the first point, on bent scales whose slope there is 1."""
    rates = np.expm1(bends + _STRAIGHT)
    curvatures = rates / (1.0 + rates * points[0])
    return np.log1p(curvatures * (points - points[0])) / curvatures
