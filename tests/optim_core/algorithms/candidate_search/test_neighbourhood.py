import math

import numpy as np
import pytest

from optim_core.algorithms.candidate_search.neighbourhood import (
    Neighbourhood,
    chosen_cells,
    perturbation_probability,
)
from optim_core.definition import Definition
from optim_core.region import LinearRegion
from optim_core.search import Search
from optim_core.space import SearchSpace


def floats(count):
    return [{"name": f"x{place}", "low": 0, "high": 1} for place in range(count)]


def search_over(parameters, **extras):
    definition = Definition.model_validate({"parameters": parameters, "budget": 10, **extras})
    space = SearchSpace(definition.parameters)
    region = LinearRegion(space, definition.linear_constraints) if extras else None
    return Search(space, region, np.random.default_rng(0), 10, noisy=False)


def test_the_probability_falls_from_one_to_zero_with_the_logarithm():
    assert perturbation_probability(0, 100) == 1
    assert perturbation_probability(9, 91) == pytest.approx(1 - math.log(10) / math.log(100))
    assert perturbation_probability(99, 1) == perturbation_probability(100, 0) == 0
    assert perturbation_probability(0, 1) == 1


@pytest.mark.parametrize("probability", [0.0, 1e-300, 0.02, 0.4, 0.999])
def test_every_column_is_chosen_equally_often_and_no_row_is_empty(probability):
    cells = chosen_cells(20_000, 6, probability, np.random.default_rng(0))
    table = np.bincount(cells, minlength=120_000).reshape(20_000, 6)
    assert table.max() == 1 and table.any(axis=1).all()
    assert table.mean(axis=0) == pytest.approx([probability + (1 - probability) ** 6 / 6] * 6, abs=0.012)


@pytest.mark.parametrize("probability", [0.3, 1.0])
def test_candidates_take_steps_of_the_given_size_and_are_mirrored_at_bounds(probability):
    centre = np.array([0.5, 0.0, 1.0])
    offsets = Neighbourhood(search_over(floats(3))).offsets(centre, 0.05, probability, 5000)
    middle, low, high = (column[column != 0] for column in offsets.T)
    assert middle.std() == pytest.approx(0.05, rel=0.05)
    assert low.min() > 0 > high.max()
    assert low.mean() == pytest.approx(0.05 * math.sqrt(2 / math.pi), rel=0.05)


def test_a_single_point_always_moves_in_some_coordinate():
    neighbourhood, centre = Neighbourhood(search_over(floats(8))), np.full(8, 0.3)
    moved = np.array([neighbourhood.point(centre, 0.2, 0.0) != centre for _ in range(200)])
    assert (moved.sum(axis=1) == 1).all() and moved.any(axis=0).all()


@pytest.mark.parametrize("probability", [0.5, 1.0])
def test_a_tiny_step_still_reaches_the_next_integers_and_every_choice(probability):
    pumps = {"name": "pumps", "type": "int", "low": 1, "high": 50}
    search = search_over([pumps, {"name": "pipe", "type": "choice", "values": list("abcdefghij")}])
    centre = search.space.to_points(search.space.numbers_of({"pumps": 20, "pipe": "a"}))
    candidates = centre + Neighbourhood(search).offsets(centre, 1e-6, probability, 1000)
    assert candidates == pytest.approx(search.space.snap(candidates), abs=1e-6)
    numbers = search.space.to_numbers(candidates)
    assert {19, 20, 21} <= set(numbers[:, 0]) <= set(range(17, 24))
    assert set(numbers[:, 1]) == set(range(10))


@pytest.mark.parametrize("low", [0.0, 0.9999], ids=["half-space", "thin-slab"])
def test_candidates_meet_linear_constraints(low):
    limit = {"coefficients": {"x0": 1, "x1": 1}, "low": low, "high": 1}
    centre = np.array([0.3, 0.7])
    offsets = Neighbourhood(search_over(floats(2), linear_constraints=[limit])).offsets(centre, 0.1, 1.0, 200)
    totals = (centre + offsets).sum(axis=1)
    assert len(np.unique(offsets, axis=0)) >= 30
    assert low - 1e-6 <= totals.min() and totals.max() <= 1 + 1e-6
