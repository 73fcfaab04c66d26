import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import kernels

from optim_core.archive import Archive
from optim_core.arrays import squared_distances
from optim_core.parameters import Parameter
from optim_core.space import SearchSpace
from optim_core.surrogates import kernel_models
from optim_core.surrogates.forest import Forest
from optim_core.surrogates.rbf import ArchiveRBF, CubicRBF, GrowingRBF

POINTS, ELSEWHERE = np.random.default_rng(1).random((2, 80, 3))


def hill(points):
    return np.sin(3 * points[..., 0]) + (points[..., 1] - 0.3) ** 2


@pytest.mark.parametrize("smoothing", [0, 1e-2])
def test_the_growing_rbf_is_scipys(smoothing):
    system = GrowingRBF(3, 80, smoothing)
    for point in POINTS:
        system.add(point)
    expected = RBFInterpolator(POINTS, hill(POINTS), kernel="cubic", degree=1, smoothing=smoothing)(ELSEWHERE)
    assert system.fit(hill(POINTS)).predict(ELSEWHERE) == pytest.approx(expected, abs=1e-7)


def test_the_rbf_interpolates_and_knows_its_distances():
    surface = CubicRBF.fit(POINTS, hill(POINTS))
    assert surface.predict(POINTS) == pytest.approx(hill(POINTS), abs=1e-7)
    nearest = np.linalg.norm(ELSEWHERE[:, None] - POINTS, axis=2).min(axis=1)
    assert surface.predict_with_distance(ELSEWHERE)[1] == pytest.approx(nearest)


def test_a_bounded_cache_keeps_the_best_and_equals_a_new_one():
    archive = Archive(SearchSpace([Parameter(name=name, low=0, high=1) for name in "abc"]))
    kept = ArchiveRBF(archive, max_points=20)
    for point in POINTS:
        archive.record(archive.add(point, "design"), float(hill(point)))
        fresh = ArchiveRBF(archive, max_points=20).fitted()
        assert np.array_equal(kept.fitted().predict(ELSEWHERE), fresh.predict(ELSEWHERE))
        assert len(kept.trials) <= 20 and archive.best in kept.trials


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (kernel_models.Matern(0.7), kernels.Matern(0.7, nu=1.5)),
        (kernel_models.RationalQuadratic(0.7, 2.0), kernels.RationalQuadratic(0.7, 2.0)),
    ],
)
def test_the_kernels_are_scikit_learns(ours, theirs):
    assert ours(squared_distances(POINTS, ELSEWHERE)) == pytest.approx(theirs(POINTS, ELSEWHERE))


def gaussian_process(family):
    def fit(points, values):
        kernel = family(*kernel_models.likeliest_settings(family, points, values))
        return kernel_models.fit_gaussian_process(kernel, points, values)

    return fit


@pytest.mark.parametrize(
    "fit",
    [
        gaussian_process(kernel_models.Matern),
        gaussian_process(kernel_models.RationalQuadratic),
        kernel_models.fit_support_vectors,
    ],
)
def test_kernel_models_predict_unseen_points_and_know_their_gradient(fit):
    surface = fit(POINTS, hill(POINTS))
    assert np.std(surface.predict(ELSEWHERE) - hill(ELSEWHERE)) < 0.3 * hill(ELSEWHERE).std()
    numerical = approx_fprime(ELSEWHERE[0], lambda point: surface.predict(point[None])[0], 1e-4)
    assert surface.value_and_gradient(ELSEWHERE[0])[1] == pytest.approx(numerical, abs=1e-2)


def test_the_forest_predicts_unseen_points():
    forest = Forest(POINTS, hill(POINTS), 20, np.random.default_rng(1))
    assert np.std(forest.predict(ELSEWHERE) - hill(ELSEWHERE)) < 0.7 * hill(ELSEWHERE).std()
