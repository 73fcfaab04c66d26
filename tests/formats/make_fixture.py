"""Writes a new format's fixture, with today's code:  python -m tests.formats.make_fixture v2

It holds a half-finished session of every algorithm, what the API showed of them, and a saved Optimizer.
"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from optim_core import Optimizer
from optim_core.algorithms.registry import ALGORITHMS
from tests.formats.model import BUDGET, LINEAR_CONSTRAINTS, PARAMETERS, result
from tests.support.server import ServerProcess

DEFINITION = {"parameters": PARAMETERS, "linear_constraints": LINEAR_CONSTRAINTS, "budget": BUDGET, "seed": 1}
PAST_RUN = {"k": 300.0, "ks": 0.001, "pumps": 3, "pipe": 600}


def small(name):
    """Few enough complexes for half of the budget to get well past the design."""
    has_complexes = "n_complexes" in ALGORITHMS[name].options_model.model_fields
    return {"name": name, "n_complexes": 4, "complex_size": 6} if has_complexes else name


def half_finish(http, name, **fields):
    """Three workers, so that lanes are open. It ends with one trial handed back and two still out."""

    def post(path, body):
        return http.post(path, json=body).raise_for_status().json()

    post("/sessions", {"name": name, **DEFINITION, **fields})
    post(f"/sessions/{name}/trials", {"trials": [{"parameters": PAST_RUN, **result(PAST_RUN)}]})
    running = []
    for turn in range(BUDGET * 2 // 3):
        order = {"session": name, "worker": f"node{turn % 3}", "count": 3 - len(running)}
        running += post("/suggest", order | {"request_id": str(turn)})["trials"]
        trial = running.pop(0)
        post(
            "/observe",
            {"session": name, "trial": trial["id"], "metrics": {"turn": turn}} | result(trial["parameters"]),
        )
    running += post("/suggest", {"session": name})["trials"]
    post("/release", {"session": name, "trial": running[-1]["id"]})
    return http.get(f"/sessions/{name}/trials").json()["trials"]


def saved_optimizer():
    optimizer = Optimizer(**DEFINITION)
    for _ in range(BUDGET // 2):
        trial = optimizer.ask()
        optimizer.tell(trial.id, **result(trial.parameters))
    optimizer.ask()
    return optimizer.to_json()


def main(version):
    folder = Path(__file__).parent / version
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        database, compact = Path(scratch) / "thalweg.db", Path(scratch) / "compact.db"
        with ServerProcess(f"sqlite:///{database}", scratch).start() as server:
            trials = {name: half_finish(server.http, name, algorithm=small(name)) for name in ALGORITHMS}
            trials["noisy"] = half_finish(server.http, "noisy", noisy=True)
            server.stop()
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("VACUUM INTO ?", [str(compact)])
        files = {
            "thalweg.db": compact.read_bytes(),
            "trials.json": json.dumps(trials).encode(),
            "optimizer.json": saved_optimizer().encode(),
        }
    for name, content in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
