"""The shapes of landscape that each part of `auto` is there for."""

import json
from collections import Counter

import numpy as np
import pytest

from optim_core import Optimizer, minimize
from optim_core.testfunctions import shifted

OPTIMUM = np.array([0.2, 0.85, 0.3, 0.7, 0.15])


def without(*parts):
    return {"name": "auto", "without": parts}


def bowl(x):
    return float(np.square(x - OPTIMUM[: len(x)]).sum())


def test_it_is_the_default_and_reports_its_shares():
    optimizer = Optimizer([(0, 1)] * 2, budget=20, seed=1, algorithm=without("jump"))
    while trial := optimizer.ask():
        optimizer.tell(trial.id, bowl(trial.x))
    shares = optimizer.diagnostics()["proposer shares"]
    assert sum(shares.values()) == pytest.approx(1)
    assert "local" in shares
    assert "jump" not in {*shares, *(trial.origin for trial in optimizer.archive)}
    assert "proposer shares" not in Optimizer([(0, 1)], budget=5).diagnostics()


def test_a_learnt_rotation_follows_a_slanted_narrow_valley():
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0] * np.logspace(0, 2.5, 5)

    def least(algorithm):
        def valley(x):
            return np.log1p(np.square((x - OPTIMUM) @ axes).sum()) ** 0.7

        return minimize(valley, [(0, 1)] * 5, budget=150, seed=1, algorithm=algorithm).value

    assert least("auto") < min(0.01, 0.2 * least(without("rotation")))


def test_an_optimum_on_the_bounds_is_hit_exactly():
    result = minimize(lambda x: x[0] - 2 * x[1] + x[2] + (x[3] - 0.3) ** 2, [(0, 1)] * 4, budget=50, seed=2)
    assert result.x[:3].tolist() == [0, 1, 0]
    assert result.x[3] == pytest.approx(0.3, abs=0.01)


def test_it_goes_down_terraces():
    assert minimize(lambda x: bowl(np.round(x * 20) / 20), [(0, 1)] * 4, budget=90, seed=3).value < 1e-12


def test_it_finds_a_pit_in_a_plain():
    assert minimize(lambda x: min(bowl(x), 0.02), [(0, 1)] * 2, budget=100, seed=4).value < 1e-4


def test_restarts_find_a_deeper_basin_than_the_one_it_starts_in():
    def two_basins(x):
        return min(np.square(x - 0.25).sum(), 8 * np.square(x - [0.85, 0.8, 0.75]).sum() - 0.2)

    def finds_it(seed):
        optimizer = Optimizer([(0, 1)] * 3, budget=260, seed=seed)
        for x in np.random.default_rng(0).uniform(0.1, 0.4, (15, 3)):
            optimizer.add(x, two_basins(x))
        while (trial := optimizer.ask()) and optimizer.best.value > -0.199:
            optimizer.tell(trial.id, two_basins(trial.x))
        return optimizer.best.value <= -0.199

    assert sum(map(finds_it, range(3))) >= 2


def test_a_reload_changes_no_point_across_restarts():
    def run(reload):
        optimizer = Optimizer([(0, 1)], budget=80, seed=6)
        while trial := optimizer.ask():
            optimizer.tell(trial.id, np.sin(20 * trial.x[0]) + trial.x[0])
            optimizer = Optimizer.from_json(optimizer.to_json()) if reload else optimizer
        return optimizer

    straight = run(False)
    assert straight.diagnostics()["restarts"] > 0
    assert run(True).to_json() == straight.to_json()


def test_it_leaves_the_local_minima_of_each_parameter():
    problem = shifted("levy", 6, 101)
    assert minimize(problem, problem.bounds, budget=200, seed=7).value < 0.1


def test_a_huge_penalty_for_bad_runs_does_not_blind_it():
    result = minimize(lambda x: 1e20 if x[0] + x[2] > 0.9 else bowl(x), [(0, 1)] * 3, budget=80, seed=8)
    assert result.value < 1e-3


def test_a_batch_of_points_is_spread_out_and_converges():
    optimizer = Optimizer([(0, 1)] * 5, budget=96, seed=9)
    for round in range(12):
        batch = [optimizer.ask() for _ in range(8)]
        points = np.array([trial.x for trial in batch])
        gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(8, 1)]
        assert round > 3 or gaps.min() > 1e-3
        for trial in batch:
            optimizer.tell(trial.id, bowl(trial.x))
    assert optimizer.best.value < 1e-4


def test_a_large_archive_in_many_dimensions_keeps_the_state_small():
    rng = np.random.default_rng(0)
    optimum = rng.uniform(0.1, 0.9, 60)
    optimizer = Optimizer([(0, 1)] * 60, budget=12, seed=10)
    for x in rng.random((1500, 60)):
        optimizer.add(x, np.square(x - optimum).sum())
    imported_best = optimizer.best.value
    while trial := optimizer.ask():
        optimizer.tell(trial.id, np.square(trial.x - optimum).sum())
    assert optimizer.best.value < 0.7 * imported_best
    assert Counter(trial.origin for trial in optimizer.archive)["design"] == 0
    assert len(json.dumps(json.loads(optimizer.to_json())["state"])) < 5000


def test_a_constant_added_to_the_objective_changes_no_choice_of_proposer():
    def origins(constant):
        # Values on a grid of powers of two, so that adding the constant rounds nothing.
        def rippled(x):
            return np.round((bowl(x) - 0.01 * np.cos(40 * x).sum()) * 2**30) / 2**30 + constant

        result = minimize(rippled, [(0, 1)] * 2, budget=120, seed=11)
        return [trial.origin for trial in result.archive]

    assert origins(0.0) == origins(4096.0)


def test_a_profile_step_moves_one_parameter_far_and_lets_the_other_follow():
    def valley(x):
        return 1000 * (x[0] - x[1]) ** 2 + (x[0] - 0.3) ** 2

    trials = minimize(valley, [(0, 1)] * 2, budget=100, seed=12, algorithm=without("restarts")).archive[30:]
    far = [trial.x for trial in trials if trial.origin == "profile" and abs(trial.x[0] - 0.3) > 0.02]
    assert far
    assert min(abs(x[0] - x[1]) / abs(x[0] - 0.3) for x in far) < 0.2
