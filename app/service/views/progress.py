"""Is it still improving? A session's results, thinned, and several sessions' best so far."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.service.errors import UnknownSession
from app.service.views.ledger import Ledger, Rows, open_ledger, thin
from app.service.views.workers import Pace, pace
from app.store import views
from app.store.database import Database

_PERIODS, _PERIOD_STEP = 25, 10


class Runs(TypedDict):
    """Lists of equal length, in the order of `run`."""

    run: Annotated[list[int], Field(description="1 for the first result stored, 2 for the next...")]
    id: list[int]
    value: Annotated[list[float | None], Field(description="Null for a failed trial.")]
    finished_at: Annotated[list[float], Field(description="Seconds since 1970.")]


class CourseRuns(Runs):
    feasible: list[bool]
    origin: Annotated[list[int], Field(description="A place in `origins`.")]
    is_best: Annotated[list[bool], Field(description="Feasible, and better than every run before it.")]


class Origin(TypedDict):
    name: str
    trials: int
    failed: int
    improvements: int
    by_period: Annotated[list[int], Field(description="Its trials in each stretch of `period` runs.")]


class Course(TypedDict):
    n_results: int
    n_in_window: Annotated[int, Field(description="Results from `first` to `last`, before thinning.")]
    runs: CourseRuns
    origins: list[Origin]
    period: int


class Convergence(Pace):
    name: str
    n_results: int
    started_at: Annotated[float | None, Field(description="Of the first result's run; seconds since 1970.")]
    finished_at: Annotated[float | None, Field(description="Of the latest result.")]
    improvements: Runs


class ConvergenceList(TypedDict):
    sessions: list[Convergence]


def progress(database: Database, name: str, points: int, first: int, last: int | None) -> Course:
    with database.read() as connection:
        _, _, ledger = open_ledger(connection, name)
    window = np.arange(first - 1, min(last or len(ledger), len(ledger)))
    rows = np.union1d(_representative(ledger, window, points), ledger.improvements)
    period = _PERIOD_STEP * max(math.ceil(len(ledger) / _PERIODS / _PERIOD_STEP), 1)
    return {
        "n_results": len(ledger),
        "n_in_window": len(window),
        "runs": {
            **_runs(ledger, rows),
            "feasible": ledger.results["feasible"][rows].tolist(),
            "origin": ledger.results["origin"][rows].tolist(),
            "is_best": np.isin(rows, ledger.improvements).tolist(),
        },
        "origins": _origins(ledger, period),
        "period": period,
    }


def _representative(ledger: Ledger, window: Rows, points: int) -> Rows:
    """Failed and infeasible runs get places of their own, so that a rare one is not thinned away."""
    failed, feasible = ledger.failed[window], ledger.results["feasible"][window]
    rare = [thin(window[kind], points // 10) for kind in (failed, ~failed & ~feasible)]
    kept = np.concatenate(rare)
    rest = np.setdiff1d(window, kept, assume_unique=True)
    return np.concatenate([kept, thin(rest, points - len(kept))])


def _runs(ledger: Ledger, rows: Rows) -> Runs:
    results = ledger.results[rows]
    return {
        "run": (rows + 1).tolist(),
        "id": results["id"].tolist(),
        "value": results["value"].tolist(),
        "finished_at": results["finished_at"].round(3).tolist(),
    }


def _origins(ledger: Ledger, period: int) -> list[Origin]:
    origins = []
    for name, place in ledger.origins.items():
        is_its = ledger.results["origin"] == place
        by_period = np.bincount(np.flatnonzero(is_its) // period, minlength=math.ceil(len(ledger) / period))
        origins.append(
            Origin(
                name=name or "",
                trials=int(by_period.sum()),
                failed=int(ledger.failed[is_its].sum()),
                improvements=int(is_its[ledger.improvements].sum()),
                by_period=by_period.tolist(),
            )
        )
    return origins


def convergence(database: Database, names: Sequence[str], points: int | None) -> ConvergenceList:
    lines = []
    with database.read() as connection:
        for name in dict.fromkeys(names):
            with suppress(UnknownSession):
                session, moment, ledger = open_ledger(connection, name)
                lent = views.lent(connection, session.id) if session.n_pending else []
                times = np.fmin(ledger.results["started_at"], ledger.results["finished_at"])
                lines.append(
                    Convergence(
                        name=name,
                        n_results=len(ledger),
                        started_at=float(times.min()) if len(ledger) else None,
                        finished_at=float(ledger.results["finished_at"].max()) if len(ledger) else None,
                        improvements=_runs(ledger, _outline(ledger.improvements, points)),
                        **pace(session, moment, ledger, lent),
                    )
                )
    return {"sessions": lines}


def _outline(rows: Rows, points: int | None) -> Rows:
    """With the first and the last."""
    if points is None or len(rows) <= points:
        return rows
    return rows[np.linspace(0, len(rows) - 1, points).round().astype(int)]
