import numpy as np
import pytest

from optim_core import minimize


def sampled(parameters, constraints, budget=60, algorithm="random"):
    result = minimize(
        lambda p: next(iter(p.values())),
        parameters=parameters,
        linear_constraints=constraints,
        budget=budget,
        algorithm=algorithm,
        seed=1,
    )
    return np.array([trial.x for trial in result.archive]), result


@pytest.mark.parametrize("algorithm", ["random", "amseeas", "auto", "dycors", "sc-sahel"])
def test_fractions_sum_to_one_and_fill_the_inside(algorithm):
    fractions = [{"name": name, "low": 0, "high": 1} for name in "abcde"]
    total = {"coefficients": dict.fromkeys("abcde", 1), "low": 1, "high": 1}
    points, result = sampled(fractions, [total], algorithm=algorithm)
    assert np.abs(points.sum(axis=1) - 1).max() < 1e-11
    assert (points[:10] > 0).all()
    assert len(np.unique(points, axis=0)) == 60 and result.value < 0.05


def test_a_thin_corner_with_a_log_scale_is_sampled():
    parameters = [{"name": f"k{place}", "low": 1e-3, "high": 100, "log": place == 0} for place in range(12)]
    points, _ = sampled(parameters, [{"coefficients": {each["name"]: 1 for each in parameters}, "high": 5}])
    assert points.sum(axis=1).max() <= 5
    assert points.std(axis=0).min() > 0.05


def test_integers_meet_an_equality_until_its_points_run_out():
    whole = [{"name": name, "type": "int", "low": 0, "high": 10} for name in "ab"]
    points, result = sampled(whole, [{"coefficients": {"a": 3, "b": 5}, "low": 30, "high": 30}])
    assert sorted(points.tolist()) == [[0, 6], [5, 3], [10, 0]]
    assert result.stop_reason == "exhausted"


def test_two_inequalities_may_leave_no_thickness():
    pair = [{"name": name, "low": 0, "high": 3} for name in "ab"]
    points, _ = sampled(
        pair,
        [{"coefficients": {"a": 1, "b": -1}, "low": 0.1}, {"coefficients": {"a": 1, "b": -1}, "high": 0.1}],
    )
    assert points[:, 0] - points[:, 1] == pytest.approx(0.1, abs=1e-10)
    assert len(points) == 60
