import json

import pytest

from tests.support.plain_http import UNIT_SQUARE, PlainSession, definition, refusal, strict_json
from thalweg import Client, Result

X, Y = UNIT_SQUARE
POINTS = [(0.1, 0.5), (0.4, 0.5), (0.7, 0.2), (0.9, 0.9)]
TERMS = {"scoring": {"score": "nse"}, "fixed": {"melt": 3}, "model": {"a.inp": "1"}}
KEPT = ("parameters", "state", "value", "error", "metrics", "constraints", "residuals", "model", "feasible")


def earlier_session(server):
    """Four results with all their extras, a failure and a trial that is still out."""
    session = PlainSession.create(server, **TERMS)
    rows = [
        {
            "parameters": {"x": x, "y": y},
            "value": x,
            "metrics": {"nse": x, "kge": -x, "cost": y},
            "constraints": {"c": 0.2 - x},
            "series": {"g": {"values": [x, y], "observed": [0, 1]}},
            "residuals": [x] if x > 0.5 else None,
            "model": "v1",
        }
        for x, y in POINTS
    ]
    strict_json(session.bring([*rows, {"parameters": {"x": 0.2, "y": 0.5}, "error": "crash"}]))
    session.take()
    return session


@pytest.fixture(scope="module")
def earlier(sqlite_server):
    return earlier_session(sqlite_server)


def post(earlier, **changes):
    return earlier.http.post("/sessions", json=definition(continues=earlier.name, **changes))


def continued(earlier, **changes):
    return PlainSession(earlier.http, strict_json(post(earlier, **changes), 201)["name"])


def test_every_run_comes_along_whole_outside_the_budget_and_only_once(server):
    earlier = earlier_session(server)
    before = earlier.get(), earlier.trials()
    changes = {"algorithm": "auto", "seed": 9, "budget": 2, "parameters": [X | {"high": 2}, Y]}
    session = continued(earlier, **changes)
    shown = session.get()
    assert shown["continued"] == {"kept": 5, "left_out": {"had no result": 1}}
    assert (shown["continues"], shown["budget_used"], shown["best"]["value"]) == (earlier.name, 0, 0.4)
    assert shown.items() >= TERMS.items()
    for trial in range(1, 6):
        new, old = session.trial(trial), earlier.trial(trial)
        assert [new.get(key) for key in KEPT] == [old.get(key) for key in KEPT]
    assert (earlier.get(), earlier.trials()) == before

    server.http.delete(earlier.path)
    assert strict_json(post(earlier, name=session.name, **changes))["counts"]["imported"] == 5
    series = strict_json(server.http.get(f"{session.path}/trials/2/series"))
    assert series == {"g": {"values": [0.4, 0.5], "observed": [0, 1]}}
    assert len(session.work(lambda point: {"value": 1, "constraints": {"c": 0}})) == 2


@pytest.mark.parametrize(
    ("changes", "kept", "reason"),
    [
        ({"parameters": [X | {"low": 0.3}, Y]}, [0.4, 0.7, 0.9], "lay outside the bounds of x"),
        (
            {"parameters": [X], "fixed": {"y": 0.5}},
            [0.1, 0.4, 0.2],
            "had another value of y, which is now fixed",
        ),
        ({"fixed": {"melt": 4}}, [], "had another value of melt, which is now fixed"),
        (
            {"linear_constraints": [{"coefficients": {"x": 1, "y": 1}, "high": 0.9}]},
            [0.1, 0.4, 0.7, 0.2],
            "broke a linear constraint",
        ),
    ],
)
def test_the_runs_inside_hold_and_the_rest_are_counted(earlier, changes, kept, reason):
    session = continued(earlier, **changes)
    assert [trial["parameters"]["x"] for trial in session.trials()] == kept
    assert session.get()["continued"]["left_out"] == {reason: 5 - len(kept), "had no result": 1}


