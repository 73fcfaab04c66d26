"""Residuals, constraints, failures, integers, choices and noise."""

import numpy as np
import pytest

from optim_core import Optimizer, minimize
from optim_core.testfunctions import CONSTRAINED_PROBLEMS, failing, mixed_problem, noisy, shifted

OPTIMUM = np.array([0.2, 0.85, 0.3, 0.7])


def bowl(x):
    return float(np.square(x - OPTIMUM[: len(x)]).sum())


def recession(x, steps=200):
    """Residuals of a storm's flow from three linear stores."""
    days = np.linspace(0, 10, steps)

    def flow(p):
        return sum(p[i] * np.exp(-days * p[3 + i] * rate) for i, rate in enumerate((0.1, 1, 8)))

    return flow(x) - flow([0.2, 0.85, 0.3, 0.7, 0.35, 0.8])


def calibrated(result, budget=45):
    return minimize(result, [(0, 1)] * 6, budget=budget, seed=1)


def origins(result):
    return [trial.origin for trial in result.archive]


@pytest.mark.parametrize("steps", [8, 100_000])
def test_residuals_save_runs(steps):
    def with_residuals(x):
        residuals = recession(x, steps)
        return {"value": np.mean(residuals**2), "residuals": residuals}

    value_only = calibrated(lambda x: np.mean(recession(x, min(steps, 200)) ** 2))
    assert calibrated(with_residuals).value < 0.05 * value_only.value


def test_residuals_unrelated_to_the_value_are_left_aside():
    result = calibrated(lambda x: {"value": bowl(x[:4]), "residuals": x[:4] - (1 - OPTIMUM)}, 60)
    assert origins(result).count("least-squares") <= 2
    assert result.value < 1e-3


def test_residuals_may_be_missing_or_change_length():
    lengths = iter([40, 40, 0, 40, 25] * 9)

    def patchy(x):
        residuals, length = recession(x, 40), next(lengths)
        return {"value": residuals @ residuals, "residuals": residuals[:length] if length else None}

    assert calibrated(patchy).value < 0.05


@pytest.mark.parametrize("name", ["welded-beam", "speed-reducer"])
def test_it_reaches_an_optimum_pinned_by_black_box_constraints(name):
    problem = CONSTRAINED_PROBLEMS[name]

    def model(x):
        return {"value": problem(x), "constraints": problem.constraints(x)}

    values = [minimize(model, problem.bounds, budget=90, seed=seed).value for seed in range(3)]
    assert np.median(values) == pytest.approx(problem.minimum, rel=0.01)


def test_it_finds_a_tiny_feasible_region_under_a_flat_objective():
    result = minimize(
        lambda x: {"value": 1.0, "constraints": [bowl(x) - 1e-3]}, [(0, 1)] * 4, budget=50, seed=3
    )
    assert result.x is not None


def test_it_slides_along_linear_constraints():
    budget = {"coefficients": {"x0": 1, "x1": 1, "x2": 1, "x3": 1}, "low": 1.65, "high": 1.65}
    order = {"coefficients": {"x0": 1, "x2": -1}, "low": 0}
    result = minimize(bowl, [(0, 1)] * 4, linear_constraints=[budget, order], budget=60, seed=4)
    assert result.x == pytest.approx([0.15, 0.75, 0.15, 0.6], abs=0.01)


@pytest.mark.parametrize("shape", ["oblique", "patches"])
def test_it_stays_out_of_where_the_model_fails(shape):
    problem = failing("sphere", 4, shape, 101)
    results = [minimize(problem, problem.bounds, budget=120, seed=seed) for seed in range(3)]
    assert np.mean([trial.state == "failed" for result in results for trial in result.archive[60:]]) < 0.15
    assert np.median([result.value for result in results]) < 0.01


def test_failures_at_random_do_not_hem_it_in():
    rng = np.random.default_rng(0)
    assert (
        minimize(lambda x: None if rng.random() < 0.3 else bowl(x), [(0, 1)] * 4, budget=90, seed=6).value
        < 1e-3
    )


@pytest.mark.parametrize("name", ["basins", "pipeline", "choice-zakharov"])
def test_integers_and_choices_beat_a_larger_random_sample(name):
    problem = mixed_problem(name, 101)

    def search(algorithm, budget):
        return minimize(
            lambda p: problem(problem.point(p)),
            parameters=problem.parameters,
            algorithm=algorithm,
            budget=budget,
            seed=7,
        )

    result = search("auto", 120)
    assert len({tuple(trial.x) for trial in result.archive}) == 120
    assert result.value < search("random", 360).value


def test_with_noise_it_repeats_and_recommends_by_estimated_mean():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: bowl(x) + 0.05 * rng.normal(), [(0, 1)] * 3, budget=120, noisy=True, seed=8)
    luckiest = min(trial.value for trial in result.archive)
    assert "repeat" in origins(result)
    assert bowl(result.x) < 0.015
    assert luckiest < -0.07
    assert result.value == pytest.approx(bowl(result.x), abs=0.03)


def test_one_lucky_draw_is_not_recommended():
    rng = np.random.default_rng(1)
    optimizer = Optimizer([(0, 1)] * 2, budget=1, noisy=True, seed=9)
    for x in rng.random((150, 2)):
        optimizer.add(x, bowl(x) + 0.05 * rng.normal())
    optimizer.add([0.6, 0.5], -0.15)
    assert bowl(optimizer.best.x) < 0.03


def test_a_noisy_recommendation_is_feasible_or_absent():
    optimizer = Optimizer([(0, 1)] * 2, budget=1, noisy=True, seed=10)
    for x in np.random.default_rng(2).random((30, 2)):
        optimizer.add(x, bowl(x), constraints=[1.0])
    assert optimizer.best is None
    feasible = optimizer.add([0.9, 0.1], 5.0, constraints=[-1.0])
    assert optimizer.best.id == feasible.id


def test_a_reload_changes_no_point_with_noise_and_choices():
    problem = mixed_problem("basins", 101)

    def run(reload):
        rng = np.random.default_rng(3)
        optimizer = Optimizer(parameters=problem.parameters, budget=40, noisy=True, seed=11)
        while trial := optimizer.ask():
            optimizer.tell(trial.id, problem(problem.point(trial.parameters)) + 0.1 * rng.normal())
            optimizer = Optimizer.from_json(optimizer.to_json()) if reload else optimizer
        return optimizer.to_json()

    assert run(True) == run(False)


def test_with_noise_a_narrow_valley_is_not_taken_for_more_noise():
    gaps = []
    for instance in (105, 114, 116):
        problem = noisy("zakharov", 6, 1.0, instance)
        result = minimize(problem, problem.bounds, budget=200, noisy=True, seed=instance)
        gaps.append(shifted("zakharov", 6, instance)(result.x))
    assert np.median(gaps) < 2


def test_with_noise_it_leaves_a_plain():
    rng = np.random.default_rng(0)
    result = minimize(
        lambda x: min(bowl(x), 0.015) + 0.001 * rng.normal(), [(0, 1)] * 2, budget=120, noisy=True, seed=12
    )
    assert bowl(result.x) < 0.003
