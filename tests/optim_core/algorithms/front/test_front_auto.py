"""Each part of the search for a front, on a problem that needs it."""

from functools import partial

import numpy as np

from optim_core import Optimizer, minimize
from optim_core.algorithms.front import aims
from optim_core.algorithms.front import algorithm as front_auto

TWO = {"a": "minimize", "b": "minimize"}


def front_of(function, dimension, budget, seed=1, **options):
    result = minimize(
        function,
        [(0, 1)] * dimension,
        budget=budget,
        objectives=TWO,
        seed=seed,
        algorithm={"name": "auto", **options},
    )
    return np.array([list(trial.metrics.values()) for trial in result.front])


def test_it_aims_at_the_largest_gap_until_that_has_been_tried():
    optimizer = Optimizer([(0, 1)], budget=9, objectives=TWO)
    for place in (0, 0.1, 0.2, 0.65, 1):
        optimizer.add([place], metrics={"a": place, "b": 50 - 50 * place})
    archive = optimizer._engine.archive
    standing = aims.Standing.of(archive)
    assert sorted(aims.into_a_gap(standing, [], archive).between) == [3, 4]
    assert sorted(aims.into_a_gap(standing, [(1, 3, 4)], archive).between) == [4, 5]


def test_residuals_bring_it_to_the_front_of_two_scores_of_one_series():
    rng = np.random.default_rng(0)
    slopes = (
        rng.standard_normal((60, 8)) @ np.diag(np.geomspace(1, 10, 8)) @ np.linalg.qr(rng.random((8, 8)))[0]
    )
    observed = slopes @ np.resize([0.2, 0.7, 0.35], 8) + 0.3 * rng.standard_normal(60)

    def scores(told, x):
        halves = dict(zip(TWO, np.split(slopes @ x - observed, 2), strict=True))
        residuals = {"residuals": halves, "nothing": None, "misleading": x - 0.9}[told]
        return {"metrics": {name: each @ each for name, each in halves.items()}, "residuals": residuals}

    least = np.linalg.lstsq(slopes, observed, rcond=None)[1].item()
    found = {told: front_of(partial(scores, told), 8, 36) for told in ("residuals", "nothing", "misleading")}
    assert found["residuals"].sum(axis=1).min() < 1.05 * least < found["nothing"].sum(axis=1).min()
    assert found["misleading"].tolist() == found["nothing"].tolist()


def test_a_probe_finds_a_piece_of_the_front_beyond_a_hole(monkeypatch):
    def islands(x):
        beyond = x[0] > 0.8
        return {"metrics": {"a": x[0], "b": np.square(x[1:] - 0.3).sum() + (-1 if beyond else x[0])}}

    def reached():
        optimizer = Optimizer([(0, 1)] * 3, budget=30, objectives=TWO, seed=1)
        for x in np.random.default_rng(0).random((30, 3)) * [0.5, 1, 1]:
            optimizer.add(x, **islands(x))
        while (trial := optimizer.ask()) is not None:
            optimizer.tell(trial.id, **islands(trial.x))
        return optimizer.front[-1].metrics["b"] < 0

    monkeypatch.setattr(front_auto, "_SHARES", {"probe": 0.5})
    assert reached()
    monkeypatch.setattr(front_auto, "_SHARES", {"probe": 0.0})
    assert not reached()


def test_scouts_carry_a_linear_cost_to_its_far_end(monkeypatch):
    def least_cost(share):
        monkeypatch.setattr(front_auto, "_SHARES", {"scout": share})
        return front_of(lambda x: {"metrics": {"a": x.mean(), "b": np.square(1 - x).mean()}}, 12, 26)[0, 0]

    assert least_cost(0.7) < 0.05 < least_cost(0.0)


def test_a_restart_finds_the_deeper_basin(monkeypatch):
    monkeypatch.setattr(front_auto, "_SHARES", {})

    def basins(x):
        depth = min(5 * np.square(x - 0.15).sum(), np.square(x - [0.8, 0.75]).sum() - 0.02)
        return {"metrics": {"a": depth + 0.01 * x[0], "b": depth - 0.01 * x[0]}}

    def deepest(*without):
        algorithm = {"name": "auto", "without": without}
        optimizer = Optimizer([(0, 1)] * 2, budget=60, objectives=TWO, seed=1, algorithm=algorithm)
        for x in np.random.default_rng(0).random((20, 2)) * 0.3:
            optimizer.add(x, **basins(x))
        while (trial := optimizer.ask()) is not None:
            optimizer.tell(trial.id, **basins(trial.x))
        return sum(optimizer.best.metrics.values())

    assert deepest() < -0.03 < deepest("restarts")
