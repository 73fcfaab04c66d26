import numpy as np
import pytest

from optim_core import Optimizer
from optim_core.algorithms.front.pa_dds import selection_weights

FRONT = np.array([[0, 10], [1, 4], [2, 3], [6, 2], [10, 0]], dtype=float)


def test_weights_are_the_volume_that_each_alone_beats_and_the_ends_get_the_most():
    assert selection_weights(FRONT * [1, 7], "hypervolume") == pytest.approx([0.06, 0.06, 0.04, 0.04, 0.06])
    assert selection_weights(FRONT, "crowding") == pytest.approx([1.1, 0.9, 0.7, 1.1, 1.1])
    assert selection_weights(FRONT[[0, 0, 1]], "random").tolist() == [0.5, 0.5, 1]


def test_with_three_objectives_the_volumes_are_close():
    costs = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0], [0.2, 0.6, 0.5], [0.6, 0.3, 0.5]])
    weights = selection_weights(costs, "hypervolume")
    assert weights[3] / weights[4] == pytest.approx(0.08 / 0.06, rel=0.03)


def test_it_goes_on_from_a_newcomer_to_the_front_and_otherwise_from_all_over_it():
    objectives = {"a": "minimize", "b": "minimize"}
    optimizer = Optimizer([(0, 1)] * 30, budget=300, algorithm="pa-dds", objectives=objectives, seed=1)
    for costs, x in zip(FRONT, np.random.default_rng(0).random((5, 30)), strict=True):
        optimizer.add(x, metrics=dict(zip("ab", costs, strict=True)))

    def parent(trial):
        return max(optimizer.archive[: trial.id - 1], key=lambda other: (other.x == trial.x).sum()).id

    parents = []
    for _ in range(80):
        parents.append(parent(trial := optimizer.ask()))
        optimizer.tell(trial.id, metrics={"a": 99, "b": 99})
    assert set(parents[20:]) == {1, 2, 3, 4, 5}
    optimizer.tell((newcomer := optimizer.ask()).id, metrics={"a": 8, "b": 1.9})
    assert {parent(optimizer.ask()) for _ in range(5)} == {newcomer.id}
