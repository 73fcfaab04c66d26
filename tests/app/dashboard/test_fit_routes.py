"""The numbers behind the Fit view, against pandas and HydroErr."""

import HydroErr
import numpy as np
import pandas as pd
import pytest

from tests.support.views import DAYS, FLOW, OBSERVED, Session, gauge, listed


@pytest.fixture
def session(sqlite_server, session_name):
    return Session(sqlite_server, session_name)


def run(session, **series):
    (trial,) = session.suggest()
    session.observe(trial, value=trial, series=series)
    return f"trials/{trial}"


def milliseconds(text):
    return pd.Timestamp(text, tz="UTC").value / 1e6


def test_scores_and_plots_are_those_of_the_observed_days_of_each_period(server, session_name):
    session = Session(server, session_name)
    trial = run(session, outlet=gauge(1.2), weir=gauge(0.9, weight=3))
    run(session, outlet=gauge(2))
    table = pd.DataFrame({"observed": OBSERVED, "simulated": 1.2 * FLOW}, DAYS)
    parts = {"calibration": table["1991-01-01":"1992-09-30"].dropna(), "validation": table["1992-10-01":]}

    fit = session.view(f"{trial}/fit")
    outlet, weir = ({each["name"]: each for each in one["periods"]} for one in fit["series"])
    assert outlet["warmup"]["spans"] == [[milliseconds("1990-10-01"), milliseconds("1990-12-31")]]
    for period, part in parts.items():
        scores = outlet[period]["scores"]
        assert outlet[period]["n_observed"] == len(part)
        assert scores["nse"] == pytest.approx(HydroErr.nse(part.simulated, part.observed))
        assert fit["overall"][period]["nse"] == pytest.approx(
            (scores["nse"] + 3 * weir[period]["scores"]["nse"]) / 4
        )

        plots = session.view(f"{trial}/comparison", period=period, against=2)
        means = part.groupby(part.index.month).mean()
        assert plots["months"]["simulated"] == pytest.approx(means.simulated.tolist())
        assert plots["months"]["against"] == pytest.approx((2 * means.observed).tolist())
        curve = plots["duration"]
        quantiles = np.quantile(part.observed, 1 - np.array(curve["exceedance"]), method="weibull")
        assert curve["observed"] == pytest.approx(quantiles)
        assert (curve["observed"][0], curve["observed"][-1]) == (part.observed.max(), part.observed.min())
        assert plots["dots"]["observed"] == part.observed.tolist()


def test_thinning_keeps_lone_peaks_troughs_and_errors_and_zooming_gives_every_step(session):
    size = 60_000
    observed = 5 + np.sin(np.arange(size) / 900)
    values = observed.copy()
    observed[[1001, 30_003]], values[[44_444, 59_998]] = [90, 0.01], [70, 0.02]
    observed[10_000:15_000] = np.nan
    trial = run(session, outlet={"values": values.tolist(), "observed": listed(observed)})

    thinned = session.view(f"{trial}/hydrograph", points=600)
    assert len(thinned["step"]) <= 602 and thinned["n_in_window"] == size
    assert {1, 1002, 30_004, 44_445, 59_999, size} <= set(thinned["step"])
    assert thinned["observed"] == listed(observed[np.array(thinned["step"]) - 1])
    assert session.view(f"{trial}/hydrograph", first=900, last=1100)["step"] == list(range(900, 1101))
    assert session.view(f"{trial}/hydrograph", first=size + 5)["step"] == []
    dots = session.view(f"{trial}/comparison")["dots"]
    assert len(dots["time"]) < 4000 and {1002, 30_004, 44_445, 59_999} <= set(dots["time"])
    assert session.view(f"{trial}/fit")["series"][0]["peak_window"] == [2, 2002]


@pytest.mark.parametrize(
    ("times", "axis", "zone", "shown"),
    [
        (["1990", "1991"], "dates", None, ["1990-01-01", "1991-01-01"]),
        (["19901001", "19901002"], "dates", None, ["1990-10-01", "1990-10-02"]),
        (
            ["1890-10-01 06:15", "1890-10-01T06:30:10"],
            "dates",
            None,
            ["1890-10-01 06:15", "1890-10-01 06:30:10"],
        ),
        # The hour that the end of summer time repeats.
        (
            ["2020-11-01T01:30-06:00", "2020-11-01T01:15-07:00"],
            "dates",
            "UTC-06:00",
            ["2020-11-01 01:30", "2020-11-01 02:15"],
        ),
        ([0.5, 2], "numbers", None, [0.5, 2]),
        ([2, 0.5], "steps", None, [1, 2]),
    ],
)
def test_times_are_shown_on_their_own_clock(session, times, axis, zone, shown):
    trial = run(session, stage={"times": times, "values": [1, 2]})
    (series,) = session.view(f"{trial}/fit")["series"]
    assert (series["axis"], series["zone"]) == (axis, zone)
    assert session.view(f"{trial}/hydrograph")["time"] == [
        milliseconds(each) if axis == "dates" else each for each in shown
    ]


def test_places_are_ranked_by_their_weighted_errors_on_the_side_that_counts(session):
    marks = {"labels": ["mill", "bridge", "church"], "observed": [10, 20, 30], "values": [11, 22, 25]}
    trial = run(session, marks=marks | {"weights": [12, 1, 1], "sides": [0, 0, 1], "score": "phi"})
    plots = session.view(f"{trial}/comparison")
    assert [(each["label"], each["share"]) for each in plots["largest_errors"]] == [
        ("mill", pytest.approx(0.75)),
        ("bridge", pytest.approx(0.25)),
    ]
    assert plots["duration"] is None and plots["dots"]["label"] == marks["labels"]


def test_a_trial_with_other_times_is_drawn_on_its_own_and_what_is_missing_is_named(session):
    trial = run(session, outflow={"times": [0, 1, 2], "values": [1, None, 3]})
    run(session, outflow={"times": [0, 0.5, 1.5, 9], "values": [4, 5, 6, 7]})
    session.observe(*session.suggest(), value=1)
    assert session.view(f"{trial}/hydrograph", against=2)["against"] == {
        "time": [0, 0.5, 1.5],
        "simulated": [4, 5, 6],
    }
    assert session.view(f"{trial}/comparison", against=2)["duration"]["simulated"] == [3, 1]
    assert session.view("trials/3/fit")["series"] == []
    for path, status, words in [
        ("1/hydrograph?series=outflo", 422, "outflow"),
        ("3/comparison", 422, "no series"),
        ("1/hydrograph?against=9", 404, "no trial 9"),
    ]:
        reply = session.http.get(f"/sessions/{session.name}/trials/{path}")
        assert reply.status_code == status and words in reply.json()["detail"]


def test_the_best_trial_alone_has_the_band_and_its_share_of_each_period(session):
    noisy = listed(FLOW * np.random.default_rng(5).lognormal(0, 0.1, len(FLOW)))
    best, other = (run(session, outlet=gauge(factor, observed=noisy)) for factor in (1, 2))
    band = session.view(f"{best}/hydrograph")["band"]
    assert band["high"] == pytest.approx(session.view("band")["outlet"]["high"])
    is_inside = (np.array(band["low"]) <= noisy) & (noisy <= np.array(band["high"]))
    assert band["factors"]["validation"]["p_factor"] == pytest.approx(is_inside[731:].mean())
    assert session.view(f"{other}/hydrograph")["band"] is None
