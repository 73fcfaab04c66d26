import hydroeval
import numpy as np
import pytest

from thalweg import scores
from thalweg.errors import ModelError

ALL = (scores.nse, scores.kge, scores.rmse, scores.log_nse)


@pytest.fixture
def series():
    random = np.random.default_rng(1)
    observed = random.lognormal(size=400)
    return observed * random.lognormal(0.1, 0.4, size=400), observed


def test_scores_agree_with_hydroeval_on_a_series_with_gaps(series):
    simulated, observed = series
    observed[::7] = np.nan

    def reference(score, **options):
        return hydroeval.evaluator(score, simulated, observed, **options).ravel()[0]

    assert scores.nse(*series) == pytest.approx(reference(hydroeval.nse), abs=1e-12)
    assert scores.kge(*series) == pytest.approx(reference(hydroeval.kge), abs=1e-12)
    assert scores.rmse(*series) == pytest.approx(reference(hydroeval.rmse), abs=1e-12)
    assert scores.log_nse(*series) == pytest.approx(reference(hydroeval.nse, transform="log"), abs=1e-12)


@pytest.mark.parametrize("score", ALL)
def test_a_weight_counts_like_a_repeated_step(score, series):
    weights = np.arange(400) % 3
    assert score(*series, weights) == pytest.approx(score(*(np.repeat(x, weights) for x in series)))


def test_residuals_have_the_stated_norm(series):
    norms = {name: np.sum(scores.residuals(name, *series) ** 2) for name in scores.SCORES}
    assert norms["nse"] == pytest.approx(1 - scores.nse(*series))
    assert norms["log_nse"] == pytest.approx(1 - scores.log_nse(*series))
    assert norms["rmse"] == pytest.approx(scores.rmse(*series) ** 2)
    assert norms["kge"] == pytest.approx((1 - scores.kge(*series)) ** 2)


def test_the_mean_flow_scores_its_known_benchmarks(series):
    observed = series[1]
    flat = np.full(400, observed.mean())
    assert scores.nse(flat, observed) == pytest.approx(0, abs=1e-12)
    assert scores.kge(flat, observed) == pytest.approx(1 - np.sqrt(2))


@pytest.mark.parametrize(
    ("score", "simulated", "observed", "message"),
    [
        (scores.rmse, [1, np.nan, 3], [1, np.nan, 3], "simulated value 2 of 3 is nan"),
        (scores.nse, [1, 2], [1, 2, 3], "2 simulated values for 3"),
        (scores.nse, [1, 2, 3], [0.1, 0.1, 0.1], "all the same"),
        (scores.kge, [1, 2], [-1, 1], "mean of zero"),
        (scores.log_nse, [-1, 2], [1, 2], "positive"),
        (scores.rmse, [1], [np.nan], "no observed value"),
        (scores.nse, [1e200, 1], [1, 2], "too large"),
    ],
)
def test_an_undefined_score_is_an_error(score, simulated, observed, message):
    with pytest.raises(ModelError, match=message):
        score(simulated, observed)
