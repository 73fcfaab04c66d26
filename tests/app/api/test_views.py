import hashlib

import moocore
import numpy as np
import pytest

from tests.support.server import wait_until
from tests.support.views import Session


def random_points(count):
    return np.random.default_rng(1).random((count, 3))


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_thinning_keeps_every_improvement_and_rare_failures(server, session_name, direction, sign):
    costs = np.random.default_rng(2).normal(size=2500) - np.linspace(0, 40, 2500)
    values = [{"value": each, "constraints": {"cap": 0}} for each in (sign * costs).tolist()]
    values[700], values[900] = {"error": "diverged"}, {"value": sign * -1e6, "constraints": {"cap": 1}}
    costs[[700, 900]] = np.inf
    improvements = [run + 1 for run, cost in enumerate(costs) if cost < costs[:run].min(initial=np.inf)]
    session = Session(server, session_name, direction=direction)
    session.add(random_points(2500), values)

    runs = session.view("progress", points=50)["runs"]
    assert len(improvements) > 50
    assert [run for run, is_best in zip(runs["run"], runs["is_best"], strict=True) if is_best] == improvements
    assert len(runs["run"]) <= 50 + len(improvements)
    assert runs["value"][runs["run"].index(701)] is None
    assert runs["feasible"][runs["run"].index(901)] is False
    zoomed = session.view("progress", points=50, first=1001, last=1040)
    assert zoomed["runs"]["run"] == sorted({*improvements, *range(1001, 1041)})
    assert session.convergence()["improvements"]["run"] == improvements
    assert session.convergence(points=2)["improvements"]["run"] == [improvements[0], improvements[-1]]


def test_views_follow_new_results_in_their_order_and_late_ones(server, session_name):
    session = Session(server, session_name)
    first, second = session.suggest(count=2)
    session.observe(second, value=5)
    assert session.view("progress")["runs"]["id"] == [second]
    session.observe(first, value=4)
    for _ in range(3):
        assert session.suggest(lease_seconds=0.01, wait=60) == [3]
        wait_until(lambda: session.view("trials/3")["state"] != "pending", "the lease to run out")
    assert session.view("progress")["runs"]["value"] == [5, 4, None]
    session.observe(3, value=1)
    assert session.view("progress")["runs"]["value"] == [5, 4, 1]


def test_a_session_made_again_under_its_name_starts_empty(server, session_name):
    session = Session(server, session_name)
    session.add(random_points(3), [1, 2, 3])
    assert session.view("progress")["n_results"] == 3
    server.http.delete(f"/sessions/{session_name}")
    assert server.http.get(f"/sessions/{session_name}/progress").status_code == 404
    session = Session(server, session_name)
    assert session.view("progress")["runs"]["id"] == session.view("sample")["id"] == []
    assert session.view("near-best")["n_trials"] == session.view("archive")["total"] == 0
    assert session.view("workers")["workers"] == []


def test_near_best_ranges_are_those_of_the_feasible_trials_within_the_tolerance(server, session_name):
    points = random_points(400)
    values = -np.abs(points[:, 0] - 0.7)
    session = Session(server, session_name, direction="maximize")
    session.add(
        [*points, [0, 0, 0]],
        [{"value": each, "constraints": {"cap": each}} for each in [*values.tolist(), 9]],
    )
    near = points[values >= values.max() - 0.05]

    found = session.view("near-best", tolerance=0.05)
    assert found["n_trials"] == found["n_used"] == len(near)
    assert [each["low"] for each in found["parameters"]] == near.min(axis=0).tolist()
    assert [each["share"] for each in found["parameters"]] == pytest.approx(np.ptp(near, axis=0))
    assert 10 <= session.view("near-best")["n_trials"] < 40
    sample = session.view("sample", points=50)
    assert len(sample["id"]) == 50
    assert set(np.argsort(-values)[:5] + 1) <= set(sample["id"])
    assert sample["parameters"][1]["values"][0] == points[sample["id"][0] - 1, 1]


