"""One process of the drill: the bundled worker loop, on a model that only takes time."""

import json
import random
import sys
from pathlib import Path

from thalweg import Client, Result
from thalweg.errors import RunInterrupted
from thalweg.worker.loop import Worker, WorkerOptions

SESSION = "drill"
SLOTS = 8
# Runs wait for this file. A process that started late would first deliver the others' held results.
GO = "go"


def series_of(value):
    """A year's flows from which the run's value can be read back, exactly even in single precision."""
    stamp = int(value * 1e12) % 2**16
    return {"outlet": {"values": [float(stamp + day) for day in range(365)], "observed": list(range(365))}}


class Model:
    """No two runs give the same value, so a result that replaced another would show."""

    def __init__(self, folder, seconds):
        self._journal, self._seconds = folder / "runs.jsonl", seconds
        self._go = folder / GO

    def run(self, parameters, *, trial, stop):
        while not self._go.exists() and not stop.wait(0.1):
            pass
        if stop.wait(random.uniform(0, 2 * self._seconds)):
            raise RunInterrupted("the result is not wanted")
        residuals = [each - 1 for each in parameters.values()]
        value = sum(each**2 for each in residuals) + 1e-3 * random.random()
        with self._journal.open("a") as journal:
            journal.write(json.dumps([trial, value]) + "\n")
        return Result(value, metrics={"twice": 2 * value}, residuals=residuals, series=series_of(value))


def main(server, folder, run_seconds, lease_seconds, name=None):
    options = WorkerOptions(
        name=name, spool=Path(folder, "spool"), lease_seconds=float(lease_seconds), outage_seconds=300
    )
    with Client(server, retry_seconds=300) as client:
        model = Model(Path(folder), float(run_seconds))
        Worker(client, client.session(SESSION), model, options).run(lambda: SLOTS)


if __name__ == "__main__":
    main(*sys.argv[1:])
