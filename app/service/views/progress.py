"""Is it still improving? A session's results, thinned, and several sessions' best so far."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.errors import UnknownSession
from app.service.points import load_definition
from app.service.views.ledger import Ledger, Rows, open_ledger, thin
from app.service.views.workers import Pace, pace
from app.store import views
from app.store.database import Database
from app.store.records import SessionRecord
from optim_core import outlook as outlooks
from optim_core import pareto

_PERIODS, _PERIOD_STEP = 25, 10
_MOST_VALIDATED = 300
_VALIDATION = "validation_"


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
    improvements: Annotated[
        int, Field(description="New bests; with several objectives, newcomers to the front.")
    ]
    by_period: Annotated[list[int], Field(description="Its trials in each stretch of `period` runs.")]


class Validation(TypedDict):
    """A score of each new best trial in both periods, as lists of equal length."""

    score: str
    is_value: Annotated[bool, Field(description="Whether its calibration score is what the search improves.")]
    run: list[int]
    calibration: list[float | None]
    validation: list[float | None]


class ModelVersion(TypedDict):
    digest: str
    first_run: int
    trials: int


class Course(TypedDict):
    n_results: int
    n_in_window: Annotated[int, Field(description="Results from `first` to `last`, before thinning.")]
    runs: CourseRuns
    origins: list[Origin]
    period: int
    validation: Annotated[
        Validation | None, Field(description="If trials have a metric X and `validation_X`.")
    ]
    models: Annotated[list[ModelVersion], Field(description="In the order first run.")]


class Convergence(Pace):
    name: str
    n_results: int
    started_at: Annotated[float | None, Field(description="Of the first result's run; seconds since 1970.")]
    finished_at: Annotated[float | None, Field(description="Of the latest result.")]
    improvements: Annotated[
        Runs,
        Field(
            description="With several objectives, the value is the front's share of its latest hypervolume."
        ),
    ]
    n_on_front: Annotated[int | None, Field(description="Only with several objectives.")]
    models: Annotated[list[str], Field(description="The versions of the model, in the order first run.")]


class Outlook(TypedDict):
    verdict: Annotated[outlooks.Verdict, Field(description="`levelled`: more runs are unlikely to help.")]
    sentence: str


class ConvergenceList(TypedDict):
    sessions: list[Convergence]


def progress(
    database: Database,
    cache: Cache,
    name: str,
    points: int,
    first: int,
    last: int | None,
    objective: str | None,
) -> Course:
    with database.read() as connection:
        session, _, ledger = open_ledger(connection, cache, name)
        ledger = ledger.toward(objective)
        validation = _validation(connection, session, ledger)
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
        "validation": validation,
        "models": _models(ledger),
    }


def _validation(connection: Connection, session: SessionRecord, ledger: Ledger) -> Validation | None:
    names = set(session.metric_names)
    scores = [each for each in session.metric_names if _VALIDATION + each in names]
    rows = _outline(ledger.improvements, _MOST_VALIDATED)
    if not scores or not len(rows):
        return None
    metrics = views.metrics(connection, session.id, ledger.results["id"][rows].tolist())
    if len(metrics) < len(rows):
        return None

    def is_value(score: str) -> bool:
        found = np.array([each.get(score) for each in metrics], dtype=float)
        is_known = ~np.isnan(found)
        return bool(
            is_known.any() and np.allclose(found[is_known], ledger.results["value"][rows][is_known], 1e-6, 0)
        )

    score = next(filter(is_value, scores), scores[0])
    return {
        "score": score,
        "is_value": is_value(score),
        "run": (rows + 1).tolist(),
        "calibration": [each.get(score) for each in metrics],
        "validation": [each.get(_VALIDATION + score) for each in metrics],
    }


def _models(ledger: Ledger) -> list[ModelVersion]:
    _, firsts, counts = np.unique(ledger.results["model"], return_index=True, return_counts=True)
    found = zip(ledger.models, firsts.tolist(), counts.tolist(), strict=True)
    return [{"digest": name, "first_run": first + 1, "trials": count} for name, first, count in found if name]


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
    gains = pareto.improvements(ledger.aim_costs) if ledger.objectives else ledger.improvements
    for name, place in ledger.origins.items():
        is_its = ledger.results["origin"] == place
        by_period = np.bincount(np.flatnonzero(is_its) // period, minlength=math.ceil(len(ledger) / period))
        origins.append(
            Origin(
                name=name or "",
                trials=int(by_period.sum()),
                failed=int(ledger.failed[is_its].sum()),
                improvements=int(is_its[gains].sum()),
                by_period=by_period.tolist(),
            )
        )
    return origins


def convergence(
    database: Database, cache: Cache, names: Sequence[str], points: int | None
) -> ConvergenceList:
    lines = []
    with database.read() as connection:
        for name in dict.fromkeys(names):
            with suppress(UnknownSession):
                session, moment, ledger = open_ledger(connection, cache, name)
                lent = views.lent(connection, session.id) if session.n_pending else []
                times = np.fmin(ledger.results["started_at"], ledger.results["finished_at"])
                lines.append(
                    Convergence(
                        name=name,
                        n_results=len(ledger),
                        started_at=float(times.min()) if len(ledger) else None,
                        finished_at=float(ledger.results["finished_at"].max()) if len(ledger) else None,
                        improvements=_advances(ledger, points),
                        n_on_front=len(ledger.front) if ledger.objectives else None,
                        models=[each for each in ledger.models if each],
                        **pace(session, moment, ledger, lent),
                    )
                )
    return {"sessions": lines}


def _advances(ledger: Ledger, points: int | None) -> Runs:
    if not ledger.objectives:
        return _runs(ledger, _outline(ledger.improvements, points))
    rows = _outline(np.flatnonzero(np.diff(ledger.hypervolume, prepend=0)), points)
    return {**_runs(ledger, rows), "value": ledger.hypervolume[rows].tolist()}


def outlook(database: Database, cache: Cache, name: str) -> Outlook:
    with database.read() as connection:
        session, _, ledger = open_ledger(connection, cache, name)
        definition = load_definition(connection, session)
    if definition.algorithm.name == "posterior":
        return {"verdict": "unknown", "sentence": "This session samples a posterior. It seeks no best value."}
    values = np.where(
        ledger.results["feasible"],
        ledger.hypervolume if ledger.objectives else ledger.results["value"],
        np.nan,
    )
    found = outlooks.outlook(
        values.tolist(),
        n_parameters=len(definition.parameters),
        direction="maximize" if ledger.objectives else session.direction,
        noisy=session.noisy,
        n_earlier=session.n_imported,
    )
    sentence = (
        found.sentence.replace("best value", "front's hypervolume, as a share of the latest,")
        if ledger.objectives
        else found.sentence
    )
    return {"verdict": found.verdict, "sentence": sentence}


def _outline(rows: Rows, points: int | None) -> Rows:
    """With the first and the last."""
    if points is None or len(rows) <= points:
        return rows
    return rows[np.linspace(0, len(rows) - 1, points).round().astype(int)]