def test_workers_leases_and_failures(server, session_name):
    session = Session(server, session_name)
    for result in (
        {"error": "diverged at step 12"},
        {"error": "no licence"},
        {"error": "diverged at step 7"},
        {"value": 1},
    ):
        session.observe(*session.suggest(worker="fast"), **result)
    session.suggest(worker="slow", lease_seconds=1000)
    session.suggest(worker="fast", lease_seconds=5000)

    cluster = session.view("workers", runs=3)
    tally = {
        each["name"]: (each["completed"], each["failed"], each["pending"]) for each in cluster["workers"]
    }
    assert tally == {"fast": (1, 3, 1), "slow": (0, 0, 1)}
    assert [(each["error"], each["count"]) for each in cluster["failures"]] == [
        ("diverged at step 7", 2),
        ("no licence", 1),
    ]
    assert cluster["timeline"]["id"] == [2, 3, 4]
    assert cluster["leases"][0]["worker"] == "slow" and 800 < cluster["leases"][0]["seconds_left"] <= 1000
    assert sum(cluster["run_times"]["counts"]) == 1
    assert cluster["active_workers"] == 2 and cluster["seconds_left"] > 0


def test_the_archive_sorts_by_any_column_and_filters(server, session_name):
    odd = 'a "b".c[0]\'); --'
    parameters = [
        {"name": odd, "low": -20, "high": 20},
        {"name": "lining", "values": ["clay", "none", "nul\0"]},
    ]
    session = Session(server, session_name, parameters)
    rows = [
        {
            "parameters": {odd: 10, "lining": "none"},
            "value": 3,
            "metrics": {"kge": 0.5},
            "constraints": {"cap": 0},
        },
        {"parameters": {odd: 9, "lining": "nul\0"}, "error": "100% Diverged"},
        {
            "parameters": {odd: -1e-7, "lining": "clay"},
            "value": 1,
            "metrics": {"kge": 0.7},
            "constraints": {"cap": 2},
        },
        {"parameters": {odd: 0, "lining": "none"}},
    ]
    server.http.post(f"/sessions/{session_name}/trials", json=rows).raise_for_status()

    def ids(**query):
        return [trial["id"] for trial in session.view("archive", **query)["trials"]]

    assert ids(sort="value") == [3, 1, 2, 4]
    assert ids(sort="-value") == [1, 3, 2, 4]
    assert ids(sort=f"parameter:{odd}") == [3, 4, 2, 1]
    assert ids(sort="parameter:lining") == [3, 1, 4, 2]
    assert ids(sort="-metric:kge") == ids(sort="-constraint:cap") == [3, 1, 2, 4]
    assert ids(sort="-id", offset=1, limit=2) == [3, 2]
    assert ids(search="diverged") == ids(search="%") == ids(state="failed") == [2]
    assert (ids(feasible=False), ids(origin="queued")) == ([3], [4])
    assert session.view("archive", state="completed", limit=1)["total"] == 2
    refusal = server.http.get(f"/sessions/{session_name}/archive", params={"sort": "metric:kg"})
    assert refusal.status_code == 422 and "metric:kge" in refusal.json()["detail"]


def test_the_chart_library_is_the_release_of_apache_echarts(sqlite_server):
    reply = sqlite_server.http.get("/dashboard/echarts.js")
    # dist/echarts.min.js of ECharts 5.5.1.
    assert (
        hashlib.sha256(reply.content).hexdigest()
        == "e84270bd0cd5bdf60fefc26d00c2a391cb2e81f4d26a7a9ee16185a54773a3cf"
    )
    again = sqlite_server.http.get("/dashboard/echarts.js", headers={"If-None-Match": reply.headers["etag"]})
    assert again.status_code == 304


def test_only_the_dashboards_files_are_served_and_under_a_strict_policy(sqlite_server):
    policy = sqlite_server.http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert sqlite_server.http.get("/dashboard/%2e%2e/assets.py").status_code == 404


