"""Long residual vectors and series in bounded memory."""

import numpy as np
import pytest

from optim_core import Optimizer, vectors

LONG = 30_000


def test_folding_keeps_sums_of_squares_exactly_and_distances_nearly():
    days = np.arange(LONG)
    rows = np.array(
        [np.sin(days / 58), np.sin(days / 58) + 1e-3 * np.cos(days), days % 365 == 0, days * 0 + 1], "f4"
    )
    short = np.array([vectors.folded(row) for row in rows], dtype=float)
    assert short.shape[1] == vectors.FOLDED_LENGTH
    assert np.square(short).sum(axis=1) == pytest.approx(np.square(rows, dtype=float).sum(axis=1), rel=1e-6)
    distances = [np.linalg.norm(each[1:] - each[0], axis=1) for each in (short, rows)]
    assert distances[0] == pytest.approx(distances[1], rel=0.05)
    assert not vectors.folded(0 * rows[0]).any()


def test_a_long_vector_leads_to_the_true_least_squares_point_and_survives_saving():
    rng = np.random.default_rng(0)
    slopes = rng.standard_normal((LONG, 5))
    observed = slopes @ [0.2, 0.8, 0.3, 0.7, 0.6] + rng.standard_normal(LONG)
    optimizer = Optimizer([(0, 1)] * 5, budget=30, seed=1)
    for step in range(30):
        if step == 20:
            twin = Optimizer.from_json(optimizer.to_json())
        trial = optimizer.ask()
        assert step != 20 or twin.ask().parameters == trial.parameters
        residuals = slopes @ trial.x - observed
        optimizer.tell(trial.id, residuals @ residuals, residuals=residuals)
    # The least of the folded sums, were they not scaled back, would lie about 0.015 off.
    assert optimizer.best.x == pytest.approx(np.linalg.lstsq(slopes, observed, rcond=None)[0], abs=2e-3)


def test_a_long_series_becomes_means_of_blocks_and_its_frame_is_held_once():
    steps = np.arange(3 * vectors.MOST_STEPS)
    first, n_bytes = vectors.shortened({"outlet": (steps, 2 * steps, 1 + 0 * steps, steps)}, {})
    assert first["outlet"].simulated[:2].tolist() == [1, 4] and first["outlet"].steps[:2].tolist() == [0, 1]
    second, more_bytes = vectors.shortened({"outlet": (-steps, 2 * steps, 1 + 0 * steps, steps)}, first)
    assert second["outlet"].observed is first["outlet"].observed
    assert 4 * more_bytes == n_bytes
