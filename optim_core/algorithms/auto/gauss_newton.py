"""Minimises a model's norm in a trust region by a few Levenberg-Marquardt steps (Moré 1978).

A calibration is badly conditioned, so a solver that has to learn the curvature stops far short. Here the
model's Jacobian gives the curvature at once.
"""

import numpy as np

from optim_core.algorithms.auto.situation import Model
from optim_core.algorithms.auto.trust_region import TrustRegion, longest_moves
from optim_core.arrays import Floats

#: Times that the model is made linear anew.
_ITERATIONS = 4
#: The shares of a step that are tried on the model.
_SHARES = np.array([1.0, 0.5, 0.25, 0.1])[:, None]
#: The dampings that are tried, as shares of the greatest curvature.
_DAMPINGS = np.logspace(-9, 3, 100)
#: Rounds of guessing which bounds hold. In the second half none is let go again, so that they cannot cycle.
_BOUND_ROUNDS = 10


def least_point(region: TrustRegion, model: Model, unit: float) -> Floats:
    """For floats alone, and heedless of limits. The region's acquisition is a norm divided by `unit`."""
    centre, acquisition = region.situation.point, region.acquisition
    inverse, gram = np.linalg.inv(region.transform), region.transform @ region.transform.T
    below, above = longest_moves(centre, region.situation.usual_bends)
    point, least = centre, np.inf
    for iteration in range(_ITERATIONS):
        residuals, jacobian = model.predict_with_gradient(point)
        # At a trial the model's doubt has a kink, so the first step goes by the mean alone.
        gradient = residuals @ jacobian
        if iteration:
            gradient = acquisition.value_and_gradient(point)[1] * unit * np.linalg.norm(residuals)
        curvature = jacobian.T @ jacobian
        slope = gradient - curvature @ (point - centre)
        damping = _damping(inverse @ curvature @ inverse.T, inverse @ slope, region.radius)
        target = centre + _least_in_box(curvature + damping * gram, slope, -below, above)
        tries = point + _SHARES * (target - point)
        values = acquisition.values(tries)
        if not values.min() < least:
            break
        point, least = tries[values.argmin()], values.min()
    return point.clip(0.0, 1.0)


def _damping(curvature: Floats, slope: Floats, radius: float) -> float:
    """The least that keeps the step within the radius."""
    curvatures, axes = np.linalg.eigh(curvature)
    dampings = _DAMPINGS * (curvatures[-1] + np.linalg.norm(slope) / radius) + 1e-100
    lengths = np.linalg.norm(slope @ axes / (np.maximum(curvatures, 0.0) + dampings[:, None]), axis=1)
    return float(dampings[(lengths <= radius).argmax()])


def _least_in_box(curvature: Floats, slope: Floats, low: Floats, high: Floats) -> Floats:
    """Of a convex quadratic, by a primal-dual active set method (Hintermüller et al. 2002)."""
    curvature = curvature + np.diag(1e-13 * curvature.diagonal())
    step, held = np.zeros(len(slope)), np.zeros(len(slope), dtype=bool)
    for attempt in range(_BOUND_ROUNDS):
        rows = curvature[~held]
        step[~held] = np.linalg.solve(rows[:, ~held], -slope[~held] - rows[:, held] @ step[held])
        was_held, is_outside = held, (step < low) | (step > high)
        step = step.clip(low, high)
        gradient = curvature @ step + slope
        presses = ((step <= low) & (gradient > 0)) | ((step >= high) & (gradient < 0))
        held = is_outside | presses | (was_held & (2 * attempt >= _BOUND_ROUNDS))
        if np.array_equal(held, was_held):
            break
    return step
