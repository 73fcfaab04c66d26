import numpy as np
import pytest
from scipy.optimize import approx_fprime

from optim_core.parameters import Parameter
from optim_core.space import SearchSpace
from optim_core.surrogates.encoding import Encoding
from optim_core.surrogates.kriging import Process, Targets
from optim_core.surrogates.metric import Metric, _Posterior
from optim_core.surrogates.warps import warped_constraints, warped_values

POINTS = np.random.default_rng(0).random((60, 3))
OUTPUTS = np.column_stack([np.sin(3 * POINTS).sum(axis=1), POINTS.prod(axis=1)])


def tuned(values, rotate=True):
    metric = Metric.isotropic(3, -10.0)
    for _ in range(4):
        metric = metric.tuned(POINTS, warped_values(values), rotate=rotate, evaluations=10)
    return metric


def test_it_interpolates_and_is_sure_only_where_it_has_been():
    elsewhere = np.array([[2.0, 2.0, 2.0]])
    process = Process(POINTS, Targets.plain(OUTPUTS), np.eye(3), 1e-12)
    assert process.predict(POINTS, 1.0) == pytest.approx(OUTPUTS, abs=1e-4)
    assert (process.predict(elsewhere, 1.0) - process.predict(elsewhere) > 0.05).all()


def test_a_pending_point_lowers_the_variance_and_leaves_the_mean():
    pending = np.array([[2.0, 2.0, 2.0]])
    without = Process(POINTS, Targets.plain(OUTPUTS), np.eye(3), 1e-12)
    process = Process(POINTS, Targets.plain(OUTPUTS), np.eye(3), 1e-12, pending)
    assert process.predict(pending, 1.0) == pytest.approx(without.predict(pending), abs=1e-4)


def test_the_gradient_of_a_prediction():
    process = Process(POINTS, Targets.plain(OUTPUTS), np.triu(np.ones((3, 3))), 1e-6)
    point = np.array([0.3, 1.2, 0.6])
    values, gradients = process.predict_with_gradient(point, -1.5)
    assert values == pytest.approx(process.predict(point[None], -1.5)[0])
    numerical = approx_fprime(point, lambda x: process.predict(x[None], -1.5)[0], 1e-6)
    assert gradients == pytest.approx(numerical, abs=1e-3)


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize(
    "targets", [warped_values(OUTPUTS[:, 0]), warped_constraints(OUTPUTS - 0.5), Targets.plain(OUTPUTS, 3.0)]
)
def test_the_gradient_of_the_metrics_posterior(targets, rotate):
    transform = np.triu(np.ones((3, 3)))
    posterior = _Posterior((POINTS - POINTS[0]) @ transform, targets, transform, -5.0, rotate)
    step = 0.3 * np.random.default_rng(1).standard_normal(posterior.size)
    numerical = approx_fprime(step, lambda each: posterior.misfit(each)[0], 1e-6)
    assert posterior.misfit(step)[1] == pytest.approx(numerical, rel=1e-3, abs=1e-3)


def test_the_metric_finds_the_steep_direction_of_a_slanted_valley():
    across = np.array([1.0, -2.0, 2.0]) / 3
    offsets = POINTS - [0.3, 0.6, 0.7]
    directions, lengths, _ = np.linalg.svd(
        tuned(400 * (offsets @ across) ** 2 + (offsets**2).sum(axis=1)).matrix()
    )
    assert abs(directions[:, 0] @ across) > 0.999
    assert lengths[0] > 5 * lengths[1]


def test_noise_goes_into_the_nugget():
    bowl = ((POINTS - 0.3) ** 2).sum(axis=1)
    noise = 0.05 * np.random.default_rng(2).standard_normal(len(POINTS))
    assert tuned(bowl + noise).nugget > 1000 * tuned(bowl).nugget


def test_a_huge_penalty_counts_as_just_a_bad_value():
    values = np.where(POINTS[:, 0] > 0.8, 1e30, OUTPUTS[:, 0])
    columns = warped_values(values).columns[:, 0]
    spread_of_the_rest = np.ptp(columns[values < 1e30], axis=0)
    assert (np.ptp(columns, axis=0) < 5 * spread_of_the_rest).all()


def test_warped_constraints_keep_their_sign():
    constraints = (OUTPUTS - np.median(OUTPUTS, axis=0)) * [1e200, 1e-200]
    assert (np.sign(warped_constraints(constraints).columns) == np.sign(constraints)[:, :, None]).all()


def test_named_choices_are_equally_far_apart_and_sizes_keep_their_order():
    space = SearchSpace([Parameter(name="a", values=("x", "y", "z")), Parameter(name="b", values=(1, 5, 9))])
    encoding = Encoding(space)
    named = encoding.inputs(
        np.array([space.to_points(space.numbers_of({"a": value, "b": 1})) for value in "xyz"])
    )
    sized = encoding.inputs(
        np.array([space.to_points(space.numbers_of({"a": "x", "b": value})) for value in (1, 5, 9)])
    )
    assert np.linalg.norm(named[2] - named[0]) == pytest.approx(np.linalg.norm(named[1] - named[0]))
    assert np.linalg.norm(sized[2] - sized[0]) == pytest.approx(2 * np.linalg.norm(sized[1] - sized[0]))


def test_a_learnt_bend_finds_the_input_that_acts_by_its_logarithm():
    def flow(x):
        return np.sin(np.log(x[:, :1] + 0.02)) + np.sin(3 * x[:, 1:])

    points, others = np.random.default_rng(0).random((2, 30, 2))
    targets, errors = Targets.plain(flow(points)), []
    for bend in (False, True):
        metric = Metric.isotropic(2, -10).tuned(points, targets, rotate=True, evaluations=60, bend=bend)
        process = Process(metric.bent(points), targets, metric.transform(points), metric.nugget)
        errors.append(np.std(process.predict(metric.bent(others)) - flow(others)))
    assert metric.bends[0] > 2 > abs(metric.bends[1])
    assert errors[1] < 0.3 * errors[0]
    assert metric.bent(np.array([[0.0, 1.0]])) == pytest.approx(np.array([[0.0, 1.0]]))
    for x in np.array([[0.3, 0.6], [-0.2, 1.3]]):
        assert metric.slopes(x) == pytest.approx((metric.bent(x + 1e-7) - metric.bent(x)) / 1e-7, rel=1e-4)
