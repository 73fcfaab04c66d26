import csv
import io
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.plain_http import PlainSession, refusal, sql, strict_json
from tests.support.server import wait_until


def test_a_repeated_result_is_stored_once_and_a_different_one_refused(server):
    session = PlainSession.create(server)
    session.take()
    result = {"value": 0.5, "metrics": {"a": 1, "b": 2}, "residuals": [1, 2]}
    with ThreadPoolExecutor(4) as pool:
        first, *repeats = pool.map(lambda _: session.observe(1, **result), range(4))
    assert repeats == [first] * 3
    assert session.observe(1, **result | {"metrics": {"b": 2.0, "a": 1.0}}) == first
    for other in (result | {"value": 0.4}, result | {"residuals": [1, 3]}, {"error": "crash"}):
        assert "0.5" in refusal(session.post("/observe", trial=1, **other), 409)
    assert session.trials() == [first["trial"]]
    assert session.get()["counts"]["completed"] == 1


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_what_is_not_a_finite_number_fails_and_is_never_best(server, direction):
    spellings = ["NaN", "Infinity", "-Infinity", "1e999", "-1e999", "null", '"NaN"', '"-Inf"', "9" * 400]
    session = PlainSession.create(server, direction=direction)
    for spelling in spellings:
        body = f'{{"session": "{session.name}", "trial": {session.take()["id"]}, "value": {spelling}}}'
        for _ in range(2):
            reply = strict_json(server.http.post("/observe", content=body))
            assert (reply["trial"]["state"], reply["trial"]["value"], reply["best"]) == ("failed", None, None)
    reply = session.observe(session.take()["id"], value=3, metrics={"kge": float("nan")})
    assert reply["best"]["metrics"] == {"kge": None}
    assert session.get()["counts"]["failed"] == len(spellings)
    assert [trial["value"] for trial in session.trials()] == [None] * len(spellings) + [3]


def test_17_digits_survive_sql_json_and_csv(server):
    values = [0.1 + 0.2, 1 / 3, -1.7976931348623157e308, 5e-324, 2.2250738585072014e-308, 9007199254740994.0]
    values += [random.Random(seed).uniform(-1, 1) * 10.0 ** (30 * seed - 290) for seed in range(20)]
    session = PlainSession.create(server)
    given = session.suggest(count=len(values))["trials"]
    for trial, value in zip(given, values, strict=True):
        assert session.observe(trial["id"], value=value, metrics={"m": value})["trial"]["value"] == value
    expected = [(trial["parameters"]["x"], value, value) for trial, value in zip(given, values, strict=True)]
    assert [
        (each["parameters"]["x"], each["value"], each["metrics"]["m"]) for each in session.trials()
    ] == expected
    rows = csv.DictReader(io.StringIO(server.http.get(f"{session.path}/trials.csv").text))
    assert [(float(row["x"]), float(row["value"]), float(row["metric:m"])) for row in rows] == expected


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, "value: is required"),
        ({"value": "0.5"}, "without quotes"),
        ({"value": True}, "must be a number"),
        ({"value": 1, "error": "crash"}, "not both"),
        ({"valeu": 1}, "did you mean 'value'"),
        ({"value": 1, "constraints": {"a": "high"}}, "constraints.a"),
        ({"value": 1, "parameters": {"x": 7}}, "outside 0 to 1"),
        ({"value": 1, "parameters": {"x": float("nan")}}, "finite"),
    ],
)
def test_a_bad_result_says_what_to_fix_and_stores_nothing(sqlite_server, body, words):
    session = PlainSession.create(sqlite_server)
    session.take()
    assert words in refusal(session.post("/observe", trial=1, **body), 422)
    assert session.trial(1)["state"] == "pending"


def test_parameters_are_shown_as_really_run_even_if_rounded_past_a_bound(server):
    session = PlainSession.create(server, algorithm="seeas")
    suggested = session.take()["parameters"]
    trial = session.observe(1, value=1, parameters={"x": 1.001})["trial"]
    assert (trial["parameters"], trial["suggested_parameters"]) == (suggested | {"x": 1.001}, suggested)
    assert session.take()["id"] == 2


def test_odd_text_never_costs_a_result(server):
    session = PlainSession.create(server)
    session.take(worker="a\x00b\udcff", request_id="\x00")
    trial = session.observe(1, error="x\x00y\ud83d 💧", metrics={"\x00": 1})["trial"]
    assert (trial["worker"], trial["error"], trial["metrics"]) == ("a�b�", "x�y� 💧", {"�": 1})

    session.take()
    raw = b'{"session": "%s", "trial": 2, "error": "Gr\xf6\xdfe\n\tline 2\x00"}' % session.name.encode()
    assert strict_json(server.http.post("/observe", content=raw))["trial"]["error"] == "Gr��e\n\tline 2�"

    error = session.observe(session.take()["id"], error="start" + "." * 500_000 + "end")["trial"]["error"]
    assert (error[:5], error[-3:], len(error) <= 10_000) == ("start", "end", True)


