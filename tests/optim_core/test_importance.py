import numpy as np
import pytest

from optim_core import minimize
from optim_core.importance import MIN_POINTS, MIN_SKILL, estimate_importance
from optim_core.parameters import Parameter
from optim_core.space import SearchSpace
from optim_core.uncertainty.sharpness import estimate_sharpness


def ishigami(points):
    x = np.pi * (2 * points.T - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def test_it_finds_the_known_indices_of_the_ishigami_function():
    points = np.random.default_rng(1).random((300, 4))
    found = estimate_importance(points, ishigami(points))
    assert found.skill > 0.9
    assert found.main == pytest.approx([0.314, 0.442, 0, 0], abs=0.06)
    assert found.total == pytest.approx([0.558, 0.442, 0.244, 0], abs=0.06)


def searched(function, dimension, algorithm, budget):
    archive = minimize(function, [(0, 1)] * dimension, budget=budget, algorithm=algorithm, seed=1).archive
    return np.array([trial.x for trial in archive]), np.array([trial.value for trial in archive])


def test_a_search_cannot_tell_the_shares_over_the_box_but_tells_the_sharpness_at_its_best():
    weights = np.array([6.0, 3.0, 1.0, 0.0])
    points, values = searched(lambda x: weights @ (x - 0.3) ** 2, 4, "dds", 150)
    found = estimate_importance(points, values)
    assert (found.withheld, found.total) == ("too-few-trials", None)
    space = SearchSpace([Parameter(name=name, low=0, high=1) for name in "abcd"])
    move, changes, margin = estimate_sharpness(space, points, values, values.argmin())
    assert changes / move**2 == pytest.approx(weights, abs=6 * margin)
    assert estimate_sharpness(space, points, np.random.default_rng(0).random(150), 149) is None


def test_a_screening_through_residuals_fixes_only_what_leaves_them_alone_too():
    def residuals(x):
        # The third parameter turns the residuals without changing their norm.
        return np.array([3 * x[0], np.sqrt(5) * x[1], np.cos(2 * x[2]), np.sin(2 * x[2])])

    points, values = searched(lambda x: residuals(x) @ residuals(x), 4, {"name": "random", "even": True}, 80)
    assert np.ptp(np.histogram(points[:64, 0], 16, (0, 1))[0]) == 0
    found = estimate_importance(
        points, values, residuals=lambda rows: np.array([*map(residuals, points[rows])])
    )
    assert found.total == pytest.approx(np.array([81, 25, 0, 0]) / 106, abs=0.03)
    assert found.could_fix == (3,)


@pytest.mark.parametrize(("count", "dimension"), [(30, 3), (120, 5)])
def test_noise_is_withheld(count, dimension):
    rng = np.random.default_rng(2)
    found = estimate_importance(rng.random((count, dimension)), rng.normal(size=count))
    assert found.skill < MIN_SKILL
    assert found.total is None and found.main is None


def test_near_twins_are_no_proof_of_skill():
    rng = np.random.default_rng(3)
    points = np.repeat(rng.random((40, 5)), 8, axis=0) + rng.normal(scale=1e-3, size=(320, 5))
    found = estimate_importance(points, np.repeat(rng.normal(size=40), 8))
    assert found.total is None


def test_one_wild_value_does_not_hide_the_rest():
    points = np.random.default_rng(4).random((100, 3))
    values = 3 * points[:, 0] + points[:, 1]
    values[7] = 1e6
    assert np.argsort(estimate_importance(points, values).total).tolist() == [2, 1, 0]


@pytest.mark.parametrize("count", [0, MIN_POINTS - 1, 50])
def test_too_few_points_or_equal_values_fit_nothing(count):
    found = estimate_importance(np.random.default_rng(5).random((count, 3)), np.ones(count))
    assert (found.skill, found.total) == (None, None)
