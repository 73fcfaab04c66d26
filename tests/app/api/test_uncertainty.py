import numpy as np
import pytest

from tests.support.views import FLOW, OBSERVED, PERIODS, Session, gauge

NOISY = FLOW * np.exp(np.random.default_rng(0).normal(0, 0.2, len(FLOW)))


def test_the_band_is_fitted_to_the_calibration_period_alone(server, session_name):
    session = Session(server, session_name)
    assert "has no band" in server.http.get(f"/sessions/{session_name}/band").json()["detail"]
    values = np.where(np.arange(len(FLOW)) < PERIODS["validation"][0][0], NOISY, 3 * NOISY)
    series = {"outlet": gauge(1, values=values.tolist()), "unobserved": {"values": [1, 2]}}
    session.observe(*session.suggest(), value=1, series=series)

    ((name, band),) = session.view("band").items()
    assert (name, band["times"][0], band["parameters_low"]) == ("outlet", "1990-10-01", None)
    assert np.array(band["high"]) / band["median"] == pytest.approx(np.exp(1.96 * 0.2), rel=0.05)
    calibration = slice(*PERIODS["calibration"][0])
    is_inside = (band["low"] <= OBSERVED) & (band["high"] >= OBSERVED)
    share = is_inside[calibration].sum() / np.isfinite(OBSERVED[calibration]).sum()
    assert band["factors"]["calibration"]["p_factor"] == pytest.approx(share) == pytest.approx(0.95, abs=0.02)
    assert band["factors"]["validation"]["p_factor"] < 0.01


def test_a_search_has_no_posterior_and_a_choice_is_refused(sqlite_server, session_name):
    Session(sqlite_server, session_name)
    reply = sqlite_server.http.get(f"/sessions/{session_name}/posterior")
    assert reply.status_code == 409 and "thalweg uncertainty" in reply.json()["detail"]
    choice = [{"name": "pipe", "type": "choice", "values": [1, 2]}]
    body = {"name": f"{session_name}-2", "budget": 9, "algorithm": "posterior", "parameters": choice}
    reply = sqlite_server.http.post("/sessions", json=body)
    assert reply.status_code == 422 and "pipe" in reply.text


def test_importance_is_that_of_a_known_function_and_is_withheld_for_noise(sqlite_server, session_name):
    points = np.random.default_rng(1).random((80, 3))
    known = Session(sqlite_server, session_name, direction="maximize")
    assert known.view("importance")["withheld"] == "too-few-trials"
    known.add(points, (3 * points[:, 0] + points[:, 1]).tolist())
    found = known.view("importance")
    assert found["withheld"] is None and found["skill"] > 0.95
    totals = {each["name"]: each["total"] for each in found["parameters"]}
    assert totals == pytest.approx({"a": 0.9, "b": 0.1, "c": 0}, abs=0.02)
    assert [each["could_fix"] for each in found["parameters"]] == [False, False, True]
    assert found["sharpness"] is None

    near = 1 - 0.15 * np.random.default_rng(2).random((20, 3))
    known.add(near, (3 * near[:, 0] + near[:, 1]).tolist())
    changes = [each["worsening"] for each in known.view("importance")["sharpness"]["parameters"]]
    assert changes == pytest.approx([0.15, 0.05, 0], abs=0.02)

    noise = Session(sqlite_server, f"{session_name}-noise")
    noise.add(points, np.random.default_rng(9).normal(size=80).tolist())
    found = noise.view("importance")
    assert (found["withheld"], found["parameters"], found["sharpness"]) == ("poor-skill", [], None)
