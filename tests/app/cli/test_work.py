"""`thalweg work`, as real processes against a real server."""

import os
import re
import shutil
import signal
import socket
import sys

import pytest

from tests.support.needs import unavailable
from tests.support.server import ROOT, wait_until
from tests.support.studies import Command, has_ended
from thalweg import Client, load_study


def states(client, study):
    return [(trial.state, trial.attempt) for trial in client.trials(study.name)]


def test_budget_5_with_8_workers_gives_5_runs_and_8_clean_exits(study, client):
    study.write(budget=5).hold()
    workers = [study.start("work", THALWEG_SERVER=client.server) for _ in range(8)]
    for worker in workers:
        worker.wait_for("1 worker")
    study.wait_for_starts(5)
    study.let_go()
    assert all("5 of 5 runs" in worker.finish() for worker in workers)
    assert sorted(study.trials_started()) == [1, 2, 3, 4, 5]


def test_it_imports_nothing_heavy_and_writes_plain_lines(study, client):
    output = (
        study.write(budget=2).start("work", "--server", client.server, PYTHONPROFILEIMPORTTIME="1").finish()
    )
    imported = set(re.findall(r"(?m)^import time:.*\| +(\w+)", output))
    assert "httpx" in imported
    assert not imported & {"scipy", "sklearn", "fastapi", "sqlalchemy", "optim_core", "numpy", "distributed"}
    assert "\x1b" not in output


def test_workers_ride_out_a_killed_server_and_spool_what_a_kill_of_their_own_would_lose(study, start_server):
    server = start_server()
    first = study.write(budget=12).hold(first_trial=5).start("work", "--server", server.url, "--workers", 2)
    study.wait_for_starts(6)
    server.kill()
    study.let_go()
    first.wait_for("Cannot reach the server")
    wait_until(lambda: len(study.spooled()) == 2, "both results to be spooled")
    first.kill()

    second = study.hold(first_trial=9).start("work", "--server", server.url, "--workers", 2)
    server.start()
    study.wait_for_starts(10)
    server.kill()
    study.let_go()
    server.start()
    assert "The server is back" in second.finish()
    with Client(server.url) as client:
        assert states(client, study) == [("completed", 1)] * 12
    assert sorted(study.trials_started()) == list(range(1, 13))
    assert study.spooled() == []


def test_a_killed_workers_models_end_and_its_trials_are_reissued_and_counted_once(study, client):
    flags = "--server", client.server, "--workers", 2
    dead = study.write(3, "compiled").hold().start("work", *flags, "--name", "far", "--lease-seconds", 1)
    runs = study.wait_for_starts(2)
    assert len({pid for _, pid, _ in runs}) == 2
    dead.kill()
    wait_until(lambda: all(has_ended(pid) for _, pid, _ in runs), "the orphaned models to end")
    study.let_go()
    study.start("work", *flags).finish()
    assert states(client, study) == [("completed", 2), ("completed", 2), ("completed", 1)]


@pytest.mark.parametrize(("number", "behaviour"), [(signal.SIGINT, ""), (signal.SIGTERM, "compiled")])
def test_a_signal_ends_the_models_and_hands_the_trials_back(study, client, number, behaviour):
    worker = study.write(2, behaviour).hold().start("work", "--server", client.server, "--workers", 3)
    runs = study.wait_for_starts(2)
    worker.process.send_signal(number)
    worker.process.send_signal(number)
    worker.finish(128 + number)
    assert all(has_ended(pid) for _, pid, _ in runs)
    assert states(client, study) == [("queued", 0)] * 2


def test_a_model_that_gets_slurms_sigterm_first_has_not_failed(study, client):
    worker = study.write(budget=3).hold(first_trial=2).start("work", "--server", client.server)
    _, model, _ = study.wait_for_starts(2)[-1]
    os.kill(model, signal.SIGTERM)
    wait_until(lambda: has_ended(model))
    worker.process.terminate()
    worker.finish(143)
    assert states(client, study) == [("completed", 1), ("queued", 0)]


