"""What `auto` makes of a parameter's range."""

import numpy as np
import pytest

from optim_core import Optimizer, minimize


def design(parameter, without=()):
    algorithm = {"name": "auto", "design_size": 200, "without": without}
    optimizer = Optimizer(parameters=[{"name": "x", **parameter}], budget=200, seed=1, algorithm=algorithm)
    return [optimizer.ask().parameters["x"] for _ in range(200)]


@pytest.mark.parametrize(
    ("parameter", "middle"),
    [
        ({"low": 0, "high": 100}, 22.3),
        ({"low": 0.02, "high": 0.08}, 0.04),
        ({"low": 0, "high": 1}, 0.5),
        ({"low": -1, "high": 9}, 4),
        ({"low": 1, "high": 100, "log": True}, 10),
        ({"low": 0, "high": 1000, "type": "int"}, 500),
    ],
)
def test_half_of_the_design_lies_below_the_middle_of_the_scale(parameter, middle):
    assert np.median(design(parameter)) == pytest.approx(middle, rel=0.03)


def test_without_bends_the_design_is_even():
    assert np.median(design({"low": 0, "high": 100}, ["bends"])) == pytest.approx(50, rel=0.03)


def test_a_guess_of_the_scale_that_is_wrong_does_not_hide_the_optimum():
    optimum = np.array([91.0, 100.0, 64.0, 0.0])
    best = minimize(lambda x: np.square(x - optimum).sum(), [(0, 100)] * 4, budget=80, seed=1)
    assert best.x == pytest.approx(optimum, abs=0.2)
    assert (best.x[1], best.x[3]) == (100, 0)
