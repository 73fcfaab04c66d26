import numpy as np
import pytest
from scipy import signal

from optim_core.uncertainty.bands import prediction_band
from optim_core.uncertainty.errors import ErrorModel, Pairs

DAYS = np.arange(20_000)
FLOW = np.exp(1.5 * np.sin(DAYS / 58) + 0.5 * np.sin(DAYS / 7))
NOISE = signal.lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], np.random.default_rng(0).standard_normal(len(DAYS)))
EPHEMERAL = np.maximum(FLOW - 1, 0)
KINDS = {
    "proportional": (FLOW, FLOW * np.exp(0.3 * NOISE)),
    "biased": (1.4 * FLOW, FLOW * np.exp(0.3 * NOISE)),
    "dry half of the time": (EPHEMERAL, EPHEMERAL * np.exp(0.3 * NOISE)),
    "a level around zero": (np.log(FLOW), np.log(FLOW) + 0.2 * NOISE),
    "a level far above zero": (1500 + np.log(FLOW), 1500 + np.log(FLOW) + 0.2 * NOISE),
}


def pairs(simulated, observed, is_kept=DAYS >= 0):
    return Pairs(simulated, observed, np.ones(len(DAYS)), DAYS).only(is_kept)


@pytest.mark.parametrize("kind", KINDS)
def test_the_band_holds_95_percent_of_unseen_observations_at_high_and_at_low_flows(kind):
    simulated, observed = KINDS[kind]
    is_known = (DAYS < 10_000) & (DAYS % 365 > 40)
    band = prediction_band(simulated[None], pairs(simulated, observed, is_known))
    for is_tested in (FLOW > 3, (FLOW > 1.2) & (FLOW < 2)):
        inside, _ = band.factors(pairs(simulated, observed, is_tested & (DAYS >= 10_000)))
        assert inside == pytest.approx(0.95, abs=0.03)
    assert band.error_model.autocorrelation == pytest.approx(0.7, abs=0.04)
    assert observed.min() < 0 or band.low.min() >= 0


def test_the_r_factor_is_the_mean_width_over_the_spread_of_the_observations():
    simulated, observed = KINDS["a level around zero"]
    band = prediction_band(simulated[None], pairs(simulated, observed))
    assert band.factors(pairs(simulated, observed))[1] == pytest.approx(
        2 * 1.96 * 0.2 / observed.std(), rel=0.03
    )


def test_members_give_an_inner_band_and_widen_the_whole():
    simulated, observed = KINDS["a level around zero"]
    runs = simulated + np.random.default_rng(1).normal(0, 0.15, (400, 1))
    band = prediction_band(runs, pairs(simulated, observed))
    assert band.parameters_high - band.parameters_low == pytest.approx(2 * 1.96 * 0.15, rel=0.15)
    assert band.high - band.low == pytest.approx(2 * 1.96 * np.hypot(0.15, 0.2), rel=0.06)


def test_a_negative_simulated_flow_is_worse_than_none_and_flows_come_back_from_the_transform():
    model, flows = ErrorModel(power=0.2, offset=0.1), np.array([-2.0, -1, 0, 0.5, 80])
    assert (np.diff(model.transformed(flows)) > 0).all()
    assert model.restored(model.transformed(flows)) == pytest.approx(flows.clip(0))
