"""The cycle's rules, by telling it chosen values: a population of 0, 1 and 2 is one whole simplex."""

from itertools import pairwise

import numpy as np
import pytest

from optim_core import Optimizer, minimize

VERTICES = np.array([[0.50, 0.50], [0.54, 0.50], [0.52, 0.54]])


def started(name="eas", seed=1, **options):
    algorithm = {"name": name, "population_size": 3, **options}
    optimizer = Optimizer([(0, 1)] * 2, budget=100, algorithm=algorithm, seed=seed)
    for value, vertex in enumerate(VERTICES):
        optimizer.add(vertex, value)
    return optimizer


def origins_given(optimizer, values):
    origins = []
    for value in values:
        origins.append((trial := optimizer.ask()).origin)
        optimizer.tell(trial.id, value)
    return origins


@pytest.mark.parametrize(
    ("values", "following"),
    [
        ([-1, -2, -1.5, 0], ["expansion", "expansion", "reflection"]),
        ([0.5, 0.4, 0], ["outside-contraction", "reflection"]),
        ([99, 0.5, 0], ["inside-contraction", "reflection"]),
        ([99, 2, 0], ["inside-contraction", "reflection"]),
        ([None, 99, 1, 1, 0], ["inside-contraction", "shrink", "shrink", "reflection"]),
    ],
)
def test_each_result_leads_to_the_published_move(values, following):
    assert origins_given(started(), values) == ["reflection", *following]


def test_seeas_climbs_from_an_accepted_worse_reflection_and_then_mutates():
    origins = origins_given(started("seeas", max_climbs=2), [99, 2.001, 3, 4, 5, 0])
    assert origins == ["infill:rbf", "reflection", "climb", "climb", "mutation", "infill:rbf"]


def test_a_shrink_halves_the_simplex_sends_its_points_together_and_cools():
    optimizer = started("seeas")
    origins_given(optimizer, [99, 99, 99])
    shrunk = [optimizer.ask(), optimizer.ask()]
    assert np.array([trial.x for trial in shrunk]) == pytest.approx((VERTICES[0] + VERTICES[1:]) / 2)
    assert optimizer.diagnostics()["temperature"] < 2
    assert optimizer.ask().origin == "infill:rbf"


def test_eas_stops_at_its_tolerance():
    algorithm = {"name": "eas", "tolerance": 0.01}
    result = minimize(
        lambda x: 1 + ((x - 0.2) ** 2).sum(), [(0, 1)] * 2, budget=999, algorithm=algorithm, seed=1
    )
    assert result.stop_reason == "converged" and len(result.archive) < 200 and result.value < 1.02


def test_amseeas_spins_its_roulette_drops_surrogates_and_closes_each_cycle_with_a_local_search():
    algorithm = {"name": "amseeas", "max_penalties": 2}
    optimizer = Optimizer([(-1, 2)] * 6, budget=200, algorithm=algorithm, seed=1)
    while trial := optimizer.ask():
        optimizer.tell(trial.id, np.abs(trial.x).sum())
    origins = [trial.origin for trial in optimizer.archive[14:]]
    assert {"infill:svm", "infill:random-forest", "infill:gp-matern", "infill:gp-rational-quadratic"} < set(
        origins
    )
    assert all(before == "local-search" for before, after in pairwise(origins) if after.startswith("infill"))
    roulette = optimizer.diagnostics()["roulette"]
    assert len(roulette) == 5 and sum(row["probability"] for row in roulette.values()) == pytest.approx(1)
    dropped = [row for row in roulette.values() if row["penalties"] >= 2]
    assert dropped and all(row["penalties"] == 2 and row["probability"] == 0 for row in dropped)


@pytest.mark.parametrize("name", ["seeas", "amseeas"])
def test_infill_points_keep_their_distance_from_pending_ones(name):
    optimizer = Optimizer([(0, 1)] * 3, budget=99, algorithm=name, seed=1)
    for x in np.random.default_rng(1).random((30, 3)):
        optimizer.add(x, ((x - 0.3) ** 2).sum())
    pending = np.array([optimizer.ask().x for _ in range(16)])
    assert np.sort(np.linalg.norm(pending[:, None] - pending, axis=2))[:, 1].min() > 1e-3