@pytest.mark.parametrize(("name", "had"), [("melt", 3), ("new", 5)])
def test_a_new_parameter_had_its_fixed_value_or_else_its_initial(earlier, name, had):
    session = continued(earlier, parameters=[X, Y, {"name": name, "low": 1, "high": 9, "initial": 5}])
    assert [trial["parameters"][name] for trial in session.trials()] == [had] * 5
    assert name not in session.get().get("fixed", {})


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"parameters": [X, Y, {"name": "new", "low": 0, "high": 1}]}, 422, "parameters[2].initial"),
        ({"parameters": [X]}, 422, "fixed.y"),
        ({"scoring": {"score": "kge"}}, 409, "scoring.score"),
        ({"objectives": {"nse": "maximize", "cots": "minimize"}}, 422, "'cost'"),
    ],
)
def test_what_cannot_be_known_is_asked_for_and_nothing_is_created(
    earlier, session_name, changes, status, words
):
    assert words in refusal(post(earlier, name=session_name, **changes), status)
    assert earlier.http.get(f"/sessions/{session_name}").status_code == 404


def test_the_earlier_session_must_exist_and_stays_the_same(earlier):
    body = definition(continues=earlier.name + "x")
    assert f"Did you mean {earlier.name!r}" in refusal(earlier.http.post("/sessions", json=body), 422)
    session = continued(earlier)
    assert "continues" in refusal(earlier.http.post("/sessions", json=body | {"name": session.name}), 409)


def test_a_run_that_was_rounded_past_a_bound_holds_as_it_was_run(sqlite_server):
    earlier = PlainSession.create(sqlite_server)
    earlier.observe(earlier.take()["id"], value=1, parameters={"x": 1.001})
    for high in (1, 2):
        session = continued(earlier, parameters=[X | {"high": high}, Y])
        assert session.get()["best"]["parameters"]["x"] == 1.001
        assert session.take()["id"] == 2


def test_several_objectives_start_from_the_runs_metrics_and_back(earlier):
    session = continued(earlier, objectives={"nse": "maximize", "cost": "minimize"})
    front = strict_json(session.http.get(f"{session.path}/front"))["trials"]
    assert [trial["id"] for trial in front] == [4, 3]
    session.observe(session.take()["id"], metrics={"nse": 0, "cost": 0})
    assert continued(session).get()["continued"] == {"kept": 5, "left_out": {"had no value": 1}}


def test_runs_are_scored_anew_from_what_was_stored(server, no_settings):
    earlier = earlier_session(server)
    body = definition(continues=earlier.name, scoring={"score": "kge"})
    with Client(server.url) as client:

        def rescored():
            for trial in (1, 2, 3):
                old = client.result(earlier.name, trial)
                series = {"g": old.series["g"] | {"observed": [0, 2]}}
                yield trial, Result(old.metrics["kge"], series=series) if trial > 1 else None

        session = client.continue_session(body, rescored())
        assert session.continued == {
            "kept": 3,
            "left_out": {"could not be scored anew": 2, "had no result": 1},
        }
        assert [(trial.value, trial.model) for trial in client.trials(session.name)] == [
            (-0.4, "v1"),
            (-0.7, "v1"),
            (None, None),
        ]
        assert (session.best.parameters, session.scoring) == ({"x": 0.7, "y": 0.2}, {"score": "kge"})
        assert client.series(session.name, 2)["g"] == {"values": [0.7, 0.2], "observed": [0, 2]}
        assert client.continue_session(body, rescored()).counts.imported == 3


@pytest.mark.parametrize(
    ("rows", "status"),
    [('{"trial": 2, "value": 1}, {"trial": 1, "value": 1}]}', 422), ('{"trial": 1, "value": 1}, {"tri', 400)],
)
def test_a_stream_that_goes_wrong_creates_nothing(earlier, rows, status):
    body = definition(continues=earlier.name)
    content = f'{{"session": {json.dumps(body)}, "rescored": [{rows}'
    refusal(earlier.http.post("/continuations", content=content), status)
    assert earlier.http.get(f"/sessions/{body['name']}").status_code == 404
