"""Functions f1 to f23 of Yao, Liu and Lin (1999), on which SC-SAHEL was published."""

import math
from functools import partial

import numpy as np

from optim_core.testfunctions import classic
from optim_core.testfunctions.problem import Function, Problem, Vector

_FOXHOLES = np.array([(a, b) for b in range(-32, 33, 16) for a in range(-32, 33, 16)], dtype=float)
_KOWALIK_A = np.array([0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246])
_KOWALIK_B = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])
_HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMANN_3 = (
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381.5, 5743, 8828]]) / 1e4,
)
_HARTMANN_6 = (
    np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
    np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
)
_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def _schwefel_2_22(x: Vector) -> float:
    sizes = np.abs(x)
    return sizes.sum() + sizes.prod()


def _noisy_quartic(rng: np.random.Generator, x: Vector) -> float:
    squares = x * x
    return classic.ordinals(len(x)).dot(squares * squares) + rng.random()


def _penalty(x: Vector, edge: float) -> float:
    excess = np.maximum(np.abs(x) - edge, 0) ** 2
    return 100 * excess.dot(excess)


def _penalized_1(x: Vector) -> float:
    offsets = (x + 1) / 4
    squares, ripples = offsets**2, 10 * np.sin(math.pi * offsets) ** 2
    return math.pi / len(x) * (ripples[0] + squares[:-1].dot(1 + ripples[1:]) + squares[-1]) + _penalty(x, 10)


def _penalized_2(x: Vector) -> float:
    squares, ripples = (x - 1) ** 2, np.sin(3 * math.pi * x) ** 2
    last = squares[-1] * (1 + math.sin(math.tau * x[-1]) ** 2)
    return 0.1 * (ripples[0] + squares[:-1].dot(1 + ripples[1:]) + last) + _penalty(x, 5)


def _foxholes(x: Vector) -> float:
    return 1 / (1 / 500 + (1 / (classic.ordinals(25) + ((x - _FOXHOLES) ** 6).sum(axis=1))).sum())


def _kowalik(x: Vector) -> float:
    b = _KOWALIK_B
    return classic.sphere(_KOWALIK_A - x[0] * b * (b + x[1]) / (b * (b + x[2]) + x[3]))


def _six_hump_camel(x: Vector) -> float:
    a, b = x.tolist()
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def _branin(x: Vector) -> float:
    a, b = x.tolist()
    valley = b - 5.1 / (4 * math.pi**2) * a**2 + 5 / math.pi * a - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(a) + 10


def goldstein_price(x: Vector) -> float:
    a, b = x.tolist()
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)
    return first * second


def _hartmann(rates: Vector, centres: Vector, x: Vector) -> float:
    return -_HARTMANN_DEPTHS.dot(np.exp(-(rates * (x - centres) ** 2).sum(axis=1)))


def _shekel(wells: int, x: Vector) -> float:
    return -(1 / (((x - _SHEKEL_CENTRES[:wells]) ** 2).sum(axis=1) + _SHEKEL_WIDTHS[:wells])).sum()


def _box(half_width: float, dimension: int = 30) -> list[tuple[float, float]]:
    return [(-half_width, half_width)] * dimension


def yao_problem(number: int, seed: int = 0) -> Problem:
    """Function `number`, from 1 to 23. `seed` drives the noise of f7."""
    problems: dict[int, tuple[Function, list[tuple[float, float]], float]] = {
        1: (classic.sphere, _box(100), 0),
        2: (_schwefel_2_22, _box(10), 0),
        3: (lambda x: classic.sphere(x.cumsum()), _box(100), 0),
        4: (lambda x: np.abs(x).max(), _box(100), 0),
        5: (classic.rosenbrock, _box(30), 0),
        6: (lambda x: classic.sphere(np.floor(x + 0.5)), _box(100), 0),
        7: (partial(_noisy_quartic, np.random.default_rng([7, seed])), _box(1.28), 0),
        8: (lambda x: -x.dot(np.sin(np.sqrt(np.abs(x)))), _box(500), -12569.48662),
        9: (classic.rastrigin, _box(5.12), 0),
        10: (classic.ackley, _box(32), 0),
        11: (classic.griewank, _box(600), 0),
        12: (_penalized_1, _box(50), 0),
        13: (_penalized_2, _box(50), 0),
        14: (_foxholes, _box(65.536, 2), 0.9980038),
        15: (_kowalik, _box(5, 4), 0.000307486),
        16: (_six_hump_camel, _box(5, 2), -1.0316285),
        17: (_branin, [(-5, 10), (0, 15)], 0.3978874),
        18: (goldstein_price, _box(2, 2), 3),
        19: (partial(_hartmann, *_HARTMANN_3), [(0, 1)] * 3, -3.862782),
        20: (partial(_hartmann, *_HARTMANN_6), [(0, 1)] * 6, -3.322368),
        21: (partial(_shekel, 5), [(0, 10)] * 4, -10.1532),
        22: (partial(_shekel, 7), [(0, 10)] * 4, -10.40294),
        23: (partial(_shekel, 10), [(0, 10)] * 4, -10.53641),
    }
    return Problem(f"f{number}", *problems[number])
