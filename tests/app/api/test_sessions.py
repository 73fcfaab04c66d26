import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from optim_core.algorithms.registry import ALGORITHMS
from tests.support.plain_http import PlainSession, definition, refusal, sql, strict_json


def test_the_same_definition_is_200_and_another_409(server):
    body = definition(algorithm="seeas")
    created = strict_json(server.http.post("/sessions", json=body), 201)
    assert created["direction"] == "minimize"
    assert created["algorithm"]["mutation_probability"] == 0.1
    assert strict_json(server.http.post("/sessions", json=body)) == created

    spelt_out = {key: created[key] for key in (*body, "direction", "noisy", "linear_constraints")}
    assert server.http.post("/sessions", json=spelt_out).status_code == 200

    wider = [{"name": "x", "low": 0, "high": 2}, body["parameters"][1]]
    for change, field in [
        ({"parameters": wider}, "parameters[0].high"),
        ({"seed": 2}, "seed"),
        ({"budget": 51}, "PATCH"),
        ({"algorithm": "random"}, "algorithm.name"),
        ({"algorithm": {"name": "seeas", "mutation_probability": 0.2}}, "algorithm.mutation_probability"),
        ({"direction": "maximize"}, "direction"),
    ]:
        assert field in refusal(server.http.post("/sessions", json=body | change), 409)
    assert PlainSession(server.http, body["name"]).get() == created


def test_a_study_stays_the_same_after_a_seed_is_chosen_and_the_budget_raised(server):
    body = definition()
    del body["seed"]
    seed = strict_json(server.http.post("/sessions", json=body), 201)["seed"]
    session = PlainSession(server.http, body["name"])
    session.patch(budget=60)
    session.patch(budget=70, max_consecutive_failures=None)
    for budget in (50, 60, 70):
        again = strict_json(server.http.post("/sessions", json=body | {"budget": budget}))
        assert (again["seed"], again["budget"]) == (seed, 70)


def test_simultaneous_creations_make_one_session(server):
    body = definition(seed=None)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: server.http.post("/sessions", json=body), range(8)))
    assert sorted(reply.status_code for reply in replies) == [200] * 7 + [201]
    assert len({reply.json()["seed"] for reply in replies}) == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"parameters": [{"name": "k", "low": 5, "high": 5}]}, ["'k'", "low (5)", "high (5)"]),
        ({"parameters": [{"name": "k", "low": 0, "high": 1, "log": True}]}, ["'k'", "log", "above zero"]),
        ({"parameters": [{"name": "k", "low": 0, "high": 1}] * 2}, ["'k'", "repeated"]),
        ({"parameters": [{"name": "k", "low": 0, "hihg": 1}]}, ["parameters[0].hihg", "'high'"]),
        ({"parameters": [{"name": "k", "low": 0, "high": float("inf")}]}, ["parameters[0].high", "finite"]),
        ({"parameters": []}, ["parameters", "at least 1"]),
        ({"algorithm": "seas"}, ["'seas'", "did you mean 'seeas'"]),
        ({"algorithm": {"name": "seeas", "mutation_probabilty": 0.1}}, ["'mutation_probability'"]),
        ({"algorithm": {"name": "seeas", "mutation_probability": 2}}, ["mutation_probability", "2"]),
        ({"direction": "maximise"}, ["'maximize'"]),
        ({"budgte": 5}, ["did you mean 'budget'"]),
        ({"budget": 0}, ["budget", "1", "0"]),
        ({"seed": 2**70}, ["seed"]),
        ({"name": "a/b"}, ["name", "'/'"]),
        ({"name": ".."}, ["name"]),
        ({"name": "a\x00"}, ["name", "control"]),
        ({"name": "a\ud800"}, ["name", "UTF-8"]),
        ({"linear_constraints": [{"coefficients": {"x": 1, "y": 1}, "low": 3}]}, ["no point"]),
        ({"linear_constraints": [{"coefficients": {"x": 1}, "hi": 3}]}, ["did you mean 'high'"]),
    ],
)
def test_a_bad_definition_says_what_to_fix_and_stores_nothing(server, change, words):
    before = sql(server.database, "SELECT count(*) FROM sessions")
    detail = refusal(server.http.post("/sessions", content=json.dumps(definition(**change))), 422)
    for word in words:
        assert word in detail
    assert sql(server.database, "SELECT count(*) FROM sessions") == before


