"""Problems with integers and unordered choices. Each instance has its own optimum, whose value is zero."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from optim_core.testfunctions import classic
from optim_core.testfunctions.problem import Function, Kind, Problem, Vector

_HIGHEST: dict[Kind, int] = {"float": 1, "int": 15, "choice": 4}


def _discretised(
    function: Function, width: float, kinds: tuple[Kind, ...], name: str, rng: np.random.Generator
) -> Problem:
    """`function`, which is zero at the origin, on a box `width` wide; a choice's levels are shuffled."""
    highest = np.array([_HIGHEST[kind] for kind in kinds])
    optimum = rng.uniform(0.1, 0.9, len(kinds)) * highest
    optimum = np.where(np.array(kinds) == "float", optimum, optimum.round())
    levels = {i: rng.permutation(highest[i] + 1) for i, kind in enumerate(kinds) if kind == "choice"}

    def value(x: Vector) -> float:
        position = np.array([levels[i][int(x[i])] if i in levels else x[i] for i in range(len(x))])
        return function(width * (position - optimum) / highest)

    return Problem(name, value, [(0, _HIGHEST[kind]) for kind in kinds], 0.0, kinds=kinds)


def _basins(name: str, rng: np.random.Generator) -> Problem:
    """Two choices decide both where a bowl in four continuous parameters lies and how deep it is."""
    centres = 0.5 + rng.uniform(-0.2, 0.2, (4, 1, 4)) + rng.uniform(-0.2, 0.2, (1, 4, 4))
    floors = rng.random((4, 1)) + rng.random((1, 4)) + 0.5 * rng.random((4, 4))
    floors -= floors.min()

    def value(x: Vector) -> float:
        pair = int(x[0]), int(x[1])
        return floors[pair] + 10 * classic.sphere(x[2:] - centres[pair])

    return Problem(
        name, value, [(0.0, 3.0)] * 2 + [(0.0, 1.0)] * 4, 0.0, kinds=("choice",) * 2 + ("float",) * 4
    )


def _pipeline(name: str, rng: np.random.Generator) -> Problem:
    """Sizes of seven pipes in series: their cost, plus a charge for head lost beyond 30 m."""
    diameters = np.array([0.2, 0.25, 0.3, 0.4, 0.5, 0.6])
    lengths = rng.uniform(500, 2000, (7, 1))
    flows = np.sort(rng.uniform(0.03, 0.3, 7))[::-1, None]
    costs = lengths * diameters**1.5 / 100
    losses = 10.67 * lengths * (flows / 130) ** 1.852 / diameters**4.87  # Hazen-Williams
    totals = reduce(np.add.outer, costs) + np.maximum(reduce(np.add.outer, losses) - 30, 0)
    totals -= totals.min()
    return Problem(name, lambda x: totals[tuple(x.astype(int))], [(0, 5)] * 7, 0.0, kinds=("int",) * 7)


_BUILDERS: dict[str, Callable[[str, np.random.Generator], Problem]] = {
    "integer-rosenbrock": partial(_discretised, lambda x: classic.rosenbrock(x + 1), 4, ("int", "float") * 3),
    "integer-rastrigin": partial(_discretised, classic.rastrigin, 10, ("int", "float") * 4),
    "choice-ackley": partial(_discretised, classic.ackley, 20, ("choice", "float") * 4),
    "choice-zakharov": partial(_discretised, classic.zakharov, 5, ("choice", "int", "float") * 3),
    "basins": _basins,
    "pipeline": _pipeline,
}
MIXED_PROBLEMS = tuple(_BUILDERS)


def mixed_problem(name: str, instance: int) -> Problem:
    return _BUILDERS[name](name, np.random.default_rng([MIXED_PROBLEMS.index(name), instance]))
