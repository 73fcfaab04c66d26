import csv
import io

import numpy as np
import pytest

from tests.support.plain_http import PlainSession, refusal, strict_json

OBJECTIVES = {"cost": "minimize", "safety": "maximize"}


def front(session):
    return strict_json(session.http.get(f"{session.path}/front"))["trials"]


def model(point):
    x, y = point["x"], point["y"]
    if y > 0.9:
        return {"error": "crash"}
    return {"metrics": {"cost": 1000 * (x + y), "safety": x**0.5 - y}, "constraints": {"c": x - 0.8}}


def test_the_front_is_what_no_feasible_trial_beats_and_the_best_its_compromise(server):
    session = PlainSession.create(server, objectives=OBJECTIVES, budget=40)
    session.work(model)
    feasible = {
        t["id"]: (t["metrics"]["cost"], -t["metrics"]["safety"]) for t in session.trials() if t["feasible"]
    }
    unbeaten = [
        key for key, (a, b) in feasible.items() if not any(c < a and d < b for c, d in feasible.values())
    ]
    assert 2 < len(unbeaten) < len(feasible) < 40
    assert [trial["id"] for trial in front(session)] == sorted(unbeaten, key=feasible.get)
    costs = np.array([feasible[key] for key in unbeaten])
    shortfalls = (costs - costs.min(axis=0)) / np.ptp(costs, axis=0)
    best = session.get()["best"]
    assert (best["id"], best["chosen_as"]) == (unbeaten[shortfalls.max(axis=1).argmin()], "compromise")
    assert best in front(session) and best["value"] is None


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_exports_carry_the_front_to_another_session(sqlite_server, kind):
    source, whole, alone = (PlainSession.create(sqlite_server, objectives=OBJECTIVES) for _ in range(3))
    source.work(model, runs=15)
    for target, query in ((whole, {}), (alone, {"front": True})):
        content = source.http.get(f"{source.path}/trials.{kind}", params=query).content
        for _ in range(2):
            strict_json(target.http.post(f"{target.path}/trials", content=content))
        assert [trial["metrics"] for trial in front(target)] == [trial["metrics"] for trial in front(source)]
    assert [trial["state"] for trial in whole.trials()] == [trial["state"] for trial in source.trials()]
    assert len(alone.trials()) == len(front(source))


def test_a_table_names_its_objectives(sqlite_server):
    session = PlainSession.create(sqlite_server, objectives=OBJECTIVES)

    def bring(content):
        return session.http.post(f"{session.path}/trials", content=content)

    assert "objective 'safety'" in refusal(bring("x,y,cost,safe\n0,0,1,2\n"), 422)
    assert "objective 'cost'" in refusal(bring("x,y,values_0,values_1\n0,0,1,2\n"), 422)
    assert "metrics.safety" in refusal(bring("x,y,cost,safety\n0,0,1,\n"), 422)
    strict_json(bring("x,y,Cost,METRIC:SAFETY\n0,0,1,2\n0,0,2,3\n0,1,NaN,2\n1,1,,\n"))
    rows = csv.DictReader(io.StringIO(session.http.get(f"{session.path}/trials.csv").text))
    assert [row["state"] for row in rows] == ["completed", "completed", "failed", "queued"]


def test_an_objective_is_needed_as_a_value_is(sqlite_server):
    session = PlainSession.create(sqlite_server, objectives=OBJECTIVES, algorithm="auto")
    session.suggest(count=4)
    assert "metrics.safety" in refusal(session.post("/observe", trial=1, value=1, metrics={"cost": 1}), 422)
    assert "'safety'" in session.observe(1, metrics={"cost": 1, "safety": None})["trial"]["error"]
    assert session.observe(2, value=None)["trial"]["state"] == "failed"
    assert session.observe(3, metrics={"cost": 1, "safety": 2})["best"]["id"] == 3
    assert "cost 1.0" in refusal(session.post("/observe", trial=3, metrics={"cost": 2, "safety": 2}), 409)
    session.observe(4, metrics={"cost": 2, "safety": 1}, constraints={"new": -1})
    assert [trial["id"] for trial in front(session)] == [4]
    assert session.take()["id"] == 5


def test_with_one_objective_the_front_is_the_best_trial(sqlite_server):
    session = PlainSession.create(sqlite_server)
    assert front(session) == [] and "objectives" not in session.get()
    session.work(runs=3)
    assert front(session) == [session.get()["best"]]
