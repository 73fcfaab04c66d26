"""Problems whose model crashes in part of the box, or answers with noise."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optim_core.testfunctions.papers import shifted, shifted_optimum
from optim_core.testfunctions.problem import Problem, Vector

FAILING_SHARE = 0.4

# A run fails where the hazard of its point in the unit cube is high. `w` is a random vector.
_HAZARDS: dict[str, Callable[[Vector, Vector], Vector]] = {
    "slab": lambda u, w: u[..., np.abs(w).argmax()] * np.sign(w.sum()),
    "oblique": lambda u, w: u @ w,
    "ball": lambda u, w: -((u - (0.5 + 0.25 * w)) ** 2).sum(axis=-1),
    "patches": lambda u, w: np.sin(9 * u[..., 0] + 9 * w[0]) * np.sin(9 * u[..., 1] + 9 * w[1]),
}
FAILURE_SHAPES = tuple(_HAZARDS)


def failing(name: str, dimension: int, shape: str, instance: int) -> Problem:
    """A shifted function that gives NaN on 40% of its box, with the optimum close to that region's edge."""
    problem, hazard = shifted(name, dimension, instance), _HAZARDS[shape]
    low, high = problem.bounds[0]
    optimum = (shifted_optimum(name, dimension, instance) - low) / (high - low)
    rng = np.random.default_rng([FAILURE_SHAPES.index(shape), instance])
    sample = rng.random((4000, dimension))
    regions = []
    for w in rng.normal(size=(40, dimension)):
        hazards = hazard(sample, w)
        safer_share = np.mean(hazards < hazard(optimum, w))
        if safer_share < 0.98 - FAILING_SHARE:
            regions.append((safer_share, np.quantile(hazards, 1 - FAILING_SHARE), w))
    _, threshold, w = max(regions, key=lambda region: region[0])
    return replace(
        problem,
        function=lambda x: math.nan if hazard((x - low) / (high - low), w) > threshold else problem(x),
    )


def noisy(name: str, dimension: int, deviation: float, instance: int) -> Problem:
    """`shifted` of the same instance, plus normal noise."""
    problem, rng = shifted(name, dimension, instance), np.random.default_rng([dimension, instance])
    return replace(problem, function=lambda x: problem(x) + rng.normal(0, deviation))
