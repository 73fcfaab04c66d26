import numpy as np
import pytest

from optim_core.algorithms.shuffled_complex.diversity import LostDimensions, gaussian_resample


def spanning(rank):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((6, 6)))[0][:rank]
    return 0.5 + 0.01 * rng.standard_normal((40, rank)) @ basis


@pytest.mark.parametrize(("rank", "n_lost"), [(6, 0), (5, 0), (4, 2), (1, 5), (0, 0)])
def test_lost_dimensions_are_counted_once_there_are_enough(rank, n_lost):
    assert len(LostDimensions.of(spanning(rank)).directions) == n_lost


def test_probes_on_either_side_give_the_complex_its_full_rank_back():
    points, rng = spanning(3), np.random.default_rng(1)
    lost = LostDimensions.of(points)
    ahead, behind = (np.array([lost.probe(each, side, rng) for each in range(3)]) for side in (1, -1))
    assert np.linalg.matrix_rank(np.vstack([points, ahead]) - 0.5, tol=1e-3) == 6
    assert (((ahead - behind) * lost.directions).sum(axis=1) > 0).all()


def test_parameters_that_all_members_share_are_lost_dimensions():
    points = spanning(6)
    points[:, :2] = 0.1
    directions = LostDimensions.of(points).directions
    assert np.linalg.matrix_rank(directions[:, :2], tol=1e-3) == 2
    assert directions[:, 2:] == pytest.approx(0, abs=1e-9)


def test_resampling_keeps_the_mean_and_doubles_the_spread():
    points, rng = spanning(2), np.random.default_rng(1)
    draws = np.array([gaussian_resample(points, rng) for _ in range(3000)])
    assert draws.mean(axis=0) == pytest.approx(points.mean(axis=0), abs=1e-3)
    assert np.cov(draws.T) == pytest.approx(4 * np.cov(points.T), abs=2e-5)
