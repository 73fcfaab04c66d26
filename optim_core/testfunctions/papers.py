"""The test problems of the EAS, SEEAS, AMSEEAS and DYCORS papers."""

import math

import numpy as np

from optim_core.testfunctions import classic
from optim_core.testfunctions.problem import Function, Problem, Vector
from optim_core.testfunctions.yao import goldstein_price

# Function, low, high, and the optimum's value in every coordinate (Tsattalios et al. 2023, Table 2).
_SIX: dict[str, tuple[Function, float, float, float]] = {
    "sphere": (classic.sphere, -5.12, 5.12, 0),
    "ackley": (classic.ackley, -32.768, 32.768, 0),
    "griewank": (classic.griewank, -600, 600, 0),
    "zakharov": (classic.zakharov, -5, 10, 0),
    "rastrigin": (classic.rastrigin, -5.12, 5.12, 0),
    "levy": (classic.levy, -10, 10, 1),
}
SIX_FUNCTIONS = tuple(_SIX)


def centred(name: str, dimension: int) -> Problem:
    """One of the six functions of the SEEAS and AMSEEAS papers, as published."""
    function, low, high, _ = _SIX[name]
    return Problem(name, function, [(low, high)] * dimension, 0.0)


def shifted_optimum(name: str, dimension: int, instance: int) -> Vector:
    """Where `shifted` has its optimum: uniform over the middle 80% of each range."""
    _, low, high, _ = _SIX[name]
    rng = np.random.default_rng([SIX_FUNCTIONS.index(name), dimension, instance])
    return low + (high - low) * rng.uniform(0.1, 0.9, dimension)


def shifted(name: str, dimension: int, instance: int) -> Problem:
    """The same function in the same box, with the optimum moved to a place that `instance` picks."""
    function, low, high, optimum = _SIX[name]
    shift = shifted_optimum(name, dimension, instance) - optimum
    return Problem(name, lambda x: function(x - shift), [(low, high)] * dimension, 0.0)


def dycors_problem(name: str, dimension: int) -> Problem:
    """From Table 1 of Regis and Shoemaker (2013), whose Ackley and Rastrigin differ from the usual ones."""
    problems: dict[str, tuple[Function, float, float, float | None]] = {
        "ackley": (lambda x: classic.ackley(x) - 20 - math.e, -15, 20, -20 - math.e),
        "rastrigin": (lambda x: x.dot(x) - np.cos(math.tau * x).sum(), -4, 5, -dimension),
        "griewank": (classic.griewank, -500, 700, 0),
        "keane": (classic.keane, 1, 10, None),
        "michalewicz": (classic.michalewicz, 0, math.pi, None),
    }
    function, low, high, minimum = problems[name]
    return Problem(name, function, [(low, high)] * dimension, minimum)


def _hosaki(x: Vector) -> float:
    a, b = x
    return (1 - 8 * a + 7 * a**2 - 7 / 3 * a**3 + a**4 / 4) * b**2 * math.exp(-b)


def _michalewicz_1996(x: Vector) -> float:
    a, b = x
    return -21.5 - a * math.sin(4 * math.pi * a) - b * math.sin(20 * math.pi * b)


def _integer_step(x: Vector) -> float:
    return 6 * len(x) + np.floor(x).sum()


# Table 1 of Efstratiadis and Koutsoyiannis (2002) names these without formulas or boxes: both are the
# customary ones of De Jong (1975), Duan et al. (1992) and Michalewicz (1996).
EAS_PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem("sphere-2", classic.sphere, [(-5.12, 5.12)] * 2, 0.0),
        Problem("hosaki-2", _hosaki, [(0, 5), (0, 5)], -2.345811576),
        Problem("goldstein-price-2", goldstein_price, [(-2, 2)] * 2, 3.0),
        Problem("rosenbrock-2", classic.rosenbrock, [(-5.12, 5.12)] * 2, 0.0),
        Problem("rosenbrock-10", classic.rosenbrock, [(-5.12, 5.12)] * 10, 0.0),
        Problem("griewank-10", classic.griewank, [(-600, 600)] * 10, 0.0),
        Problem("michalewicz-2", _michalewicz_1996, [(-3, 12.1), (4.1, 5.8)], -38.85029448),
        Problem("integer-step-10", _integer_step, [(-5.12, 5.12)] * 10, 0.0),
    )
}
