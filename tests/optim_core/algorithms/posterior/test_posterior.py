"""Against posteriors that are known exactly."""

import json

import numpy as np
import pytest
from scipy import signal, stats

from optim_core import Optimizer
from optim_core.algorithms.posterior.answer import answer
from optim_core.algorithms.posterior.likelihood import Evidence, Likelihood
from optim_core.algorithms.posterior.marginals import marginals, trade_offs
from optim_core.algorithms.posterior.rounds import Round
from optim_core.algorithms.posterior.scouts import scouts_needed

TIMES = np.linspace(0, 1, 30)
LINE = np.column_stack([np.ones(30), TIMES])
TRUTH = np.array([0.3, 0.6])
UNIT_CUBE = [(0, 1)] * 3


def line(x):
    """A straight line's two coefficients. A third parameter does nothing."""
    return {"residuals": LINE @ (x[:2] - TRUTH)}


def sampled(model, bounds=UNIT_CUBE, *, budget=100, sd=0.1, workers=1, reload=False, **definition):
    options = {"name": "posterior", "residual_sd": sd}
    optimizer = Optimizer(bounds, budget=budget, algorithm=options, seed=1, **definition)
    while not optimizer.finished:
        for trial in reversed([trial for _ in range(workers) if (trial := optimizer.ask())]):
            result = model(trial.x)
            errors = result.get("residuals", [0.0])
            optimizer.tell(trial.id, **{"value": float(np.square(errors).sum())} | result)
        if reload:
            optimizer = Optimizer.from_json(optimizer.to_json())
    return optimizer._engine, answer(optimizer._engine)


@pytest.mark.parametrize("workers", [1, 8])
def test_a_linear_model_gives_its_normal_posterior_and_leaves_an_idle_parameter_uniform(workers):
    engine, found = sampled(line, workers=workers)
    covariance = 0.1**2 * np.linalg.inv(LINE.T @ LINE)
    deviations = np.sqrt(covariance.diagonal())
    assert found.verdict == "settled"
    assert found.samples[:, :2].mean(axis=0) == pytest.approx(TRUTH, abs=0.01)
    assert found.samples[:, :2].std(axis=0) == pytest.approx(deviations, rel=0.1)
    assert stats.kstest(found.samples[:, 2], "uniform").statistic < 0.06

    assert [each["pinned_down"] for each in marginals(engine.search, found.samples)] == [True, True, False]
    (pair,) = trade_offs("abc", found.samples)
    assert pair["parameters"] == ["a", "b"]
    assert pair["correlation"] == pytest.approx(covariance[0, 1] / deviations.prod(), abs=0.05)

    members = engine.archive.points[found.members, :2]
    assert len(set(found.members)) >= 20
    assert members.mean(axis=0) == pytest.approx(TRUTH, abs=0.02)
    assert members.std(axis=0) == pytest.approx(deviations, rel=0.25)


def test_a_restart_after_every_batch_changes_neither_the_points_nor_the_answer():
    (engine, straight), (again, reloaded) = (
        sampled(line, budget=50, workers=5, reload=each) for each in (0, 1)
    )
    assert np.array_equal(engine.archive.points, again.archive.points)
    assert np.array_equal(straight.samples, reloaded.samples)
    assert engine.archive.results_by_origin["posterior"] > 0
    assert len(json.dumps(engine.state())) < 3000


def test_a_second_valley_that_the_calibration_missed_is_found_and_given_its_share():
    def model(x):
        return np.array([(x[0] - 0.15) * (x[0] - 0.8), x[1] - 0.4])

    optimizer = Optimizer(
        [(0, 1)] * 2, budget=90, algorithm={"name": "posterior", "residual_sd": 0.01}, seed=2
    )
    for x in np.random.default_rng(0).normal([0.15, 0.4], 0.03, (40, 2)):
        optimizer.add(x, float(model(x) @ model(x)), residuals=model(x))
    while trial := optimizer.ask():
        optimizer.tell(trial.id, float(model(trial.x) @ model(trial.x)), residuals=model(trial.x))
    assert np.mean(answer(optimizer._engine).samples[:, 0] > 0.5) == pytest.approx(0.5, abs=0.1)


def test_a_rough_model_that_it_cannot_predict_is_not_called_settled():
    _, found = sampled(lambda x: {"residuals": line(x)["residuals"] + 0.05 * np.sin(900 * x.sum() * TIMES)})
    assert found.verdict == "unsettled" and "needs more runs" in found.message


