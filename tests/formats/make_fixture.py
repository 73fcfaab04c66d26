"""Writes a new format's fixture, with today's code:  python -m tests.formats.make_fixture v2

It holds a half-finished session of every algorithm, with one objective and with several, sessions with series
and one that continues another, what the API showed of them, and saved Optimizers. Until its version is
released, the same command writes it again.
"""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from optim_core import Optimizer
from optim_core.algorithms.registry import ALGORITHMS, FRONT_ALGORITHMS
from tests.formats.model import (
    BUDGET,
    GAUGED_PARAMETERS,
    LINEAR_CONSTRAINTS,
    OBJECTIVES,
    PARAMETERS,
    gauged_result,
    result,
    result_for,
)
from tests.support.server import ServerProcess

DEFINITION = {"parameters": PARAMETERS, "linear_constraints": LINEAR_CONSTRAINTS, "budget": BUDGET, "seed": 1}
PAST_RUN = {"k": 300.0, "ks": 0.001, "pumps": 3, "pipe": 600}
GAUGED = {"parameters": GAUGED_PARAMETERS, "budget": BUDGET, "seed": 1}
TERMS = {
    "scoring": {"model.calibration.score": "rmse"},
    "fixed": {"melt": 3.5},
    "limits": {"peak": {"max": 2.3}},
    "model": {"basin.inp": "77c1"},
}
RELEASED = ("v1",)


def small(name):
    """Few enough complexes for half of the budget to get well past the design."""
    has_complexes = "n_complexes" in ALGORITHMS[name].options_model.model_fields
    return {"name": name, "n_complexes": 4, "complex_size": 6} if has_complexes else name


def half_finish(http, name, definition):
    """Three workers, so that lanes are open. It ends with one trial handed back and two still out."""

    def post(path, body):
        return http.post(path, json=body).raise_for_status().json()

    post("/sessions", {"name": name, **definition})
    if definition["parameters"] == PARAMETERS:
        post(f"/sessions/{name}/trials", {"trials": [{"parameters": PAST_RUN, **result(PAST_RUN)}]})
    running = []
    for turn in range(BUDGET * 2 // 3):
        order = {"session": name, "worker": f"node{turn % 3}", "count": 3 - len(running)}
        running += post("/suggest", order | {"request_id": str(turn)})["trials"]
        trial = running.pop(0)
        post(
            "/observe",
            {"session": name, "trial": trial["id"], "metrics": {"turn": turn}}
            | result_for(trial["parameters"]),
        )
    running += post("/suggest", {"session": name})["trials"]
    post("/release", {"session": name, "trial": running[-1]["id"]})


def definitions():
    """By session name, in the order in which they can be made."""
    yield "calibration", GAUGED | TERMS
    wider = [GAUGED_PARAMETERS[0] | {"high": 3}, GAUGED_PARAMETERS[1]]
    yield "continued", GAUGED | {"continues": "calibration", "parameters": wider}
    for name, algorithm in ALGORITHMS.items():
        basis = DEFINITION if algorithm.takes_choices else GAUGED | {"continues": "calibration"}
        yield name, basis | {"algorithm": small(name)}
    for name in FRONT_ALGORITHMS:
        yield f"front-{name}", GAUGED | {"algorithm": name, "objectives": OBJECTIVES}
    yield "noisy", DEFINITION | {"noisy": True}


def long_series(http):
    """One that is kept in single precision."""
    http.post("/sessions", json={"name": "long", **GAUGED}).raise_for_status()
    series = {"ramp": {"values": [step % 1000 / 10 for step in range(20_000)]}}
    row = {"parameters": {"gain": 1, "recession": 0.5}, "value": 1, "series": series}
    http.post("/sessions/long/trials", json=[row]).raise_for_status()


def shown(http, name):
    def get(tail):
        return http.get(f"/sessions/{name}{tail}").raise_for_status().json()

    session = get("")
    facts = {key: session[key] for key in (*TERMS, "objectives", "continues", "continued") if key in session}
    best = session["best"]
    return {
        "session": facts,
        "best": best["id"],
        "front": [trial["id"] for trial in get("/front")["trials"]],
        "series": get(f"/trials/{best['id']}/series") if best.get("has_series") else None,
    }


def saved_optimizer():
    optimizer = Optimizer(**DEFINITION)
    for _ in range(BUDGET // 2):
        trial = optimizer.ask()
        optimizer.tell(trial.id, **result(trial.parameters))
    optimizer.ask()
    return optimizer.to_json()


def saved_front_optimizer():
    optimizer = Optimizer(**GAUGED, objectives=OBJECTIVES)
    for _ in range(BUDGET // 2):
        trial = optimizer.ask()
        optimizer.tell(trial.id, metrics=gauged_result(trial.parameters)["metrics"])
    optimizer.ask()
    return optimizer.to_json()


def main(version):
    if version in RELEASED:
        sys.exit(f"{version} is released, so its files must stay as they are.")
    folder = Path(__file__).parent / version
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        database, compact = Path(scratch) / "thalweg.db", Path(scratch) / "compact.db"
        with ServerProcess(f"sqlite:///{database}", scratch).start() as server:
            http, names = server.http, [name for name, _ in definitions()]
            for name, definition in definitions():
                half_finish(http, name, definition)
            long_series(http)
            trials = {name: http.get(f"/sessions/{name}/trials").json()["trials"] for name in names}
            sessions = {name: shown(http, name) for name in [*names, "long"] if name != "noisy"}
            server.stop()
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("VACUUM INTO ?", [str(compact)])
        files = {
            "thalweg.db": compact.read_bytes(),
            "trials.json": json.dumps(trials).encode(),
            "sessions.json": json.dumps(sessions).encode(),
            "front-optimizer.json": saved_front_optimizer().encode(),
            "optimizer.json": saved_optimizer().encode(),
        }
    for name, content in files.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main(sys.argv[1])
