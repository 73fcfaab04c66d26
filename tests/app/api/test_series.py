import csv
import io
import json

import numpy as np
import pytest

from tests.support.plain_http import PlainSession, refusal, sql, strict_json
from thalweg import Client, NotFound, Result

DAYS = np.datetime_as_string(np.arange("1990-10-01", "2020-10-01", dtype="datetime64[D]")).tolist()
OUTLET = {
    "values": [1.2, 0.1 + 0.2, None, 2.5],
    "times": ["1990-10-01", "1990-10-02", "1990-10-03", "1990-10-04T06:00+01:00"],
    "observed": [1.1, 0.4, None, 2.0],
    "unit": "m³/s",
    "periods": {"calibration": [[0, 3]], "validation": [[3, 4]]},
    "weights": [1.0, 2.0, 1.0, 1.0],
    "weight": 2.0,
    "score": "phi",
    "labels": ["=A1", "b]", 'c,"', ""],
    "sides": [0.0, 0.0, 1.0, -1.0],
    "source": {"values": [3.0, 4.0], "times": ["01Oct1990 2400", "x"], "about": {"times": [1], "z": None}},
}


def series_of(session, trial):
    return strict_json(session.http.get(f"{session.path}/trials/{trial}/series"))


def long_series(seed):
    flows = np.random.default_rng(seed).lognormal(size=len(DAYS))
    observed = np.random.default_rng(0).lognormal(size=len(DAYS)).round(3)
    return {"outlet": {"times": DAYS, "values": flows.tolist(), "observed": observed.tolist()}}


def count(server, table, session):
    query = f"SELECT count(*) FROM {table} JOIN sessions ON id = session_id WHERE name = :name"
    return sql(server.database, query, name=session.name)[0][0]


def test_series_come_back_as_reported_and_give_the_residuals(server):
    session, series = PlainSession.create(server), {"outlet": OUTLET, "bare": {"values": [7.0]}}
    first = session.observe(session.take()["id"], value=1, series=series, model="v1")
    assert "notes" not in first
    assert (first["trial"]["has_series"], first["trial"]["model"]) == (True, "v1")
    assert series_of(session, 1) == series
    assert session.trial(1)["residuals"] == pytest.approx([2**0.5 * 0.1, 2 * -0.1])
    assert session.get()["series"].items() >= {"names": ["outlet", "bare"], "has_observations": True}.items()
    assert session.observe(1, value=1, series=series) == first
    refusal(session.post("/observe", trial=1, value=1, series={"outlet": OUTLET}), 409)

    rows = list(csv.DictReader(io.StringIO(server.http.get(f"{session.path}/trials/1/series.csv").text)))
    assert list(rows[0].values()) == [
        "outlet",
        "1990-10-01",
        "'=A1",
        "1.2",
        "1.1",
        "m³/s",
        "calibration",
        "1.0",
    ]
    assert [(row["simulated"], row["period"]) for row in rows[2:]] == [
        ("", "calibration"),
        ("2.5", "validation"),
        ("7.0", ""),
    ]


def test_a_trial_without_series_says_so(client, sqlite_server):
    session = PlainSession.create(sqlite_server)
    assert "has_series" not in session.observe(session.take()["id"], value=1)["trial"]
    with pytest.raises(NotFound, match="has no series"):
        client.series(session.name, 1)


def test_what_trials_repeat_is_stored_once_and_so_are_residuals(server):
    session = PlainSession.create(server)
    for seed in (1, 2, 3):
        (one,) = (series := long_series(seed)).values()
        errors = np.subtract(one["values"], one["observed"])
        implied = errors / np.linalg.norm(one["observed"] - np.mean(one["observed"]))
        residuals = [None, implied.tolist(), errors.tolist()][seed - 1]
        session.observe(session.take()["id"], value=seed, series=series, residuals=residuals)
        assert session.trial(seed)["residuals"] == pytest.approx(residuals or implied, abs=1e-5)
    assert [count(server, table, session) for table in ("frames", "series", "residuals")] == [1, 3, 1]
    back = series_of(session, 3)["outlet"]
    assert (back["times"], back["observed"]) == (DAYS, one["observed"])
    assert np.array_equal(np.float32(back["values"]), np.float32(one["values"]))
    assert session.get()["series"]["megabytes"] * 1e6 < (3 * 4 + 8) * len(DAYS)
    server.http.delete(session.path)
    assert sql(
        server.database, "SELECT count(*) FROM frames WHERE session_id NOT IN (SELECT id FROM sessions)"
    ) == [(0,)]


def test_long_texts_come_back_whatever_they_hold(sqlite_server):
    session, labels = PlainSession.create(sqlite_server), [f"well {n}" for n in range(len(DAYS))]
    odd = [f'a,"{n}]ü' if n % 4000 == 7 else "" for n in range(len(DAYS))]
    for trial, texts in enumerate((labels, odd), start=1):
        one = {"values": [0.5] * len(DAYS), "times": DAYS, "labels": texts, "source": {"times": texts}}
        assert "notes" not in session.observe(session.take()["id"], value=1, series={"g": one})
        assert series_of(session, trial) == {"g": one}


