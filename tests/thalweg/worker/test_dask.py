"""`thalweg work --dask` on a real scheduler and real Dask workers, on loopback."""

import os
import signal

import pytest

from tests.support.needs import unavailable
from tests.support.server import wait_until
from tests.support.studies import has_ended


@pytest.fixture
def cluster():
    try:
        from distributed import LocalCluster
    except ImportError:
        unavailable("Dask is not installed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as cluster:
        yield cluster


def test_a_study_survives_a_stop_and_the_death_of_a_dask_worker(cluster, study, client):
    flags = "--server", client.server, "--dask", cluster.scheduler_address
    nodes = {nanny.pid for nanny in cluster.workers.values()}

    stopped = study.write(8, "series").hold().start("work", *flags)
    runs = study.wait_for_starts(2)
    assert {parent for _, _, parent in runs} == nodes
    stopped.process.terminate()
    stopped.finish(143)
    assert [trial.state for trial in client.trials(study.name)] == ["queued"] * 2
    wait_until(lambda: all(has_ended(pid) for _, pid, _ in runs), "the models on the cluster to end")

    worker = study.start("work", *flags)
    trial, model, node = study.wait_for_starts(4)[-1]
    assert node in nodes
    os.kill(node, signal.SIGKILL)
    wait_until(lambda: has_ended(model), "the dead node's model to end")
    study.let_go()
    worker.finish()
    assert [trial.state for trial in client.trials(study.name)] == ["completed"] * 8
    last = client.trial(study.name, 8)
    assert client.series(study.name, 8)["q"]["values"] == list(last.parameters.values())
    assert last.model is not None
    assert "model.py" in client.session(study.name).model
    assert study.trials_started().count(trial) == 3