@pytest.mark.parametrize("limit", ["linear", "reported", "failure"])
def test_nothing_lies_beyond_a_constraint_or_where_the_model_fails(limit):
    def model(x):
        if limit == "failure" and x[2] > 0.6:
            return {"value": None}
        return line(x) | ({"constraints": {"cap": x[2] - 0.6}} if limit == "reported" else {})

    region = [{"coefficients": {"x2": 1}, "high": 0.6}] * (limit == "linear")
    engine, found = sampled(model, linear_constraints=region)
    assert np.quantile(found.samples[:, 2], [0.5, 0.98]) == pytest.approx([0.3, 0.59], abs=0.07)
    assert engine.archive.points[found.members, 2].max() <= 0.6


def test_failures_at_random_rule_nothing_out():
    dice = np.random.default_rng(0)
    _, found = sampled(lambda x: {"value": None} if dice.random() < 0.15 else line(x))
    assert found.samples[:, 0].std() == pytest.approx(0.0356, rel=0.12)
    assert stats.kstest(found.samples[:, 2], "uniform").statistic < 0.08


def test_an_equality_holds_and_a_log_scale_keeps_its_prior():
    parameters = [{"name": "a", "low": 0.01, "high": 1, "log": True}, {"name": "b", "low": 0, "high": 1}]
    parameters.append({"name": "n", "type": "int", "low": 0, "high": 9})
    engine, found = sampled(
        lambda x: {"residuals": [0.1 * (x[2] - 4), 0.0]},
        None,
        budget=70,
        parameters=parameters,
        linear_constraints=[{"coefficients": {"a": 1, "b": 1}, "low": 1, "high": 1}],
    )
    a, b, n = engine.space.to_numbers(found.samples).T
    assert a + b == pytest.approx(1, abs=1e-9)
    assert np.median(a) == pytest.approx(0.1, rel=0.3)
    assert np.mean(n == 4) == pytest.approx(stats.norm.pdf(0), abs=0.07)


@pytest.mark.parametrize("length", [2000, 20_000], ids=["whole", "folded or averaged"])
@pytest.mark.parametrize("kind", ["residuals", "series"])
def test_autocorrelation_widens_the_interval_of_a_mean_as_theory_says(kind, length):
    rho, ones = 0.9, np.ones(length)
    noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], np.random.default_rng(3).standard_normal(length))

    def model(x):
        if kind == "residuals":
            return {"residuals": x[0] - noise}
        series = {"level": (x[0] * ones, noise, ones, np.arange(length))}
        return {"value": float(np.square(x[0] - noise).sum()), "series": series}

    engine = Optimizer([(-1, 1)], budget=36, algorithm="posterior", seed=1)._engine
    while trial := engine.ask():
        result = model(trial.x)
        engine.add_result(
            trial.id, result.pop("value", None) or float(np.square(result["residuals"]).sum()), **result
        )
    level = engine.space.to_numbers(answer(engine).samples)
    assert level.std() == pytest.approx(np.sqrt((1 + rho) / (1 - rho) / length), rel=0.2)
    assert level.mean() == pytest.approx(noise.mean(), abs=0.3 * level.std())


@pytest.mark.parametrize(
    ("model", "sd", "verdict", "words"),
    [
        (lambda x: {"value": float(x.sum())}, None, "unavailable", "a value alone"),
        (lambda x: {"residuals": x - 0.5}, None, "unavailable", "Give it as `residual_sd`"),
        (lambda x: {"value": None}, None, "calibrating", "needs more runs"),
        (line, None, "unsettled", "needs more runs"),
    ],
    ids=["values only", "too few observations", "no result", "an exact fit"],
)
def test_it_says_what_is_missing(model, sd, verdict, words):
    found = sampled(model, budget=40, sd=sd)[1]
    assert found.verdict == verdict and words in found.message


@pytest.mark.parametrize(("waves", "needed"), [(0.0, 55), (3.0, 125)], ids=["plain", "with many valleys"])
def test_with_many_parameters_only_a_plain_model_gets_by_with_few_scouts(waves, needed):
    mixing = np.random.default_rng(0).normal(size=(20, 10))

    def model(x):
        return {"residuals": mixing @ (x - 0.4) + waves * (1 - np.cos(mixing @ (x - 0.4))) ** 2}

    engine = sampled(model, [(0, 1)] * 10, budget=140, sd=0.02)[0]
    learnt = Round(engine.search, Likelihood.fit(Evidence(engine.archive, 0.02)), None)
    assert scouts_needed(learnt, None) == needed
