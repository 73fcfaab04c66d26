"""`thalweg run` and `thalweg demo`, as real processes."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import threading

import httpx
from typer.testing import CliRunner

from app.cli.commands import commands
from optim_core import Optimizer
from tests.support.server import PATIENCE, command_environment, wait_until
from tests.support.studies import Command, has_ended
from thalweg import load_study


def exported(study):
    """With no server running: from the database beside the study."""
    result = CliRunner().invoke(commands, ["export", str(study.file), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)["trials"]


def test_a_killed_run_resumes_at_once_on_the_same_points_and_a_raised_budget_continues(study, no_settings):
    killed = study.write(budget=16, algorithm="seeas").hold(first_trial=12).start("run")
    _, model, _ = study.wait_for_starts(12)[-1]
    killed.kill()
    wait_until(lambda: has_ended(model), "the orphaned model to end")
    study.let_go()
    assert "11 of 16 runs done" in study.start("run").finish()

    session = load_study(study.file).session
    uninterrupted = Optimizer(parameters=session["parameters"], budget=16, algorithm="seeas", seed=1)
    for stored in exported(study):
        trial = uninterrupted.ask()
        # A second attempt would mean that the dead lease was waited for.
        assert (stored["parameters"], stored["attempt"]) == (trial.parameters, 1)
        uninterrupted.tell(trial.id, stored["value"])
    assert uninterrupted.finished

    assert "20 of 20 runs" in study.write(budget=20, algorithm="seeas").start("run", "--workers", 2).finish()
    assert sorted(study.trials_started()) == [*range(1, 13), *range(12, 21)]


def test_constraints_residuals_and_starting_values_go_from_the_study_to_the_summary(study, no_settings):
    region = "[[linear_constraints]]\ncoefficients = { x = 1, y = 1 }\nhigh = 0.9\n"
    output = study.write(10, "rich", region, direction="maximize").start("run", "--workers", 2).finish()
    trials = exported(study)
    assert trials[0]["parameters"] == {"x": 0.45, "y": 0.125}
    assert all(trial["metrics"]["sum"] <= 0.9 + 1e-12 and trial["n_residuals"] == 100_000 for trial in trials)
    best = max(
        (trial for trial in trials if trial["parameters"]["x"] <= 0.5), key=lambda trial: trial["value"]
    )
    assert best["value"] < max(trial["value"] for trial in trials)
    assert f"Best value: {best['value']:.6g} (trial {best['id']})" in output


def test_a_run_that_failures_have_paused_ends_with_the_reason(study):
    worker = study.write(budget=50, max_consecutive_failures=3).hold(first_trial=2).start("run")
    study.wait_for_starts(2)
    (study.folder / "broken").write_text("disk full")
    study.let_go()
    assert re.search(r"(?s)Error: 3 runs failed in a row.*disk full", worker.finish(1))


def test_on_a_terminal_the_demo_shows_a_bar_and_keeps_serving_until_ctrl_c(tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "app.cli", "demo", "--budget", "20", "--workers", "2"]
    environment = command_environment(TERM="xterm", COLUMNS="100")
    demo = subprocess.Popen(
        command, stdin=terminal, stdout=terminal, stderr=terminal, cwd=tmp_path, env=environment
    )
    shown = bytearray()

    def read():
        while b"Ctrl-C" not in shown:
            shown.extend(os.read(screen, 4096))

    threading.Thread(target=read, daemon=True).start()
    try:
        wait_until(lambda: b"Ctrl-C" in shown or demo.poll() is not None, "the demo to finish")
        text = shown.decode()
        address = re.search(r"hydrograph at (http://[\d.:]+)/#/sessions/demo/fit", text)[1]
        assert httpx.get(f"{address}/sessions/demo", trust_env=False).json()["counts"]["completed"] == 20
        demo.send_signal(signal.SIGINT)
        assert demo.wait(PATIENCE) == 0
    finally:
        demo.kill()
        os.close(terminal)
        os.close(screen)
    assert re.search(r"━.*\d+/20  best", text)
    assert re.search(r"soil_capacity +[\d.]+ +260 ", text)
    assert re.search(r"calibration +0\.\d+ .*\n +validation +0\.\d+ ", text)
    assert list(tmp_path.iterdir()) == []


def test_the_demo_takes_a_catchment_and_names_a_bad_one(tmp_path, shared_data):
    flags = "demo", "--budget", 3, "--workers", 1, "--algorithm", "random", "--data"
    output = Command(tmp_path, *flags, shared_data / "catchments/fulda.csv").finish()
    assert "with random" in output
    assert "3 of 3 runs." in output
    (tmp_path / "bad.csv").write_text("date,rain\n2000-01-01,1\n")
    assert "bad.csv has no column" in Command(tmp_path, *flags, "bad.csv").finish(1)
