"""The worker's loop, by way of `thalweg.work`."""

import json
import threading

import pytest

import thalweg
from tests.support.proxy import FlakyProxy
from tests.support.server import wait_until


@pytest.fixture
def create(client, session_name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def create(budget, **settings):
        parameters = [{"name": "x", "low": 0, "high": 1}]
        settings = {"algorithm": "random", "seed": 1, **settings}
        return client.create_session(session_name, parameters=parameters, budget=budget, **settings).name

    return create


class Scripted:
    """Fails on the calls whose number passes `fails`."""

    def __init__(self, fails=lambda call: False):
        self.fails, self.points = fails, []

    def __call__(self, parameters):
        self.points.append(parameters["x"])
        if self.fails(len(self.points)):
            raise OSError("no licence")
        return parameters["x"]


def test_a_session_is_worked_to_its_end(client, create, tmp_path):
    model = Scripted()
    session = thalweg.work(client, create(6), model, name="desk")
    assert (session.status, session.best.value, session.best.worker) == (
        "finished",
        min(model.points),
        "desk",
    )
    assert len(model.points) == 6
    assert list(tmp_path.glob(".thalweg/spool/*")) == []


def test_a_model_that_fails_on_40_percent_of_the_box_carries_on(client, create):
    session = thalweg.work(client, create(60), lambda point: 1 / (point["x"] > 0.4))
    assert session.status == "finished"
    assert all(
        (trial.state == "failed") == (trial.parameters["x"] <= 0.4) for trial in client.trials(session.name)
    )
    assert session.counts.failed > 15
    assert "ZeroDivisionError" in session.last_error


@pytest.mark.parametrize(("budget", "runs"), [(100, 10), (5, 5)])
def test_a_broken_model_costs_one_trial_however_often_it_is_started(client, create, budget, runs):
    name, model = create(budget), Scripted(lambda call: True)
    for _ in range(2):
        with pytest.raises(thalweg.BrokenModel, match=r"(?s)has not worked once.*no licence"):
            thalweg.work(client, name, model)
        counts = client.session(name).counts
        assert (counts.failed, counts.pending) == (1, 0)
    assert len(model.points) <= 2 * runs
    assert (
        thalweg.work(client, client.update_session(name, budget=runs + 2).name, Scripted()).counts.failed == 1
    )


def test_failures_before_the_first_success_are_reported_after_all(client, create):
    session = thalweg.work(client, create(8), Scripted(lambda call: call <= 4))
    assert [trial.state for trial in client.trials(session.name)] == ["failed"] * 4 + ["completed"] * 4


def test_held_failures_do_not_keep_a_session_from_finishing(client, create):
    session = thalweg.work(client, create(2), Scripted(lambda call: True))
    assert (session.status, session.counts.failed, session.best) == ("finished", 2, None)


def test_a_model_that_breaks_later_is_caught_on_a_point_that_had_worked(client, create):
    name, model = create(100), Scripted(lambda call: call > 3)
    with pytest.raises(thalweg.BrokenModel, match="trial 3, which had worked"):
        thalweg.work(client, name, model)
    assert model.points[-1] == model.points[2]
    assert client.session(name).counts.failed == 10


def test_a_long_streak_is_forgiven_if_a_known_point_still_works(client, create):
    model = Scripted(lambda call: 2 <= call <= 11)
    session = thalweg.work(client, create(14), model)
    assert (session.status, session.counts.failed, len(model.points)) == ("finished", 10, 15)


def test_a_higher_limit_in_the_session_lets_more_failures_pass(client, create):
    session = thalweg.work(client, create(16, max_consecutive_failures=40), Scripted(lambda call: call < 15))
    assert (session.counts.failed, session.counts.completed) == (14, 2)


def test_heartbeats_keep_a_trial_far_beyond_its_lease(client, create):
    name = create(1)

    def slow(parameters):
        first_expiry = client.trial(name, 1).lease_expires_at.timestamp()
        wait_until(
            lambda: (due := client.trial(name, 1).lease_expires_at) and due.timestamp() > first_expiry + 1
        )
        return 1.0

    assert thalweg.work(client, name, slow, lease_seconds=0.5).best.attempt == 1


def test_ctrl_c_hands_the_trial_back(client, create):
    def interrupted(parameters):
        raise KeyboardInterrupt

    name = create(3)
    with pytest.raises(KeyboardInterrupt):
        thalweg.work(client, name, interrupted)
    assert [(trial.state, trial.attempt) for trial in client.trials(name)] == [("queued", 0)]


def test_stop_lets_the_current_run_be_reported(client, create):
    stop = threading.Event()
    session = thalweg.work(client, create(5), lambda point: stop.set() or 1.0, stop=stop)
    assert (session.counts.completed, session.counts.pending) == (1, 0)


def test_a_paused_session_is_waited_for(client, create, caplog):
    name = client.update_session(create(2), paused=True).name

    def resume():
        wait_until(lambda: "is paused" in caplog.text)
        client.update_session(name, paused=False)

    threading.Thread(target=resume, daemon=True).start()
    assert thalweg.work(client, name, Scripted()).status == "finished"


def test_the_first_result_stands_and_the_worker_goes_on(client, create):
    name = create(2)
    session = thalweg.work(client, name, lambda point: client.observe(name, 1, 5.0).trial.value + 1)
    assert [trial.value for trial in client.trials(session.name)] == [5.0, 6.0]


def test_a_value_survives_extras_that_the_server_refuses(client, create, caplog):
    returned = {"value": 2.0, "metrics": {"m" * 300: 1.0}, "constraints": {"c": -1.0}, "residuals": [0.5]}
    best = thalweg.work(client, create(1), lambda point: returned).best
    assert (best.value, best.metrics, best.constraints, best.json["n_residuals"]) == (2.0, {}, {"c": -1.0}, 1)
    assert "was set aside" in caplog.text


def test_a_result_whose_constraints_are_refused_is_a_failure_and_never_the_best(client, create):
    session = thalweg.work(client, create(1), lambda point: {"value": 2.0, "constraints": {"c" * 300: 1.0}})
    assert session.best is None
    assert "names of 1 to 200 characters" in session.last_error


@pytest.fixture
def spool_a_result(sqlite_server, tmp_path):
    def spool(name, result=-1.0):
        with FlakyProxy(sqlite_server) as proxy, thalweg.Client(proxy.url) as flaky:
            proxy.faults["/observe"].append(503)
            with pytest.raises(thalweg.ServerUnavailable):
                thalweg.work(flaky, name, lambda point: result, outage_seconds=0)
        (file,) = tmp_path.glob(".thalweg/spool/*.json")
        return file

    return spool


def test_an_undelivered_result_is_delivered_at_the_next_start(client, create, spool_a_result):
    name, model = create(2), Scripted()
    file = spool_a_result(name)
    assert thalweg.work(client, name, model).best.value == -1.0
    assert (len(model.points), file.exists()) == (1, False)


def test_a_spooled_result_never_reaches_a_new_session_of_the_same_name(client, create, spool_a_result):
    name = create(1)
    spool_a_result(name)
    client.delete_session(name)
    assert thalweg.work(client, create(1), lambda point: 3.0).best.value == 3.0


def test_a_damaged_spool_file_is_named_and_its_trial_run_again(client, create, spool_a_result, caplog):
    name = create(1)
    file = spool_a_result(name)
    file.write_bytes(file.read_bytes()[:20])
    client.release(name, 1)
    assert thalweg.work(client, name, lambda point: 3.0).best.value == 3.0
    assert file.name in caplog.text


def test_a_spooled_result_of_an_unknown_trial_is_kept_and_stops_nothing(client, create, spool_a_result):
    name = create(2)
    file = spool_a_result(name)
    file.write_text(file.read_text().replace('"trial": 1', '"trial": 9'))
    client.release(name, 1)
    assert thalweg.work(client, name, Scripted()).counts.completed == 2
    assert file.exists()


def test_a_result_with_a_stale_ticket_stays_on_disk_and_can_be_imported(client, create, spool_a_result):
    name = create(2)
    file = spool_a_result(name)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"ticket": "stale", "parameters": {"x": 0.25}}))
    client.release(name, 1)
    assert thalweg.work(client, name, Scripted()).best.value > 0
    (kept,) = file.parent.iterdir()
    assert client.import_trials(name, kept.read_bytes()).imported == 1
    assert client.session(name).best.value == -1.0


def test_a_series_with_gaps_comes_through_the_spool(client, create, spool_a_result):
    name, outlet = (
        create(1),
        {"times": ["2020-01-01", "2020-01-02"], "values": [0.1, 2], "observed": [None, 3]},
    )
    spool_a_result(name, {"value": 1.0, "series": {"outlet": outlet}})
    thalweg.work(client, name, Scripted())
    assert client.series(name, 1)["outlet"].items() >= outlet.items()
    assert client.trial(name, 1).metrics["mae"] == 1


def test_a_constant_function_is_warned_of_and_worked_to_its_end(client, create, caplog):
    assert thalweg.work(client, create(10), lambda point: 1.5).status == "finished"
    assert caplog.text.count("gave exactly 1.5") == 1


def test_a_spool_that_cannot_be_written_stops_nothing(client, create, tmp_path, caplog):
    (tmp_path / "file").touch()
    assert thalweg.work(client, create(2), Scripted(), spool=tmp_path / "file/spool").counts.completed == 2
    assert caplog.text.count("cannot be saved") == 1
