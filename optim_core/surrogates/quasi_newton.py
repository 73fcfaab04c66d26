"""A few steps of L-BFGS (Nocedal and Wright 2006, algorithm 7.4).

SciPy's can neither bound a step's length nor stop within a line search, and tuning a metric needs both.
"""

import math
from collections.abc import Callable

import numpy as np

from optim_core.arrays import Floats

_LONGEST_STEP = 2.0
_NEGLIGIBLE_GAIN = 0.02


def descend(
    function: Callable[[Floats], tuple[float, Floats]], size: int, evaluations: int
) -> tuple[Floats, float]:
    """From zero. Returns the lowest position found, and the value there."""
    position = np.zeros(size)
    value, gradient = function(position)
    history: list[tuple[Floats, Floats]] = []
    step = _quasi_newton_step(gradient, history)
    for _ in range(evaluations - 1):
        new_value, new_gradient = function(position + step)
        if not new_value < value:
            step = 0.3 * step
            continue
        position = position + step
        if value - new_value < _NEGLIGIBLE_GAIN:
            return position, new_value
        if step @ (new_gradient - gradient) > 1e-10:
            history.append((step, new_gradient - gradient))
        value, gradient = new_value, new_gradient
        step = _quasi_newton_step(gradient, history)
    return position, value


def _quasi_newton_step(gradient: Floats, history: list[tuple[Floats, Floats]]) -> Floats:
    step, shares = -gradient, []
    for move, turn in reversed(history):
        shares.append(move @ step / (move @ turn))
        step -= shares[-1] * turn
    if history:
        move, turn = history[-1]
        step *= (move @ turn) / (turn @ turn)
    else:
        step *= 0.3
    for (move, turn), share in zip(history, reversed(shares), strict=True):
        step += move * (share - turn @ step / (move @ turn))
    return step * (_LONGEST_STEP / max(math.sqrt(step @ step), _LONGEST_STEP))
