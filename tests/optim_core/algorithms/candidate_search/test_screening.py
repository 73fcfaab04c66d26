import numpy as np
import pytest
from scipy.spatial.distance import cdist

from optim_core.algorithms.candidate_search.screening import best_candidate, screen
from optim_core.surrogates.rbf import CubicRBF


@pytest.mark.parametrize("cluster", [0.1, 1e-4], ids=["spread-out", "too-tight-for-single-precision"])
def test_the_screen_agrees_with_the_surface_and_with_plain_distances(cluster):
    rng = np.random.default_rng(0)
    centre = np.full(4, 0.4)
    known = np.vstack([rng.random((100, 4)), 0.7 + cluster * rng.standard_normal((100, 4))])
    surface = CubicRBF.fit(known, rng.random(200))
    pending = centre + 0.01 * rng.standard_normal((3, 4))
    offsets = (0.01 * rng.standard_normal((1000, 4))).astype(np.float32)

    predictions, distances = screen(surface, centre, offsets, pending)

    exact = cdist(centre + offsets, known) ** 3 @ surface.weights + offsets @ surface.slope
    assert np.std(predictions - exact) < 0.01 * np.std(exact)
    assert distances == pytest.approx(
        cdist(centre + offsets, np.vstack([known, pending])).min(axis=1), abs=1e-5
    )


def test_a_repeat_of_a_known_point_is_at_distance_zero():
    known = np.random.default_rng(0).random((50, 10))
    surface = CubicRBF.fit(known, known.sum(axis=1) ** 2)
    predictions, distances = screen(surface, known[0], (known - known[0]).astype(np.float32), known[:0])
    assert not distances.any() and np.isfinite(predictions).all()


def test_the_weight_trades_prediction_against_distance():
    predictions, distances = np.array([0.0, 1.0, 10.0]), np.array([0.1, 0.4, 0.5])
    assert [best_candidate(predictions, distances, weight, 0.0) for weight in (1.0, 0.5, 0.0)] == [0, 1, 2]


def test_candidates_too_close_to_a_trial_are_passed_over():
    predictions, distances = np.array([0.0, 1.0]), np.array([0.1, 0.4])
    assert best_candidate(predictions, distances, 1.0, too_close=0.2) == 1
    assert best_candidate(predictions, distances, 1.0, too_close=0.5) is None
