"""What any release stored still opens, whole, and carries on."""

import gzip
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

from optim_core import Optimizer
from tests.formats.model import BUDGET, gauged_result, result, result_for
from tests.support.server import command_environment

VERSIONS = sorted(Path(__file__).parent.glob("v[0-9]*"))
each_version = pytest.mark.parametrize("version", VERSIONS, ids=lambda folder: folder.name)


def stored(version, name):
    return gzip.decompress((version / f"{name}.gz").read_bytes())


def assert_whole(http, name, before):
    now = http.get(f"/sessions/{name}/trials").json()["trials"]
    assert [(trial["id"], trial["parameters"]) for trial in now] == [
        (t["id"], t["parameters"]) for t in before
    ]
    for old, new in zip(before, now, strict=True):
        if old["state"] in ("completed", "failed"):
            assert {field: new[field] for field in old} == old
    completed = next(trial for trial in before if trial["state"] == "completed")
    residuals = http.get(f"/sessions/{name}/trials/{completed['id']}").json()["residuals"]
    if completed.get("has_series"):
        assert math.hypot(*residuals) == pytest.approx(completed["value"])
    else:
        assert residuals == pytest.approx(result(completed["parameters"])["residuals"], abs=1e-6)


def assert_shown_as_before(http, name, before):
    session = http.get(f"/sessions/{name}").json()
    assert session.items() >= before["session"].items() and session["best"]["id"] == before["best"]
    assert [trial["id"] for trial in http.get(f"/sessions/{name}/front").json()["trials"]] == before["front"]
    if before["series"]:
        assert http.get(f"/sessions/{name}/trials/{before['best']}/series").json() == before["series"]


def finish(http, name, running):
    while running:
        for trial in running:
            report = {"session": name, "trial": trial["id"]} | result_for(trial["parameters"])
            http.post("/observe", json=report).raise_for_status()
        running = (
            http.post("/suggest", json={"session": name, "count": 4}).raise_for_status().json()["trials"]
        )


@each_version
def test_every_stored_session_is_whole_and_runs_to_its_end(version, database_url, tmp_path, start_server):
    (fixture := tmp_path / "thalweg.db").write_bytes(stored(version, "thalweg.db"))
    if not database_url.startswith("sqlite"):
        restore = [sys.executable, "-m", "app.cli", "restore", fixture, "--database", database_url]
        subprocess.run(restore, env=command_environment(), check=True)
    http = start_server(
        database_url if not database_url.startswith("sqlite") else f"sqlite:///{fixture}"
    ).http
    if (version / "sessions.json.gz").exists():
        for name, before in json.loads(stored(version, "sessions.json")).items():
            assert_shown_as_before(http, name, before)
    for name, before in json.loads(stored(version, "trials.json")).items():
        assert_whole(http, name, before)
        # An algorithm's state is the same text in either database.
        if not database_url.startswith("sqlite") and name not in ("random", "noisy", "front-pa-dds"):
            continue
        finish(http, name, [trial for trial in before if trial["state"] in ("pending", "queued")])
        session = http.get(f"/sessions/{name}").json()
        trials = http.get(f"/sessions/{name}/trials").json()["trials"]
        assert (session["status"], len(trials)) == ("finished", BUDGET + session["counts"]["imported"]), name
        later_origins = {trial["origin"] for trial in trials[len(before) :]}
        assert "fallback" not in later_origins, name
        # Only a restart that the algorithm itself chose may draw a design again.
        assert "design" not in later_origins or session["diagnostics"].get("restarts"), name


@each_version
def test_a_saved_optimizer_runs_to_its_end(version):
    optimizer = Optimizer.from_json(stored(version, "optimizer.json"))
    trial = optimizer.archive[-1]
    assert (trial.id, trial.state) == (BUDGET // 2 + 1, "pending")
    while trial is not None:
        optimizer.tell(trial.id, **result(trial.parameters))
        trial = optimizer.ask()
    assert optimizer.finished and len(optimizer.archive) == BUDGET and optimizer.best.value < 0.3


@pytest.mark.parametrize("version", VERSIONS[1:], ids=lambda folder: folder.name)
def test_and_one_with_several_objectives(version):
    optimizer = Optimizer.from_json(stored(version, "front-optimizer.json"))
    trial = optimizer.archive[-1]
    assert trial.state == "pending" and optimizer.front
    while trial is not None:
        optimizer.tell(trial.id, metrics=gauged_result(trial.parameters)["metrics"])
        trial = optimizer.ask()
    assert optimizer.finished and len(optimizer.archive) == BUDGET
