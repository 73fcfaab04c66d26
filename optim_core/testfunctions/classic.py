"""Textbook functions of any dimension. Some run millions of times, so they use few NumPy calls."""

import math
from functools import cache

import numpy as np

from optim_core.testfunctions.problem import Vector


@cache
def ordinals(dimension: int) -> Vector:
    return np.arange(1.0, dimension + 1)


def sphere(x: Vector) -> float:
    return x.dot(x)


def ackley(x: Vector) -> float:
    funnel = math.exp(-0.2 * math.sqrt(x.dot(x) / len(x)))
    ripples = math.exp(np.cos(math.tau * x).sum() / len(x))
    return 20 * (1 - funnel) + math.e - ripples


def griewank(x: Vector) -> float:
    return x.dot(x) / 4000 - np.cos(x / np.sqrt(ordinals(len(x)))).prod() + 1


def zakharov(x: Vector) -> float:
    tilt = 0.5 * ordinals(len(x)).dot(x)
    return x.dot(x) + tilt**2 + tilt**4


def rastrigin(x: Vector) -> float:
    return x.dot(x) + 10 * (len(x) - np.cos(math.tau * x).sum())


def levy(x: Vector) -> float:
    """Zero at (1, ..., 1)."""
    w = 1 + (x - 1) / 4
    middle = ((w[:-1] - 1) ** 2).dot(1 + 10 * np.sin(math.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + math.sin(math.tau * w[-1]) ** 2)
    return math.sin(math.pi * w[0]) ** 2 + middle + last


def rosenbrock(x: Vector) -> float:
    """Zero at (1, ..., 1)."""
    head = x[:-1]
    wall, floor = x[1:] - head * head, head - 1
    return 100 * wall.dot(wall) + floor.dot(floor)


def keane(x: Vector) -> float:
    """Keane's bump, without its two constraints."""
    squares = np.cos(x) ** 2
    return -abs(squares.dot(squares) - 2 * squares.prod()) / math.sqrt(ordinals(len(x)).dot(x * x))


def michalewicz(x: Vector) -> float:
    return -np.sin(x).dot(np.sin(ordinals(len(x)) * x * x / math.pi) ** 20)
