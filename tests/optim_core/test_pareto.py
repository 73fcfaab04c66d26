"""The front and its summaries, against their definitions written out pair by pair."""

import itertools

import numpy as np
import pytest

from optim_core import pareto


def beats(one, other):
    return all(a <= b for a, b in zip(one, other, strict=True)) and list(one) != list(other)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_front_and_the_improvements_are_as_defined(count):
    costs = np.random.default_rng(count).integers(0, 6, (300, count)).astype(float)
    costs[::7, 0], costs[3] = np.inf, np.nan
    rows = {row: each for row, each in enumerate(costs.tolist()) if np.isfinite(each).all()}
    unbeaten = [row for row in rows if not any(beats(other, rows[row]) for other in rows.values())]
    assert pareto.front(costs).tolist() == sorted(unbeaten, key=rows.get)
    assert pareto.improvements(costs).tolist() == [
        row
        for row in rows
        if not any(beats(rows[old], rows[row]) or rows[old] == rows[row] for old in rows if old < row)
    ]


def test_the_compromise_is_balanced_in_any_units_and_ignores_what_is_beaten():
    costs = np.array([[0, 10], [1, 6], [4, 3], [7, 1], [10, 0], [900, 11], [4, 3]], dtype=float)
    for factors in ([1, 1], [1e6, 1e-3], [1e-300, 1e305]):
        assert pareto.best(costs * factors) == 2
        assert pareto.extremes(costs * factors).tolist() == [0, 4]
    assert pareto.best(costs[:, 1:]) == 4


def test_with_no_rows_to_count_there_is_no_answer():
    costs = pareto.costs_of({"a": "minimize", "b": "maximize"}, [None, {"a": 1}, {"a": None, "b": 2}])
    assert pareto.best(costs) is None
    assert len(pareto.front(costs)) == len(pareto.extremes(costs)) == 0
    assert pareto.progress(costs).tolist() == [0, 0, 0]


def hypervolume(costs, reference):
    """By inclusion and exclusion."""
    subsets = (each for size in range(len(costs)) for each in itertools.combinations(costs, size + 1))
    return -sum(
        (-1) ** len(each) * np.maximum(reference - np.max(each, axis=0), 0).prod() for each in subsets
    )


def test_progress_shows_the_way_to_a_narrow_front():
    costs = np.array([[9, 9], [7, 7], [5, 5], [3, 3], [1, 1.01], [1.01, 1], [1, 1]], dtype=float)
    assert pareto.progress(costs)[[2, 3]] == pytest.approx([0, (0.1 / 1.1) ** 2], abs=1e-4)
    assert pareto.progress(costs)[4] > 0.99


@pytest.mark.parametrize("count", [2, 3, 4])
def test_progress_is_the_share_of_the_last_hypervolume(count):
    costs = np.random.default_rng(0).dirichlet(np.ones(count), 9) * 10.0 ** np.arange(count)
    reference = costs.max(axis=0) + 0.1 * np.ptp(costs, axis=0)
    volumes = np.array([hypervolume(costs[: row + 1], reference) for row in range(9)])
    assert pareto.progress(costs) == pytest.approx(volumes / volumes[-1], abs=0.005)
