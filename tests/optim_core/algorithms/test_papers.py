"""Each paper's own idea, held against the same search without it."""

import numpy as np
import pytest

from optim_core import minimize
from optim_core.algorithms.candidate_search.dds import DDS


def median_best(algorithm, dimension, budget, seeds=3):
    optimum = np.resize([0.2, 0.85, 0.3, 0.7, 0.15], dimension)
    results = (
        minimize(
            lambda x: np.square(x - optimum).sum(),
            [(0, 1)] * dimension,
            budget=budget,
            algorithm=algorithm,
            seed=seed,
        )
        for seed in range(seeds)
    )
    return np.median([result.value for result in results])


@pytest.mark.parametrize("algorithm", ["seeas", "amseeas"])
def test_the_simplex_gains_by_its_surrogate(algorithm):
    assert 20 * median_best(algorithm, 5, 55, seeds=1) < median_best("eas", 5, 55)


@pytest.mark.parametrize("algorithm", ["dycors", "dycors-dds", "lmsrbf", "mlmsrbf"])
def test_a_candidate_search_gains_by_screening_its_candidates(algorithm):
    assert 2 * median_best(algorithm, 8, 70) < median_best({"name": algorithm, "n_candidates": 1}, 8, 70)


def test_dds_gains_by_moving_ever_fewer_parameters(monkeypatch):
    published = median_best("dds", 40, 500)
    monkeypatch.setattr(DDS, "_probability", lambda self: 1.0)
    assert 4 * published < median_best("dds", 40, 500)


def test_sp_uci_gains_by_restoring_the_dimensions_that_a_small_population_loses():
    small = {"name": "sp-uci", "n_complexes": 1}
    assert 10 * median_best(small, 12, 2500) < median_best(small | {"restore_dimensions": False}, 12, 2500)


@pytest.mark.parametrize("algorithm", ["eas", "sce-ua", "sc-sahel"])
def test_a_population_follows_a_bent_valley_where_steps_of_one_size_stall(algorithm):
    def rosenbrock(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    found = [
        minimize(rosenbrock, [(-3, 2)] * 3, budget=3000, algorithm=name, seed=1).value
        for name in (algorithm, "dds")
    ]
    assert 100 * found[0] < found[1]