def test_an_unknown_session_trial_or_route_names_the_nearest(server):
    session = PlainSession.create(server)
    misspelt = PlainSession(server.http, session.name.upper())
    for reply in (
        misspelt.post("/suggest"),
        misspelt.post("/observe", trial=1, value=1),
        misspelt.post("/heartbeat", trial=1),
        misspelt.post("/release", trial=1),
        misspelt.bring([]),
        server.http.patch(misspelt.path, json={}),
        server.http.delete(misspelt.path),
        *(server.http.get(misspelt.path + tail) for tail in ("", "/trials", "/trials.csv", "/trials/1")),
    ):
        assert f"Did you mean {session.name!r}" in refusal(reply, 404)
    session.take()
    for route, body in [("/observe", {"value": 1}), ("/heartbeat", {}), ("/release", {})]:
        assert "no trial 2" in refusal(session.post(route, trial=2, **body), 404)
    assert "'/suggest'" in refusal(server.http.post("/sugest"), 404)
    assert "'limit'" in refusal(server.http.get(f"{session.path}/trials?limt=1"), 422)
    assert "'request_id'" in refusal(session.post("/suggest", requestid="a"), 422)
    assert server.http.put(session.path).headers["allow"] == "GET, PATCH, DELETE"
    assert session.get()["counts"]["pending"] == 1


@pytest.mark.parametrize(
    "name", ["Fulda 2024 – ü", "<img src=x onerror=alert(1)>", "a?b#c%41", "'; DROP--\"\\"]
)
def test_any_printable_name_works_in_addresses(server, name):
    created = server.http.post("/sessions", json=definition(name=name))
    path = created.headers["location"]
    assert path == f"/sessions/{quote(name)}"
    assert strict_json(server.http.get(path))["name"] == name
    assert quote(name) in server.http.get(f"{path}/trials.csv").headers["content-disposition"]
    assert server.http.delete(path).status_code == 204


def test_raising_the_budget_reopens_a_finished_session(server):
    session = PlainSession.create(server, budget=3)
    assert len(session.work()) == 3
    assert (session.get()["status"], session.get()["stop_reason"]) == ("finished", "budget")
    assert "at least 3" in refusal(server.http.patch(session.path, json={"budget": 2}), 422)
    reopened = session.patch(budget=5)
    assert (reopened["status"], reopened["stop_reason"]) == ("running", None)
    assert len(session.work()) == 2


def test_a_paused_session_takes_results_but_gives_no_trials(server):
    session = PlainSession.create(server)
    trial = session.take()
    assert session.patch(paused=True)["pause_reason"] == "user"
    assert session.suggest(wait=60) == {"status": "paused", "retry_after": 5, "trials": []}
    assert session.observe(trial["id"], value=1)["status"] == "paused"
    session.patch(paused=False)
    assert session.take()["id"] == 2


def test_a_deleted_session_leaves_nothing_to_its_namesake(server):
    old = PlainSession.create(server, algorithm="seeas")
    first = old.take(request_id="r")
    old.observe(first["id"], value=1, residuals=[1, 2])
    ((old_id,),) = sql(server.database, "SELECT id FROM sessions WHERE name = :name", name=old.name)
    assert server.http.delete(old.path).status_code == 204
    for table in ("trials", "residuals", "requests", "states"):
        assert sql(server.database, f"SELECT 1 FROM {table} WHERE session_id = :id", id=old_id) == []

    new = PlainSession.create(server, name=old.name, parameters=[{"name": "z", "low": 5, "high": 6}])
    trial = new.take(request_id="r")
    assert (trial["id"], list(trial["parameters"])) == (1, ["z"])
    for route, body in [("/observe", {"value": 1}), ("/heartbeat", {}), ("/release", {})]:
        assert "created again" in refusal(new.post(route, trial=1, ticket=first["ticket"], **body), 409)
    assert new.observe(1, value=2, ticket=trial["ticket"])["best"]["value"] == 2


def test_the_listing_shows_each_session_but_for_its_diagnostics(server):
    session = PlainSession.create(server, algorithm="seeas", budget=12)
    session.work()
    shown = session.get()
    assert shown.pop("diagnostics")["origins"]["design"]["trials"] > 0
    assert shown in strict_json(server.http.get("/sessions"))["sessions"]
    assert shown["best"] == min(session.trials(), key=lambda trial: trial["value"])


def test_every_algorithm_is_listed_with_its_options(sqlite_server):
    listed = {each["name"]: each for each in strict_json(sqlite_server.http.get("/algorithms"))["algorithms"]}
    assert list(listed) == list(ALGORITHMS)
    assert listed["seeas"]["options"]["properties"]["mutation_probability"]["default"] == 0.1