def test_a_suspended_worker_wakes_to_find_its_trial_done_and_moves_on(study, client):
    worker = study.write(budget=1).hold().start("work", "--server", client.server, "--lease-seconds", 1)
    ((_, model, _),) = study.wait_for_starts(1)
    worker.process.send_signal(signal.SIGSTOP)
    (trial,) = wait_until(lambda: client.suggest(study.name, worker="other").trials, "the lease to expire")
    client.observe(study.name, trial, 42.0)
    worker.process.send_signal(signal.SIGCONT)
    assert "Best value: 42" in worker.finish()
    assert has_ended(model)


def test_a_model_that_crashes_its_process_fails_only_those_trials(study, client):
    study.write(14, "crashes").start("work", "--server", client.server, "--workers", 2).finish()
    trials = list(client.trials(study.name))
    assert all((trial.state == "failed") == (trial.parameters["x"] < 0.4) for trial in trials)
    errors = " ".join(trial.error or "" for trial in trials)
    assert "exit code 7" in errors
    assert "SIGKILL" in errors


def test_broken_workers_stop_with_the_reason_and_leave_the_budget(study, client):
    (study.folder / "broken").write_text("no licence \x1b[2J[/red]")
    output = study.write(budget=100).start("work", "--server", client.server, "--workers", 3).finish(1)
    assert "this worker stops" in output
    assert r"no licence \x1b[2J[/red]" in output
    counts = client.session(study.name).counts
    assert (counts.failed, counts.pending) == (1, 0)


def test_a_deleted_session_stops_the_worker(study, client):
    worker = study.write(budget=5).hold().start("work", "--server", client.server, "--lease-seconds", 1)
    study.wait_for_starts(1)
    client.delete_session(study.name)
    assert study.name in worker.finish(1).partition("Error:")[2]


def test_a_server_that_never_answers_is_named(study):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        output = study.write(budget=1).start("work", "--server", url, "--outage-seconds", 0).finish(1)
    assert f"Cannot reach the server at {url}" in output


def test_the_slurm_script_becomes_the_worker_and_takes_the_early_signal(study, client, tmp_path):
    launcher = tmp_path / "thalweg"
    launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m app.cli "$@"\n')
    launcher.chmod(0o755)
    job = {"SLURM_ARRAY_JOB_ID": "41", "SLURM_ARRAY_TASK_ID": "7", "THALWEG_SERVER": client.server}
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    script = "bash", ROOT / "examples/slurm/workers.sbatch"
    task = Command(tmp_path, study.write(budget=1).hold().file, program=script, PATH=path, **job)
    try:
        study.wait_for_starts(1)
        assert client.trial(study.name, 1).worker == "slurm-41-7"
        task.process.send_signal(signal.SIGUSR1)
        task.finish(128 + signal.SIGUSR1)
    finally:
        task.kill()
    assert states(client, study) == [("queued", 0)]


def documented(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/workers.md").read_text("utf-8"), re.DOTALL)


def test_the_documented_shell_worker_finishes_a_session(study, client, tmp_path):
    if not (shutil.which("curl") and shutil.which("jq")):
        unavailable("the shell worker needs curl and jq")
    (script,) = documented("sh")
    assert len(script.splitlines()) <= 12
    (tmp_path / "worker.sh").write_text(script)
    client.create_session(**load_study(study.write(budget=5).file).session)
    model = "jq", "if .x < 0.4 then error else .x + .y end"
    shell = {"program": ("sh", "worker.sh"), "THALWEG_SERVER": client.server, "no_proxy": "127.0.0.1"}
    Command(tmp_path, study.name, *model, **shell).finish()
    points = [
        (trial.parameters["x"], trial.parameters["y"], trial.value) for trial in client.trials(study.name)
    ]
    assert [value for _, _, value in points] == [None if x < 0.4 else x + y for x, y, _ in points]
    assert client.session(study.name).status == "finished"
    assert "no-such-session" in Command(tmp_path, "no-such-session", *model, **shell).finish(1)


def test_the_documented_python_workers_run(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("THALWEG_SERVER", client.server)
    for example in documented("python"):
        exec(example, {})
    assert client.session("bowl").best.constraints["total"] <= 0
    assert client.session("line").status == "finished"
