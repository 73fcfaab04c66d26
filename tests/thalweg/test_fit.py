import HydroErr
import hydroeval
import numpy as np
import pytest

from thalweg import fit
from thalweg.scores import SCORES
from thalweg.tables import read_table

RANDOM = np.random.default_rng(5)
OBSERVED = RANDOM.lognormal(size=(2, 60))
SIMULATED = OBSERVED * RANDOM.lognormal(0.1, 0.3, size=(2, 60))
PERIODS = {"warmup": [[0, 10]], "calibration": [[10, 30], [45, 60]], "validation": [[30, 45]]}


def gauges(score, simulated=SIMULATED):
    return {
        name: {"values": s, "observed": o, "periods": PERIODS, "weight": weight, "score": score}
        for name, s, o, weight in zip(("up", "down"), simulated, OBSERVED, (1, 3), strict=True)
    }


@pytest.mark.parametrize("catchment", ["fulda", "cotter"])
def test_scores_of_real_flows_agree_with_hydroeval_and_hydroerr(shared_data, catchment):
    observed = np.array(read_table(shared_data / f"catchments/{catchment}.csv").numbers("flow_mm"))
    observed = observed[~np.isnan(observed)]
    simulated = 0.8 * np.convolve(observed, [0.5, 0.3, 0.2], "same") + 0.05

    def by_hydroeval(function, transform=None):
        return hydroeval.evaluator(function, simulated, observed, transform=transform).ravel()[0]

    expected = {
        "nse": by_hydroeval(hydroeval.nse),
        "kge": by_hydroeval(hydroeval.kge),
        "log_nse": by_hydroeval(hydroeval.nse, "log"),
        "rmse": by_hydroeval(hydroeval.rmse),
        "mae": HydroErr.mae(simulated, observed),
        "r2": HydroErr.r_squared(simulated, observed),
        "kge2012": by_hydroeval(hydroeval.kgeprime),
        "sqrt_nse": by_hydroeval(hydroeval.nse, "sqrt"),
        "sqrt_kge": by_hydroeval(hydroeval.kge, "sqrt"),
        "inverse_nse": by_hydroeval(hydroeval.nse, "inv"),
        "inverse_kge": by_hydroeval(hydroeval.kge, "inv"),
        "pbias": by_hydroeval(hydroeval.pbias),
    }
    found = fit.scores({"values": simulated, "observed": observed})
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-10)
    assert found["kge2012"] == pytest.approx(HydroErr.kge_2012(simulated, observed), abs=1e-10)


def test_the_peak_is_that_of_the_largest_observed_flood():
    steps = np.arange(400)

    def flood(at, height):
        return height * np.exp(-(((steps - at) / 4) ** 2))

    one = {
        "times": [f"{np.datetime64('2020-01-01T00:00') + 360 * step}+01:00" for step in steps],
        "observed": flood(50, 100) + flood(300, 90),
        "values": flood(53, 80) + flood(300, 120),
    }
    found = fit.scores(one)
    assert (found["peak_error"], found["peak_timing"]) == pytest.approx((-20, 18))
    assert fit.scores(one | {"times": steps / 2})["peak_timing"] == 1.5


@pytest.mark.parametrize("score", SCORES)
def test_the_norm_of_the_residuals_gives_the_metric(score):
    series = gauges(score)
    metrics = fit.metrics(series)
    for metric in (None, f"{score}_up"):
        misfit = np.linalg.norm(fit.residuals(series, metric)) ** SCORES[score].power
        assert metrics[metric or score] == pytest.approx(misfit if score in ("rmse", "mae") else 1 - misfit)
    assert metrics[score] == pytest.approx(0.25 * metrics[f"{score}_up"] + 0.75 * metrics[f"{score}_down"])
    assert set(metrics) == set(fit.metric_names(series, validated=True))


def test_warm_up_and_validation_never_reach_the_search():
    changed = SIMULATED.copy()
    changed[:, :10] = changed[:, 30:45] = 99
    before, after = gauges("kge"), gauges("kge", changed)
    assert np.array_equal(fit.residuals(before), fit.residuals(after))
    assert fit.metrics(before)["kge"] == fit.metrics(after)["kge"]
    assert fit.metrics(before)["validation_nse_up"] == pytest.approx(
        hydroeval.nse(SIMULATED[0, 30:45], OBSERVED[0, 30:45])
    )
    assert fit.residuals(before, "validation_nse") is None


def test_phi_with_one_sided_observations():
    one = {
        "values": [3, 2, 9],
        "observed": [1, 5, 5],
        "weights": [4, 1, 1],
        "sides": [0, 1, 1],
        "score": "phi",
    }
    assert fit.residuals({"heads": one}).tolist() == [4, 0, 4]
    assert fit.metrics({"heads": one, "flows": one})["phi"] == 64


def test_series_that_cannot_be_scored_have_no_residuals():
    for one in ({"values": [1, 2]}, {"values": [1, np.nan], "observed": [1, 2]}):
        assert fit.residuals({"a": one}) is None
        assert fit.metrics({"a": one}) == {}
