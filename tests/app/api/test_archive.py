import csv
import io

import pytest

from tests.support.plain_http import PlainSession, refusal, strict_json


def exported(session):
    reply = session.http.get(f"{session.path}/trials.csv")
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(reply.text, newline="")))


def run(x, **result):
    return {"parameters": {"x": x, "y": 0.5}, **result}


def summary(reply):
    return tuple(strict_json(reply)[key] for key in ("imported", "queued", "duplicates", "skipped"))


def test_pages_follow_each_other_and_filter_by_state(server):
    session = PlainSession.create(server)
    session.suggest(count=6)
    for trial in (2, 4, 5):
        session.observe(trial, value=trial)

    def page(**query):
        reply = strict_json(server.http.get(f"{session.path}/trials", params=query))
        return [trial["id"] for trial in reply["trials"]], reply["next"]

    assert page(limit=3) == ([1, 2, 3], 3)
    assert page(limit=3, after=3) == ([4, 5, 6], None)
    assert page(limit=2, state="completed") == ([2, 4], 4)
    assert page(after=1, state="pending") == ([3, 6], None)
    assert "'completed'" in refusal(server.http.get(f"{session.path}/trials?state=complete"), 422)


def test_an_export_of_several_pages_has_every_trial_once(server):
    session = PlainSession.create(server)
    assert exported(session) == []
    assert summary(session.bring([run(n / 4000, value=n) for n in range(4000)])) == (4000, 0, 0, 0)
    assert [float(row["value"]) for row in exported(session)] == list(range(4000))
    assert summary(session.bring([run(n / 4000, value=n) for n in range(600)])) == (0, 0, 600, 0)


def test_exported_text_is_no_formula_and_columns_do_not_collide(sqlite_server):
    parameters = [{"name": "=cmd", "values": ["@SUM(A1)"]}, {"name": "value", "low": -2, "high": -1}]
    session = PlainSession.create(sqlite_server, parameters=parameters)
    point = session.take(worker="+node")["parameters"]
    session.observe(1, error='-2+3;=HYPERLINK("x")\n=1', metrics={"id": -1})
    (row,) = exported(session)
    assert (row["'=cmd"], row["worker"]) == ("'@SUM(A1)", "'+node")
    assert row["error"] == "'-2+3;'=HYPERLINK(\"x\")\n'=1"
    assert (row["value"], float(row["parameter:value"]), row["metric:id"]) == ("", point["value"], "-1.0")


def test_imported_results_are_outside_the_budget_and_points_inside_it(server):
    session = PlainSession.create(server, algorithm="seeas", budget=3)
    rows = [
        run(0.1, value=2, residuals=[1, 2]),
        run(0.2, error="crash"),
        run(0.3, value=float("nan")),
        run(0.4),
    ]
    assert summary(session.bring({"trials": rows})) == (3, 1, 0, 0)
    assert summary(session.bring(rows)) == (0, 0, 4, 0)
    shown = session.get()
    assert shown["counts"] == {"completed": 1, "failed": 2, "pending": 0, "queued": 1, "imported": 3}
    assert (shown["budget_used"], shown["best"]["origin"], session.trial(1)["residuals"]) == (
        1,
        "import",
        [1, 2],
    )
    points = session.work()
    assert (len(points), points[0]) == (3, run(0.4)["parameters"])
    assert summary(session.bring(rows)) == (0, 0, 4, 0)


def test_a_bad_row_is_named_and_nothing_is_stored_unless_it_may_be_skipped(server):
    session = PlainSession.create(server, linear_constraints=[{"coefficients": {"x": 1}, "high": 0.8}])
    rows = [
        run(0.1, value=1),
        run(7, value=1),
        run(0.2, valeu=1),
        5,
        {"parameters": {"x": 0}},
        run(0.9, value=0),
    ]
    detail = refusal(session.bring(rows), 422)
    for words in (
        "row 2: parameter 'x': 7",
        "row 3: valeu",
        "row 4",
        "row 5: parameter 'y'",
        "row 6",
        "linear",
    ):
        assert words in detail
    assert session.trials() == []
    reply = session.bring(rows, skip_bad_rows=True)
    assert summary(reply) == (1, 0, 0, 5)
    assert [error["field"] for error in reply.json()["errors"]] == [f"row {n}" for n in range(2, 7)]


def test_decomposed_letters_match_composed_ones(sqlite_server):
    session = PlainSession.create(sqlite_server, parameters=[{"name": "höhe", "values": ["süd", "nord"]}])
    assert summary(session.bring([{"parameters": {"ho\u0308he": "su\u0308d"}, "value": 1}])) == (1, 0, 0, 0)
    assert session.trial(1)["parameters"] == {"höhe": "süd"}


def test_points_beyond_the_budget_stop_the_whole_import(server):
    session = PlainSession.create(server, budget=1)
    assert "at least 2" in refusal(session.bring([run(0.1, value=1), run(0.2), run(0.3)]), 409)
    assert session.trials() == []


@pytest.mark.parametrize("form", ["json", "csv"])
def test_an_archive_can_be_posted_as_it_came(sqlite_server, form):
    source, target = PlainSession.create(sqlite_server), PlainSession.create(sqlite_server)
    source.suggest(count=3)
    source.observe(1, value=1 / 3, metrics={"kge": 0.5}, constraints={"head": 2}, parameters={"x": 0.25})
    source.observe(2, error="=crash")
    body = sqlite_server.http.get(f"{source.path}/trials" + (".csv" if form == "csv" else "")).content
    assert summary(sqlite_server.http.post(f"{source.path}/trials", content=body)) == (0, 0, 3, 0)
    assert summary(sqlite_server.http.post(f"{target.path}/trials", content=body)) == (2, 1, 0, 0)
    kept = ("parameters", "value", "error", "metrics", "constraints", "feasible")
    copies, originals = (
        [[trial[key] for key in kept] for trial in each.trials()] for each in (target, source)
    )
    assert copies == originals