def test_the_best_is_feasible_or_absent(server):
    session = PlainSession.create(server, algorithm="seeas")
    session.suggest(count=5)
    reply = session.observe(1, value=-9, constraints={"head": 0.1, "flow": -1})
    assert (reply["trial"]["feasible"], reply["best"], session.get()["best"]) == (False, None, None)
    assert session.observe(2, value=5, constraints={"head": 0, "flow": -1})["best"]["id"] == 2
    assert session.observe(3, value=-9, constraints={"head": 1e-300})["best"]["id"] == 2
    broken = session.observe(4, value=-9, constraints={"head": float("nan")})
    assert (broken["trial"]["state"], broken["trial"]["error"]) == ("failed", "constraint 'head' was NaN")
    assert session.observe(5, value=4, constraints={"head": -1, "flow": -1})["best"]["id"] == 5
    assert session.take()["id"] == 6


def test_long_residuals_are_stored_compactly_and_left_out_of_listings(server):
    residuals = np.random.default_rng(0).normal(size=100_000)
    session = PlainSession.create(server, algorithm="auto")
    reply = session.post("/observe", trial=session.take()["id"], value=1, residuals=residuals.tolist())
    for shown in (reply, server.http.get(f"{session.path}/trials"), server.http.get(session.path)):
        assert len(shown.content) < 5_000
    assert reply.json()["trial"]["n_residuals"] == 100_000
    assert np.array_equal(np.float32(session.trial(1)["residuals"]), np.float32(residuals))
    query = "SELECT length(data) FROM residuals JOIN sessions ON id = session_id WHERE name = :name"
    assert sql(server.database, query, name=session.name) == [(400_000,)]
    session.observe(session.take()["id"], value=2, residuals=[0.1, None, 1e300])
    assert session.trial(2)["residuals"] == [0.1, None, None]
    assert session.take()["id"] == 3


def noisy_session(server, budget):
    """Six draws each: at the first point about 1.0, at the second about 3.3 with one lucky 0."""
    choice = [{"name": "pump", "values": ["steady", "lucky"]}]
    session = PlainSession.create(server, noisy=True, parameters=choice, budget=budget)
    draws = {"lucky": [0.0, 4.0, 4.1, 3.9, 4.2, 3.8], "steady": [1.0, 1.1, 0.9, 1.2, 0.8, 1.05]}
    session.bring([{"parameters": {"pump": pump}, "value": value} for pump in draws for value in draws[pump]])
    return session


def test_a_noisy_best_is_not_the_luckiest_draw_even_after_the_last_result(server):
    session = noisy_session(server, budget=1)
    trial = session.take()
    reply = session.observe(trial["id"], value={"steady": 1.0, "lucky": 4.0}[trial["parameters"]["pump"]])
    assert (reply["status"], reply["best"]["parameters"]) == ("finished", {"pump": "steady"})
    assert reply["best"]["estimated_value"] == pytest.approx(1.0, abs=0.6)
    assert session.get()["best"] == reply["best"]


def test_the_listing_catches_up_with_a_noisy_best_unasked(server):
    session = noisy_session(server, budget=5)

    def listed_best():
        return next(
            each for each in server.http.get("/sessions").json()["sessions"] if each["name"] == session.name
        )["best"]

    wait_until(lambda: listed_best()["parameters"] == {"pump": "steady"})


def test_twenty_failures_in_a_row_pause_the_session_until_it_is_resumed(server):
    session = PlainSession.create(server)
    statuses = [session.observe(session.take()["id"], error=f"crash {n}")["status"] for n in range(1, 21)]
    assert statuses == ["running"] * 19 + ["paused"]
    shown = session.get()
    assert (shown["pause_reason"], shown["last_error"]) == ("failures", "crash 20")
    assert session.suggest()["status"] == "paused"
    session.patch(paused=False)
    assert session.observe(session.take()["id"], error="again")["status"] == "running"


def test_failures_that_only_come_back_sooner_than_successes_do_not_pause(server):
    session = PlainSession.create(server, max_consecutive_failures=3)
    session.suggest(count=9)
    assert {session.observe(trial, error="crash")["status"] for trial in (1, 2, 4, 5, 7, 8)} == {"running"}
    assert session.observe(3, error="crash")["status"] == "paused"


def test_the_pause_can_be_turned_off(sqlite_server):
    session = PlainSession.create(sqlite_server, max_consecutive_failures=None, budget=25)
    assert len(session.work(lambda point: None)) == 25
