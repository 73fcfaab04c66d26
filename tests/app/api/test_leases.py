from datetime import datetime

import pytest

from tests.support.plain_http import PlainSession, refusal, sql, strict_json
from tests.support.server import wait_until

BRIEF = 0.01


def until_state(session, trial, state):
    wait_until(lambda: session.trial(trial)["state"] == state, f"trial {trial} to be {state}")


def age(server, session, column, seconds):
    """As if so much time had passed since."""
    statement = f"UPDATE trials SET {column} = {column} - :seconds"
    where = "WHERE session_id = (SELECT id FROM sessions WHERE name = :name)"
    sql(server.database, f"{statement} {where}", seconds=seconds, name=session.name)


def test_a_dead_workers_trial_goes_out_again_and_counts_once(server):
    session = PlainSession.create(server, budget=1)
    first = session.take(worker="dead", lease_seconds=BRIEF)
    second = session.take(worker="alive", wait=100)
    assert (second["id"], second["parameters"], second["attempt"]) == (1, first["parameters"], 2)
    reply = session.observe(1, value=2)
    assert (reply["status"], reply["trial"]["worker"]) == ("finished", "alive")
    assert session.get()["budget_used"] == session.get()["counts"]["completed"] == 1


def test_an_expired_trial_goes_before_a_new_one(server):
    session = PlainSession.create(server)
    session.take(lease_seconds=100)
    age(server, session, "lease_deadline", 101)
    assert [(each["id"], each["attempt"]) for each in session.suggest(count=2)["trials"]] == [(1, 2), (2, 1)]


def test_a_late_result_is_kept_and_the_second_run_is_told_to_stop(server):
    session = PlainSession.create(server, budget=1)
    session.take(worker="slow", lease_seconds=BRIEF)
    session.take(worker="second", wait=100)
    assert session.observe(1, value=2, worker="slow")["trial"]["worker"] == "slow"
    beat = strict_json(session.post("/heartbeat", trial=1))
    assert beat == {"wanted": False, "lease_expires_at": None, "status": "finished"}
    refusal(session.post("/observe", trial=1, value=3), 409)


def test_the_third_expiry_fails_the_trial_unasked_yet_a_late_result_is_kept(server):
    session = PlainSession.create(server, algorithm="seeas", budget=1)
    for attempt in (1, 2, 3):
        assert session.take(lease_seconds=100)["attempt"] == attempt
        age(server, session, "lease_deadline", 101)
    until_state(session, 1, "failed")
    assert "3 attempts" in session.trial(1)["error"]
    assert session.suggest()["status"] == "finished"

    assert strict_json(session.post("/heartbeat", trial=1))["wanted"]
    assert session.observe(1, value=2)["best"]["value"] == 2
    counts = session.patch(budget=2)["counts"]
    assert (counts["completed"], counts["failed"]) == (1, 0)
    assert len(session.work()) == 1


def test_a_heartbeat_extends_a_lease_even_just_after_it_ran_out(server):
    session = PlainSession.create(server, budget=1)
    trial = session.take(lease_seconds=1000)
    age(server, session, "lease_deadline", 1001)
    until_state(session, 1, "queued")
    beat = strict_json(session.post("/heartbeat", trial=1))
    assert beat["wanted"]
    assert beat["lease_expires_at"] > trial["lease_expires_at"]
    assert (session.trial(1)["state"], session.trial(1)["attempt"]) == ("pending", 1)
    assert session.suggest()["status"] == "wait"


def test_a_retried_request_takes_its_expired_trial_back(server):
    session = PlainSession.create(server)
    session.take(request_id="r", lease_seconds=1000)
    age(server, session, "lease_deadline", 1001)
    assert session.take(request_id="r")["id"] == 1
    assert session.take()["id"] == 2


def test_a_release_costs_no_attempt_and_only_its_holder_may_make_it(server):
    session = PlainSession.create(server)
    for _ in range(4):
        trial = session.take(worker="a")
        assert (trial["id"], trial["attempt"]) == (1, 1)
        for route in ("/release", "/release", "/heartbeat"):
            strict_json(session.post(route, trial=1, worker="a"))
    session.take(worker="b")
    assert strict_json(session.post("/release", trial=1, worker="a"))["trial"]["state"] == "pending"
    session.observe(1, value=1)
    assert strict_json(session.post("/release", trial=1))["trial"]["state"] == "completed"


def test_the_default_lease_is_a_day_and_then_follows_the_longest_success(server):
    session = PlainSession.create(server)
    first = session.take()
    started, expires = (
        datetime.fromisoformat(session.trial(1)[key]) for key in ("started_at", "lease_expires_at")
    )
    assert first["lease_seconds"] == 86_400 == pytest.approx((expires - started).total_seconds(), abs=200)
    session.observe(1, error="failed at once")
    assert session.take()["lease_seconds"] == 86_400
    age(server, session, "started_at", 20_000)
    assert session.observe(2, value=1)["trial"]["run_seconds"] == pytest.approx(20_000, abs=200)
    session.observe(session.take()["id"], value=1)
    assert session.take()["lease_seconds"] == pytest.approx(200_000, rel=0.01)
