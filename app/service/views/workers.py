"""Is the cluster healthy? Who is working, how fast, and what goes wrong."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.views.ledger import Ledger, Rows, open_ledger
from app.store import views
from app.store.database import Database
from app.store.records import Moment, SessionRecord

# A worker of a fast model is between two trials much of the time.
_BETWEEN_RUNS_SECONDS = 5.0
_RUNS_FOR_PACE = 200
# After so long with no run begun or ended, the recent pace says nothing.
_OVERDUE_SECONDS, _OVERDUE_RUNS = 60, 3
_MOST_LISTED = 1_000
_FAILURES_READ = 500
_KINDS_OF_FAILURE = 20
_ERROR_LENGTH = 2_000
_BINS = 24
_NUMBER = re.compile(r"[-+]?\d[\d.e+-]*")

Seconds = Annotated[float, Field(description="Seconds since 1970.")]


class Pace(TypedDict):
    active_workers: Annotated[int, Field(description="Those that hold a trial, or finished one just now.")]
    seconds_left: Annotated[
        float | None,
        Field(description="At the recent pace; null if nothing is running, or all runs are overdue."),
    ]


class Worker(TypedDict):
    name: Annotated[str | None, Field(description="Null stands for all that gave no name.")]
    completed: int
    failed: int
    pending: int
    mean_run_seconds: Annotated[float | None, Field(description="Of its completed trials.")]
    last_seen_at: Seconds


class TrialOut(TypedDict):
    trial: int
    worker: str | None
    attempt: int
    started_at: Seconds
    lease_seconds: float | None
    seconds_left: Annotated[
        float | None, Field(description="Null once it ran out: the trial is queued again.")
    ]


class Timeline(TypedDict):
    """The latest runs, as lists of equal length. Times are seconds since 1970."""

    id: list[int]
    worker: list[str | None]
    started_at: list[float]
    finished_at: list[float]
    failed: list[bool]


class RunTimes(TypedDict):
    """Of the completed trials, in seconds."""

    median: float
    longest: float
    edges: Annotated[
        list[float], Field(description="Of a histogram, whose last bin takes all longer runs too.")
    ]
    counts: list[int]


class Failure(TypedDict):
    """Among the latest 500 failures, those whose errors differ only in their numbers."""

    error: Annotated[str, Field(description="The start of the latest one's.")]
    count: int
    trial: Annotated[int, Field(description="The latest.")]
    finished_at: Seconds


class Cluster(Pace):
    now: Annotated[float, Field(description="By the database's clock, in seconds since 1970.")]
    n_workers: int
    workers: Annotated[list[Worker], Field(description="The 1,000 seen last.")]
    leases: Annotated[list[TrialOut], Field(description="The 1,000 nearest to running out.")]
    timeline: Timeline
    run_times: RunTimes | None
    failures: list[Failure]


def pace(session: SessionRecord, moment: Moment, ledger: Ledger, lent: Sequence[Any]) -> Pace:
    holders = [trial.worker for trial in lent if trial.lease_deadline is not None]
    recent = ledger.results[_timed(ledger)[-_RUNS_FOR_PACE:]]
    active = set(holders)
    if session.status == "running":
        names = list(ledger.workers)
        active |= {
            names[each]
            for each in recent["worker"][recent["finished_at"] > moment.now - _BETWEEN_RUNS_SECONDS]
        }
    n_active = len(active) + max(holders.count(None) - 1, 0)
    if session.status != "running" or not n_active or not len(recent):
        return {"active_workers": n_active, "seconds_left": None}
    # The median wait between a worker's runs: a mean would count the night on which the session was paused.
    recent = recent[np.lexsort((recent["started_at"], recent["worker"]))]
    waits = (recent["started_at"][1:] - recent["finished_at"][:-1])[np.diff(recent["worker"]) == 0]
    cycle = np.mean(recent["finished_at"] - recent["started_at"]) + max(
        np.median(waits) if len(waits) else 0, 0
    )
    silence = moment.now - max([recent["finished_at"].max(), *(trial.started_at for trial in lent)])
    if silence > _OVERDUE_SECONDS + _OVERDUE_RUNS * cycle:
        return {"active_workers": n_active, "seconds_left": None}
    runs_left = session.budget - session.budget_used + session.n_queued + 0.5 * session.n_pending
    rounds = max(runs_left / max(n_active, len(holders)), 0.5)
    return {"active_workers": n_active, "seconds_left": max(float(rounds * cycle), 0.0)}


def _timed(ledger: Ledger) -> Rows:
    return np.flatnonzero(~np.isnan(ledger.results["started_at"]))


def cluster(database: Database, cache: Cache, name: str, runs: int) -> Cluster:
    with database.read() as connection:
        session, moment, ledger = open_ledger(connection, cache, name)
        lent = views.lent(connection, session.id)
        failures = _failures(connection, session, ledger)
    leases = [_lease(trial, moment) for trial in lent]
    leases.sort(key=lambda each: ((each["seconds_left"] or 0) / (each["lease_seconds"] or 1), each["trial"]))
    workers = _workers(ledger, leases, moment)
    return {
        **pace(session, moment, ledger, lent),
        "now": moment.now,
        "n_workers": len(workers),
        "workers": sorted(workers, key=lambda each: -each["last_seen_at"])[:_MOST_LISTED],
        "leases": leases[:_MOST_LISTED],
        "timeline": _timeline(ledger, _timed(ledger)[::-1][:runs][::-1]),
        "run_times": _run_times(ledger),
        "failures": failures,
    }


def _lease(trial: Any, moment: Moment) -> TrialOut:
    deadline = trial.lease_deadline
    return {
        "trial": trial.id,
        "worker": trial.worker,
        "attempt": trial.attempt,
        "started_at": trial.started_at,
        "lease_seconds": trial.lease_seconds,
        "seconds_left": None if deadline is None else max(deadline - moment.service_time, 0.0),
    }


def _workers(ledger: Ledger, leases: Sequence[TrialOut], moment: Moment) -> list[Worker]:
    rows = _timed(ledger)
    results, failed, size = ledger.results[rows], ledger.failed[rows], len(ledger.workers)
    who, seconds = results["worker"], results["finished_at"] - results["started_at"]
    n_completed, n_failed = (np.bincount(who[kind], minlength=size).tolist() for kind in (~failed, failed))
    busy = np.bincount(who[~failed], seconds[~failed], minlength=size).tolist()
    last_seen = np.zeros(size)
    np.maximum.at(last_seen, who, results["finished_at"])
    workers = {
        name: Worker(
            name=name,
            completed=n_completed[place],
            failed=n_failed[place],
            pending=0,
            mean_run_seconds=busy[place] / n_completed[place] if n_completed[place] else None,
            last_seen_at=float(last_seen[place]),
        )
        for name, place in ledger.workers.items()
        if last_seen[place]
    }
    for lease in leases:
        name, left = lease["worker"], lease["seconds_left"]
        new = Worker(name=name, completed=0, failed=0, pending=0, mean_run_seconds=None, last_seen_at=0.0)
        worker = workers.setdefault(name, new)
        worker["pending"] += left is not None
        renewed_at = 0.0 if left is None else moment.now + left - (lease["lease_seconds"] or 0.0)
        worker["last_seen_at"] = max(worker["last_seen_at"], lease["started_at"], renewed_at)
    return list(workers.values())


def _timeline(ledger: Ledger, rows: Rows) -> Timeline:
    results, names = ledger.results[rows], list(ledger.workers)
    return {
        "id": results["id"].tolist(),
        "worker": [names[place] for place in results["worker"].tolist()],
        "started_at": results["started_at"].round(3).tolist(),
        "finished_at": results["finished_at"].round(3).tolist(),
        "failed": ledger.failed[rows].tolist(),
    }


def _run_times(ledger: Ledger) -> RunTimes | None:
    seconds = (ledger.results["finished_at"] - ledger.results["started_at"])[~ledger.failed]
    seconds = np.maximum(seconds[~np.isnan(seconds)], 0.0)
    if not len(seconds):
        return None
    top = max(min(seconds.max(), 1.5 * np.quantile(seconds, 0.98)), 1e-3)
    counts, edges = np.histogram(np.minimum(seconds, top), _BINS, (0.0, top))
    median, longest = float(np.median(seconds)), float(seconds.max())
    return {"median": median, "longest": longest, "edges": edges.tolist(), "counts": counts.tolist()}


def _failures(connection: Connection, session: SessionRecord, ledger: Ledger) -> list[Failure]:
    latest = ledger.results[np.flatnonzero(ledger.failed)[-_FAILURES_READ:]][::-1]
    ids = latest["id"].tolist()
    errors = views.errors(connection, session.id, ids, _ERROR_LENGTH) if ids else {}
    kinds: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
    for trial, finished_at in zip(ids, latest["finished_at"].tolist(), strict=True):
        if trial in errors:
            kinds[_NUMBER.sub("0", errors[trial].strip().partition("\n")[0][:300])].append(
                (trial, finished_at)
            )
    return [
        {"error": errors[kind[0][0]], "count": len(kind), "trial": kind[0][0], "finished_at": kind[0][1]}
        for kind in sorted(kinds.values(), key=len, reverse=True)[:_KINDS_OF_FAILURE]
    ]
