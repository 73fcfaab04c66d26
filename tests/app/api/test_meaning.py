"""Every stored result means what it says: its feasibility, and how it was scored."""

import csv
import io
import json

import pytest

from app.service import limits
from tests.support.plain_http import UNIT_SQUARE, PlainSession, definition, refusal, sql, strict_json

NSE = {"model.calibration.score": "nse", "model.calibration.observed": "40 values (1a2b)"}
KGE = NSE | {"model.calibration.score": "kge"}
POINT = {"x": 0.5, "y": 0.5}


def faults(reply, status=409):
    return [fault["field"] for fault in strict_json(reply, status)["errors"]]


def exported(session, kind):
    return session.http.get(f"{session.path}/trials.{kind}").content


def bring(session, content, **query):
    return session.http.post(f"{session.path}/trials", content=content, params=query)


@pytest.mark.parametrize(
    ("extras", "words"),
    [
        ({"metrics": {"a": "high", "kept": 1}}, "metric 'a' was set aside"),
        ({"metrics": [1]}, "metrics were set aside"),
        ({"metrics": {f"m{n}": 0 for n in range(limits.MAX_METRICS + 1)}}, "first 1,000"),
        ({"residuals": [[1]]}, "residuals were set aside"),
        ({"residuals": [0] * (limits.MAX_RESIDUALS + 1)}, "1,000,000"),
        ({"residuals": [1, float("nan")]}, "Residual 2"),
        ({"parameters": {"xx": 0.5}}, "Did you mean 'x'"),
        ({"series": {"g": {"values": [1, 2], "times": [1]}}}, "`times` was set aside"),
        ({"series": {"g": [1, 2]}}, "series 'g' was set aside"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_flawed_extra_costs_no_value(sqlite_server, extras, words):
    session = PlainSession.create(sqlite_server)
    reply = session.observe(session.take()["id"], value=1, **extras)
    assert reply["best"]["value"] == 1
    assert words in reply["notes"][0]


@pytest.mark.parametrize("noisy", [False, True])
def test_a_result_that_lacks_a_constraint_is_never_best_whenever_it_first_appears(server, noisy):
    session = PlainSession.create(server, algorithm="auto", noisy=noisy)
    session.suggest(count=4)
    assert session.observe(1, value=-9)["best"]["id"] == 1
    reply = session.observe(2, value=5, constraints={"head": 1})
    assert reply["best"] is None and "Earlier results lack it" in reply["notes"][0]
    assert session.observe(3, value=7, constraints={"head": -1})["best"]["id"] == 3
    assert "lacks the session's constraint 'head'" in session.observe(4, value=-9)["notes"][0]
    session.bring([{"parameters": POINT, "value": -99}])
    assert [trial["feasible"] for trial in session.trials()] == [False, False, True, False, False]
    assert session.get()["best"]["id"] == 3


def test_in_one_import_too_and_when_it_is_declared(server):
    session = PlainSession.create(server)
    reply = bring(session, "x,y,value,constraint:head\n0.1,0.1,-9,\n0.2,0.2,5,-1\n0.3,0.3,-8,\n")
    assert "2 of the runs lack" in strict_json(reply)["notes"][0]
    assert strict_json(bring(session, "x,y,value,constraint:other\n0.2,0.2,5,-1\n"))["duplicates"] == 1
    assert [trial["feasible"] for trial in session.trials()] == [False, True, False]
    bring(session, "X,Y,VALUE,CONSTRAINT:HEAD\n0.4,0.4,1,-1\n")
    assert session.get()["best"]["constraints"] == {"head": -1}

    body = definition()
    session = PlainSession(server.http, strict_json(server.http.post("/sessions", json=body), 201)["name"])
    session.observe(session.take()["id"], value=1)
    assert (
        strict_json(server.http.post("/sessions", json=body | {"limits": {"head": {"max": 2}}}))["best"]
        is None
    )
    declared = PlainSession.create(server, limits={"head": {"max": 2}})
    assert declared.observe(declared.take()["id"], value=1)["best"] is None


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_a_run_that_rounding_took_over_a_linear_constraint_is_kept_but_not_feasible(sqlite_server, kind):
    shares = [{"coefficients": {"x": 1, "y": 1}, "low": 1, "high": 1}]
    session, other = (PlainSession.create(sqlite_server, linear_constraints=shares) for _ in range(2))
    session.suggest(count=2)
    reply = session.observe(1, value=-1.01, parameters={"x": 0.34, "y": 0.67})
    assert reply["best"] is None and "linear constraint" in reply["notes"][0]
    assert session.observe(2, value=-1, parameters={"x": 0.33, "y": 0.67})["best"]["id"] == 2
    assert strict_json(bring(other, exported(session, kind)))["imported"] == 2
    assert [trial["feasible"] for trial in other.trials()] == [False, True]


def test_a_session_remembers_how_it_was_scored(server):
    def post(**terms):
        return server.http.post("/sessions", json=body | terms)

    body = definition()
    terms = {
        "scoring": NSE,
        "fixed": {"melt": 7.5},
        "limits": {"head": {"max": 2.0}},
        "model": {"a.inp": "1"},
    }
    assert not strict_json(post(), 201).keys() & terms.keys()
    assert strict_json(post(**terms)).items() >= terms.items()
    assert strict_json(post(model={"a.inp": "2"})).items() >= (terms | {"model": {"a.inp": "2"}}).items()
    assert faults(post(scoring=KGE)) == ["scoring.model.calibration.score"]
    assert faults(post(scoring=NSE | {"start": "1990"})) == ["scoring.start"]
    assert faults(post(limits={"head": {"max": 3}})) == ["limits.head.max"]
    assert faults(post(fixed={"melt": 7, "new": 1})) == ["fixed.melt"]
    assert "also fixed" in refusal(post(fixed={"x": 1}), 422)


def test_a_session_that_never_said_gives_its_score_away_by_its_metrics(sqlite_server):
    body = definition()
    session = PlainSession.create(sqlite_server, **body)
    session.observe(session.take()["id"], value=0.7, metrics={"nse": 0.7, "kge": 0.8})
    assert "values are 'nse'" in refusal(session.http.post("/sessions", json=body | {"scoring": KGE}), 409)
    assert strict_json(session.http.post("/sessions", json=body | {"scoring": NSE}))["scoring"] == NSE


@pytest.mark.parametrize("kind", ["csv", "json"])
@pytest.mark.parametrize(
    ("scored", "scoring", "words"),
    [
        (NSE, KGE, "'kge' is given"),
        (None, KGE, "'kge' is given"),
        (NSE, NSE | {"model.calibration.observed": "41 values (3c4d)"}, "observ"),
        (NSE, NSE, None),
        (None, NSE, None),
        (NSE, None, None),
    ],
)
def test_import_notices_an_export_that_was_scored_otherwise(sqlite_server, kind, scored, scoring, words):
    source, target = (PlainSession.create(sqlite_server, scoring=each) for each in (scored, scoring))
    source.observe(source.take()["id"], value=0.7, metrics={"nse": 0.7, "kge": 0.8})
    reply = bring(target, exported(source, kind), skip_bad_rows=True)
    if words:
        assert words in refusal(reply, 409) and "continues" in reply.text
    assert len(target.trials()) == (words is None)


@pytest.mark.parametrize(("kind", "status"), [("csv", 422), ("json", 409)])
def test_and_one_whose_runs_had_another_fixed_value(sqlite_server, kind, status):
    source, same, other = (PlainSession.create(sqlite_server, fixed={"melt": each}) for each in (-3, -3.0, 4))
    source.work(runs=1)
    assert strict_json(bring(same, exported(source, kind)))["imported"] == 1
    assert "melt" in refusal(bring(other, exported(source, kind)), status)


def test_an_export_shows_a_constraints_quantity_and_limits_and_the_models_version(sqlite_server):
    terms = {"limits": {"head": {"min": 1, "max": 5}}, "model": {"a": "1"}}
    session, other = (PlainSession.create(sqlite_server, **terms) for _ in range(2))
    report = {"metrics": {"head_quantity": 4.5}, "constraints": {"head": -0.5}, "model": "9f"}
    session.observe(session.take()["id"], value=1, **report)
    (row,) = csv.DictReader(io.StringIO(exported(session, "csv").decode()))
    columns = ["metric:head_quantity", "constraint:head", "limit:head_min", "limit:head_max", "model_version"]
    assert [row[column] for column in columns] == ["4.5", "-0.5", "1.0", "5.0", "9f"]
    bring(other, exported(session, "csv"))
    assert other.trial(1).items() >= report.items()


def test_import_fills_a_missing_parameter_and_says_so(sqlite_server):
    def new():
        melt = {"name": "melt", "low": 1, "high": 10, "initial": 7.73}
        return PlainSession.create(sqlite_server, parameters=[*UNIT_SQUARE, melt])

    earlier = PlainSession.create(sqlite_server, fixed={"melt": 3})
    earlier.work(runs=2)
    for content, melt in [
        ("id,state,value,x,y\n1,completed,4,0.1,0.2\n2,completed,1,0.2,0.2\n", 7.73),
        (json.dumps([{"parameters": POINT, "value": 1}]), 7.73),
        (exported(earlier, "json"), 3),
    ]:
        (note,) = strict_json(bring(session := new(), content))["notes"]
        assert f"no 'melt', so they are taken to have had {melt}" in note
        assert {trial["parameters"]["melt"] for trial in session.trials()} == {melt}
    bring(session := new(), exported(earlier, "csv"))
    assert session.trial(1)["parameters"]["melt"] == 3
    for column in ("metl", "ddf"):
        assert f"If it is '{column}'" in refusal(bring(new(), f"x,y,{column},value\n0,0,2,1\n1,1,3,2\n"), 422)
    rows = [{"parameters": POINT, "value": 1}, {"parameters": POINT | {"melt": 2}, "value": 2}]
    for order in (rows, rows[::-1]):
        assert "'melt' is missing" in refusal(new().bring(order), 422)


def test_a_spooled_result_can_be_imported_as_it_is(sqlite_server):
    session = PlainSession.create(sqlite_server)
    claim = {"session": "gone", "trial": 9, "ticket": "a1", "worker": "w"}
    assert (
        strict_json(session.bring(claim | {"parameters": POINT | {"x": 1.001}, "value": 2}))["imported"] == 1
    )
    assert session.get()["best"]["value"] == 2


def test_a_lowered_budget_shows_what_it_was(sqlite_server):
    session = PlainSession.create(sqlite_server, budget=50)
    assert session.patch(budget=20)["earlier_budgets"] == [50]


def test_only_a_session_from_before_steps_ignores_one(sqlite_server):
    body = definition(parameters=[{"name": "x", "low": 0.0001, "high": 1}])
    session = PlainSession.create(sqlite_server, **body)
    stepped = body | {"parameters": [{"name": "x", "low": 0.001, "high": 1, "step": 0.001}]}
    assert "parameters[0].step" in faults(session.http.post("/sessions", json=stepped))
    as_released = "UPDATE sessions SET definition = replace(definition, :new, '') WHERE name = :name"
    sql(sqlite_server.database, as_released, new=',"step":null,"digits":null', name=session.name)
    assert strict_json(session.http.post("/sessions", json=stepped))["parameters"][0]["low"] == 0.0001
    stepped["parameters"][0]["low"] = 0.002
    assert faults(session.http.post("/sessions", json=stepped)) == ["parameters[0].low"]