def test_validation_follows_the_best_trial_and_a_changed_model_is_noticed(server, session_name):
    session = Session(server, session_name, direction="maximize")
    for nse, validated, model in [(0.5, 0.4, "old"), (0.3, 0.9, "old"), (0.8, 0.2, "new")]:
        metrics = {"kge": 0.1, "validation_kge": 0.1, "nse": nse, "validation_nse": validated}
        session.observe(*session.suggest(), value=nse, metrics=metrics, model=model)
    course = session.view("progress")
    assert course["validation"] == {
        "score": "nse",
        "is_value": True,
        "run": [1, 3],
        "calibration": [0.5, 0.8],
        "validation": [0.4, 0.2],
    }
    assert [tuple(each.values()) for each in course["models"]] == [("old", 1, 2), ("new", 3, 1)]
    assert session.convergence()["models"] == ["old", "new"]


def test_views_forget_a_best_that_lacks_a_new_constraint(sqlite_server, session_name):
    session = Session(sqlite_server, session_name)
    session.observe(*session.suggest(), value=1)
    assert session.convergence()["improvements"]["value"] == [1]
    session.observe(*session.suggest(), value=5, constraints={"cap": -1})
    assert session.convergence()["improvements"]["value"] == [5]


@pytest.mark.parametrize(("direction", "verdict"), [("maximize", "improving"), ("minimize", "levelled")])
def test_the_outlook_goes_by_the_direction(sqlite_server, session_name, direction, verdict):
    session = Session(sqlite_server, session_name, direction=direction)
    session.add(random_points(300), list(range(300)))
    for value in range(300, 350):
        session.observe(*session.suggest(), value=value)
    assert session.view("outlook")["verdict"] == verdict


def test_the_trade_off_is_that_of_moocore_and_other_views_take_any_objective(server, session_name):
    points = random_points(200)
    cost, supply = points[:, 0] + points[:, 1], np.sqrt(points[:, 0]) - points[:, 2]
    is_feasible = points[:, 1] > 0.1
    session = Session(server, session_name, objectives={"cost": "minimize", "supply": "maximize"})
    assert session.view("trade-off")["trials"]["id"] == []
    results = [
        {"metrics": {"cost": one, "supply": other}, "constraints": {"cap": 0.1 - point[1]}}
        for one, other, point in zip(cost.tolist(), supply.tolist(), points.tolist(), strict=True)
    ]
    session.add([*points, [0, 0, 0]], [*results, {"error": "diverged", "metrics": {"cost": -9, "supply": 9}}])
    ids, costs = np.flatnonzero(is_feasible) + 1, np.column_stack([cost, -supply])[is_feasible]
    front = moocore.is_nondominated(costs)

    found = session.view("trade-off", points=30)
    kinds = dict(zip(found["trials"]["id"], found["trials"]["kind"], strict=True))
    assert [each for each in kinds if kinds[each] == "front"] == ids[front].tolist()
    assert len(kinds) == front.sum() + 30
    assert all((kind == "infeasible") != is_feasible[each - 1] for each, kind in kinds.items())
    assert [each["best"] for each in found["objectives"]] == ids[costs.argmin(axis=0)].tolist()
    worst = np.maximum(costs[front].max(axis=0), np.quantile(costs, 0.5, axis=0, method="higher"))
    reference = worst + 0.1 * (worst - costs.min(axis=0))
    volumes = [moocore.hypervolume(costs[ids <= run], ref=reference) for run in found["progress"]["run"]]
    assert found["progress"]["hypervolume"] == pytest.approx(np.array(volumes) / volumes[-1], abs=0.01)

    runs = session.view("progress", objective="supply")["runs"]
    assert runs["value"] == [*supply.tolist(), None]
    assert np.flatnonzero(runs["is_best"])[-1] + 1 == found["objectives"][1]["best"]
    assert session.view("near-best", objective="supply")["trial"] == found["objectives"][1]["best"]
    assert session.view("sample")["value"] == cost.tolist()
    assert session.convergence()["n_on_front"] == front.sum()
    assert "best value" not in session.view("outlook")["sentence"]
    assert server.http.get(f"/sessions/{session_name}/sample?objective=kost").status_code == 422
