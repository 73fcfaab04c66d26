import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from optim_core import Optimizer
from optim_core.algorithms.registry import ALGORITHMS
from tests.support.plain_http import UNIT_SQUARE, PlainSession, bowl, refusal, sql
from tests.support.server import wait_for_requests, wait_until


def test_32_simultaneous_suggests_give_32_different_points(server):
    session = PlainSession.create(server, algorithm="seeas", budget=100)
    with ThreadPoolExecutor(32) as pool:
        trials = list(pool.map(lambda number: session.take(worker=f"w{number}"), range(32)))
    assert sorted(trial["id"] for trial in trials) == list(range(1, 33))
    assert len({tuple(trial["parameters"].values()) for trial in trials}) == 32


def test_a_budget_of_5_with_8_workers_gives_5_runs(server):
    session = PlainSession.create(server, algorithm="seeas", budget=5)
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(lambda _: len(session.work()), range(8))) == 5
    assert session.get()["counts"] == {"completed": 5, "failed": 0, "pending": 0, "queued": 0, "imported": 0}


@pytest.mark.parametrize("algorithm", ["random", "seeas"])
def test_a_3_by_3_space_gives_9_trials_and_is_exhausted(server, algorithm):
    grid = [{"name": name, "type": "int", "low": 1, "high": 3} for name in "xy"]
    session = PlainSession.create(server, algorithm=algorithm, parameters=grid)
    points = session.work()
    assert sorted((point["x"], point["y"]) for point in points) == [
        (x, y) for x in (1, 2, 3) for y in (1, 2, 3)
    ]
    assert all(type(point["x"]) is int for point in points)
    assert session.get()["stop_reason"] == "exhausted"
    assert session.patch(budget=99)["status"] == "finished"


def test_count_stops_at_the_budget(server):
    session = PlainSession.create(server, budget=3)
    assert len(session.suggest(count=10)["trials"]) == 3
    assert session.suggest() == {"status": "wait", "retry_after": 2, "trials": []}


def test_a_repeated_request_gets_the_same_trials(server):
    session = PlainSession.create(server, budget=2)
    with ThreadPoolExecutor(4) as pool:
        first, *repeats = pool.map(lambda _: session.suggest(count=2, request_id="r"), range(4))
    assert repeats == [first] * 3
    session.patch(paused=True)
    assert session.suggest(count=2, request_id="r") == first
    assert session.get()["budget_used"] == 2


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_one_worker_gets_the_points_of_the_library(sqlite_server, algorithm):
    optimizer, expected = Optimizer(parameters=UNIT_SQUARE, budget=14, algorithm=algorithm, seed=1), []
    while trial := optimizer.ask():
        expected.append(trial.parameters)
        optimizer.tell(trial.id, bowl(trial.parameters))
    assert PlainSession.create(sqlite_server, algorithm=algorithm, budget=14).work() == expected


def test_maximising_gives_the_points_of_minimising_the_negative_in_the_users_sign(server):
    down = PlainSession.create(server, algorithm="seeas", budget=20)
    up = PlainSession.create(server, algorithm="seeas", budget=20, direction="maximize")
    points = down.work()
    assert up.work(lambda point: -bowl(point)) == points
    best = up.get()["best"]
    assert best["value"] == -min(map(bowl, points))
    assert best in up.trials()
    assert f"{best['id']},completed,{best['value']!r}," in server.http.get(f"{up.path}/trials.csv").text


def test_initial_values_run_first_and_linear_constraints_hold(server):
    parameters = [each | {"initial": 0.25} for each in UNIT_SQUARE]
    constraints = [{"coefficients": {"x": 1, "y": 1}, "high": 0.6}]
    session = PlainSession.create(
        server, algorithm="seeas", budget=15, parameters=parameters, linear_constraints=constraints
    )
    points = session.work()
    assert points[0] == {"x": 0.25, "y": 0.25}
    assert max(point["x"] + point["y"] for point in points) <= 0.6


def test_long_polls_are_answered_one_by_one_as_trials_come_free(server):
    session = PlainSession.create(server, budget=1)
    session.take()
    with ThreadPoolExecutor(3) as pool:
        polls = [pool.submit(session.suggest, wait=100) for _ in range(3)]
        wait_for_requests(server, 3)
        session.patch(budget=3)
        wait_until(lambda: sum(poll.done() for poll in polls) == 2)
        for trial in (1, 2, 3):
            session.observe(trial, value=1)
        assert sorted(poll.result()["status"] for poll in polls) == ["finished", "ok", "ok"]


def test_a_long_poll_ends_at_its_time_or_with_its_session(server):
    session = PlainSession.create(server, budget=1)
    session.take()
    with ThreadPoolExecutor(1) as pool:
        poll = pool.submit(session.post, "/suggest", wait=100)
        wait_for_requests(server, 1)
        assert session.suggest(wait=0.05)["status"] == "wait"
        server.http.delete(session.path)
        assert "no session" in refusal(poll.result(), 404)


def test_a_worker_that_died_in_a_long_poll_is_given_nothing(sqlite_server):
    session = PlainSession.create(sqlite_server, budget=1)
    session.take()
    body = json.dumps({"session": session.name, "wait": 100, "worker": "ghost"})
    with socket.create_connection(("127.0.0.1", sqlite_server.port)) as ghost:
        ghost.sendall(
            f"POST /suggest HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        )
        wait_for_requests(sqlite_server, 1)
    session.patch(budget=2)
    assert session.take(wait=100, worker="alive")["attempt"] == 1
    assert session.trial(2)["worker"] == "alive"


@pytest.mark.parametrize("damage", ["{", "null", "[1]", '{"version": 99}'])
def test_unreadable_state_is_an_error_that_names_the_session(server, damage):
    session = PlainSession.create(server, algorithm="seeas")
    trial = session.take()
    ((key,),) = sql(
        server.database,
        "UPDATE sessions SET state_version = state_version + 1 WHERE name = :name RETURNING id",
        name=session.name,
    )
    sql(server.database, "UPDATE states SET state = :state WHERE session_id = :key", state=damage, key=key)
    for _ in range(2):
        assert session.name in refusal(session.post("/suggest"), 500)
    assert session.observe(trial["id"], value=1)["best"]["value"] == 1
    assert sql(server.database, "SELECT state FROM states WHERE session_id = :key", key=key) == [(damage,)]