def test_series_guide_the_search_as_their_residuals_would(sqlite_server):
    observed = [0.3, 0.8, 0.24, 2.0]

    def run(extra):
        def model(point):
            values = [point["x"], point["y"], point["x"] * point["y"], 2.5]
            errors = np.subtract(values, observed)
            series = {"g": {"values": values, "observed": observed, "score": "phi"}}
            extras = {"series": series, "residuals": errors.tolist(), "metrics": {}}
            return {"value": errors @ errors, extra: extras[extra]}

        return PlainSession.create(sqlite_server, algorithm="auto", budget=14).work(model)

    assert run("series") == run("residuals") != run("metrics")


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_past_the_limit_the_worst_trials_lose_their_series_and_nothing_else(server, direction):
    session = PlainSession.create(server, direction=direction, max_series_megabytes=2)
    rng, sign = np.random.default_rng(1), 1 if direction == "minimize" else -1
    for rank in (3, 0, 5, 1, 4, 2):
        # Times of their own make a frame for each.
        series = {"g": {"values": rng.random(45_000).tolist(), "times": np.sort(rng.random(45_000)).tolist()}}
        session.observe(session.take()["id"], value=sign * rank, series=series)
    kept = sorted(abs(trial["value"]) for trial in session.trials() if trial.get("has_series"))
    assert kept[:3] == [0, 1, 2] and 5 not in kept
    shown = session.get()["series"]
    assert shown["megabytes"] <= 2 and shown["dropped"] == 6 - len(kept)
    assert count(server, "frames", session) == len(kept)
    assert "limit of 2 MB" in refusal(server.http.get(f"{session.path}/trials/3/series"), 404)
    assert session.patch(max_series_megabytes=1)["best"]["has_series"]
    assert session.get()["series"]["megabytes"] <= 1


def test_the_best_keeps_series_that_alone_pass_the_limit(sqlite_server):
    session = PlainSession.create(sqlite_server, max_series_megabytes=1)
    values = np.random.default_rng(1).random(400_000).round(7).tolist()
    session.observe(session.take()["id"], value=1, series={"g": {"values": values}})
    assert series_of(session, 1)["g"]["values"] == values


def test_a_json_export_carries_everything_to_another_session(server, no_settings, tmp_path):
    terms = {"scoring": {"score": "phi"}, "limits": {"c": {"max": 3}}}
    source, target = (PlainSession.create(server, **terms) for _ in range(2))
    other = OUTLET | {"values": [1, 2, 3, 4], "source": OUTLET["source"] | {"values": [5, 6]}}
    reports = [
        {"value": 1, "series": {"outlet": OUTLET}, "model": "v1", "constraints": {"c": -1}},
        {"error": "crash"},
        {"value": 2, "series": {"outlet": other}, "residuals": [0.1, 7]},
        {"value": 3, "series": long_series(1)},
        {"value": 4, "series": long_series(2)},
    ]
    for report in reports:
        source.observe(source.take()["id"], **report)
    with Client(server.url) as client:
        (file := tmp_path / "runs.json").write_bytes(b"".join(client.export_json(source.name)))
        assert file.read_text("utf-8").count(DAYS[-1]) == 1
        assert json.loads(file.read_bytes()).items() >= terms.items()
        summary = client.import_trials(target.name, file)
        assert summary.imported == 5 and "3 of the runs lack" in summary.notes[0]
        assert client.import_trials(target.name, file).duplicates == 5
        result = client.result(target.name, 3)
    assert isinstance(result, Result) and result.residuals == [0.1, 7]
    assert result.series["outlet"]["source"]["values"].tolist() == [5, 6]
    for trial in (1, 3, 4, 5):
        assert series_of(target, trial) == series_of(source, trial)
        for key in ("residuals", "model", "feasible"):
            assert target.trial(trial).get(key) == source.trial(trial).get(key)
    assert count(server, "frames", target) == 2

    orphan = json.loads(file.read_bytes())["trials"][-1] | {"value": 9}
    assert "`frame` must come before" in strict_json(target.bring([orphan]))["notes"][0]


def test_the_client_sends_arrays_and_dates(client, sqlite_server):
    session = PlainSession.create(sqlite_server)
    times = np.array(["2001-01-01T00", "2001-01-01T06"], dtype="datetime64[ns]")
    series = {"g": {"values": np.array([1, 2]), "times": times, "observed": np.array([np.nan, 2])}}
    assert client.observe(session.name, session.take()["id"], 1.0, series=series).notes == []
    assert client.series(session.name, 1) == {
        "g": {
            "values": [1, 2],
            "times": ["2001-01-01T00:00:00", "2001-01-01T06:00:00"],
            "observed": [None, 2],
        }
    }
