import numpy as np
import pytest

from optim_core import minimize
from optim_core.importance import MIN_POINTS, MIN_SKILL, estimate_importance


def ishigami(points):
    x = np.pi * (2 * points.T - 1)
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def test_it_finds_the_known_indices_of_the_ishigami_function():
    points = np.random.default_rng(1).random((300, 4))
    found = estimate_importance(points, ishigami(points))
    assert found.skill > 0.9
    assert found.main == pytest.approx([0.314, 0.442, 0, 0], abs=0.06)
    assert found.total == pytest.approx([0.558, 0.442, 0.244, 0], abs=0.06)


def test_a_search_that_crowds_around_its_best_still_gives_the_shares_over_the_whole_box():
    weights, points, values = np.array([6.0, 3.0, 1.0, 0.0]), [], []

    def bowl(x):
        points.append(np.array(x))
        values.append(weights @ (points[-1] - 0.3) ** 2)
        return values[-1]

    minimize(bowl, bounds=[(0, 1)] * 4, budget=300, algorithm="sce-ua", seed=1)
    found = estimate_importance(np.array(points), np.array(values))
    assert found.total == pytest.approx(weights**2 / (weights @ weights), abs=0.06)


@pytest.mark.parametrize(("count", "dimension"), [(30, 3), (40, 30), (120, 5)])
def test_noise_is_withheld(count, dimension):
    rng = np.random.default_rng(2)
    found = estimate_importance(rng.random((count, dimension)), rng.normal(size=count))
    assert found.skill < MIN_SKILL
    assert found.total is None and found.main is None


def test_near_twins_are_no_proof_of_skill():
    rng = np.random.default_rng(3)
    points = np.repeat(rng.random((40, 5)), 8, axis=0) + rng.normal(scale=1e-3, size=(320, 5))
    found = estimate_importance(points, np.repeat(rng.normal(size=40), 8))
    assert found.n_points <= 40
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
