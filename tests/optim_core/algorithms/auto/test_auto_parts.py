"""Each part of `auto`, on a problem that it solves with that part and not without."""

from collections import defaultdict

import numpy as np

from optim_core import Optimizer, minimize

OPTIMUM = np.random.default_rng(0).uniform(0.15, 0.85, 30)
HELPERS = {"wide", "profile", "jump", "sweep", "trend", "restarts"}


def with_and_without(part, function, budget, *, dimension=None, imported=(), seeds=3, **space):
    """The median of the least values found, while no other helper can stand in for the part."""

    def least(without, seed):
        algorithm = {"name": "auto", "without": sorted(without)}
        box = space or {"bounds": [(0, 1)] * dimension}
        optimizer = Optimizer(**box, budget=budget, seed=seed, algorithm=algorithm)
        for x in imported:
            optimizer.add(x, function(x))
        while trial := optimizer.ask():
            optimizer.tell(trial.id, function(trial.x))
        return optimizer.best.value

    return [
        np.median([least(without, seed) for seed in range(seeds)])
        for without in (HELPERS - {part}, HELPERS | {part})
    ]


def around(point, radius=0.02):
    return point + np.random.default_rng(1).uniform(-radius, radius, (12, len(point)))


def test_trend_finds_the_bottom_of_a_bowl_in_many_parameters():
    found, missed = with_and_without("trend", lambda x: np.square(x - OPTIMUM).sum(), 90, dimension=30)
    assert found < 1e-6 < 1e-3 < missed


def test_sweep_finds_a_far_basin():
    def basins(x):
        return min(30 * (x[0] - 0.8) ** 2, 0.5 + 30 * (x[0] - 0.2) ** 2) + (x[1] - 0.7) ** 2

    found, missed = with_and_without("sweep", basins, 70, dimension=2, imported=around([0.2, 0.7]))
    assert found < 0.4 < missed


def test_jump_finds_a_basin_nearby():
    def ledge(x):
        return 0.5 + 30 * (x[0] - 0.2) ** 2 if x[0] < 0.28 else abs(x[0] - 0.6)

    found, missed = with_and_without("jump", ledge, 60, dimension=1, imported=around([0.2]))
    assert found < 0.4 < missed


def test_wide_steps_are_longer_than_local_ones_and_gain_too():
    lengths, gainers = defaultdict(list), set()
    for seed in range(4):
        trials = minimize(
            lambda x: np.abs(x - OPTIMUM[:6]).sum(), [(0, 1)] * 6, budget=100, seed=seed
        ).archive
        best = trials[0]
        for trial in trials[1:]:
            lengths[trial.origin].append(np.abs(trial.x - best.x).sum() / best.value)
            if trial.value < best.value:
                best, gainers = trial, gainers | {trial.origin}
    assert "wide" in gainers
    assert np.median(lengths["wide"]) > 1.3 * np.median(lengths["local"])


def test_switch_finds_a_choice_that_is_better_only_once_the_floats_follow():
    def plan(x):
        kind = "abcde".index(x[0])
        return 20 * ((x[1] - 0.2 - 0.15 * kind) ** 2 + (x[2] - 0.8 + 0.1 * kind) ** 2) + 0.1 * (2 * kind % 5)

    parameters = [
        {"name": "kind", "type": "choice", "values": list("abcde")},
        *({"name": name, "low": 0, "high": 1} for name in "xy"),
    ]
    imported = [["c", *x] for x in around([0.5, 0.6]).tolist()]
    found, missed = with_and_without("switch", plan, 70, parameters=parameters, imported=imported)
    assert found < missed - 0.05


def test_bends_suit_parameters_that_act_by_their_logarithm():
    def rates(x):
        return np.square(np.log((x + 0.01) / [0.03, 0.06, 0.1])).sum()

    found, missed = with_and_without("bends", rates, 35, dimension=3)
    assert found < 0.01 * missed
