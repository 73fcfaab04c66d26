"""Which parameters matter: around the best trial, and between the bounds?"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.service import series
from app.service.cache import Cache
from app.service.views.ledger import Ledger, Rows, open_ledger, thin
from app.service.views.parameters import MAX_CELLS, numbers_of, space_of
from app.store import trials
from app.store.database import Database
from app.store.records import SessionRecord
from optim_core import vectors
from optim_core.arrays import Floats
from optim_core.importance import MAX_POINTS, MIN_SKILL, Withheld, estimate_importance, points_needed
from optim_core.space import SearchSpace
from optim_core.uncertainty import sharpness

_MAX_CANDIDATES = 2_000
_GROWTH_TO_REFIT = 1.1
_BYTES_A_PARAMETER = 800


class Effect(TypedDict):
    name: str
    main: Annotated[float, Field(description="The share of the value's variance that it causes alone.")]
    total: Annotated[float, Field(description="The same with its interactions, so the sum may pass 1.")]
    could_fix: Annotated[bool, Field(description="It hardly changes the value, nor the residuals if any.")]


class Worsening(TypedDict):
    name: str
    worsening: Annotated[float, Field(description="Of the value, as the mean of a move up and one down.")]


class Sharpness(TypedDict):
    """How much worse the value gets when one parameter leaves the best trial, and the others stay."""

    trial: int
    move: Annotated[float, Field(description="As a share of the parameter's range; at least one step.")]
    margin: Annotated[float, Field(description="How far they may be off, as a share of the largest.")]
    parameters: list[Worsening]


class Importance(TypedDict):
    withheld: Annotated[Withheld | None, Field(description="Why `parameters` is empty.")]
    surrogate: str | None
    skill: Annotated[float | None, Field(description="R² in five-fold cross-validation, on the runs used.")]
    min_skill: float
    n_completed: Annotated[int, Field(description="When it was fitted.")]
    n_used: Annotated[int, Field(description="Those that cover the space evenly. A search leaves few.")]
    n_needed: int
    parameters: list[Effect]
    sharpness: Annotated[Sharpness | None, Field(description="Null if the runs near the best cannot tell.")]


def importance(database: Database, cache: Cache, name: str) -> Importance:
    """Fitted again once there are a tenth more results, or the session has finished."""
    # One fit at a time, however many dashboards are open: the other cores are the workers'.
    with cache.turn("fitting"):
        with database.read() as connection:
            session, _, ledger = open_ledger(connection, cache, name)
            key = "importance", session.id, session.created_at
            if (known := cache.get(key)) is not None and _is_current(known, session):
                return known
            space = space_of(connection, session)
            rows = _candidates(ledger, min(_MAX_CANDIDATES, 2 * MAX_CELLS // space.dimension))
            numbers = np.clip(numbers_of(connection, session, space, ledger, rows), space.low, space.high)
        ids, values = ledger.results["id"][rows], ledger.sign * ledger.results["value"][rows]

        def residuals(places: Rows) -> Floats | None:
            return _residuals(database, cache, session, ids[places].tolist())

        points = space.to_points(numbers)
        reply = _over_the_box(space, points, values, residuals, session.n_completed)
        reply["sharpness"] = _around(session.best_id, space, ids, points, values, residuals)
        cache.put(key, reply, _BYTES_A_PARAMETER * space.dimension)
        return reply


def _is_current(fit: Importance, session: SessionRecord) -> bool:
    growth = 1.0 if session.status == "finished" else _GROWTH_TO_REFIT
    return fit["n_completed"] <= session.n_completed <= growth * fit["n_completed"]


def _candidates(ledger: Ledger, count: int) -> Rows:
    """The first runs, which cover the space, and the best and some others; in the order asked for."""
    first = np.argsort(ledger.results["id"])[: min(count // 2, 2 * MAX_POINTS)]
    best = np.argsort(ledger.costs, kind="stable")[: count // 8]
    favoured = np.union1d(first, best)
    rows = np.union1d(favoured, thin(np.setdiff1d(np.arange(len(ledger)), favoured), count - len(favoured)))
    return rows[np.argsort(ledger.results["id"][rows])]


def _residuals(database: Database, cache: Cache, session: SessionRecord, ids: list[int]) -> Floats | None:
    """A row for each trial, if all have residuals of one length."""
    rows = []
    with database.read() as connection:
        records = trials.find_in_order(connection, session.id, ids)
        if len(records) < len(ids) or len({record.n_residuals for record in records}) != 1:
            return None
        for record in records:
            found = series.residuals_of(connection, cache, record)
            if found is None or not np.isfinite(found).all() or (found := vectors.folded(found)) is None:
                return None
            rows.append(found)
    return np.array(rows, dtype=float)


def _over_the_box(
    space: SearchSpace,
    points: Floats,
    values: Floats,
    residuals: Callable[[Rows], Floats | None],
    n_completed: int,
) -> Importance:
    found = estimate_importance(points, values, space.snap, residuals)
    return {
        "withheld": found.withheld,
        "surrogate": found.surrogate,
        "skill": found.skill,
        "min_skill": MIN_SKILL,
        "n_completed": n_completed,
        "n_used": found.n_points,
        "n_needed": points_needed(space.dimension),
        "parameters": []
        if found.main is None or found.total is None
        else [
            {
                "name": name,
                "main": found.main.item(place),
                "total": found.total.item(place),
                "could_fix": place in found.could_fix,
            }
            for place, name in enumerate(space.names)
        ],
        "sharpness": None,
    }


def _around(
    trial: int | None,
    space: SearchSpace,
    ids: Rows,
    points: Floats,
    values: Floats,
    residuals: Callable[[Rows], Floats | None],
) -> Sharpness | None:
    if trial is None or trial not in ids:
        return None
    found = sharpness.estimate_sharpness(space, points, values, int(np.argmax(ids == trial)), residuals)
    if found is None:
        return None
    worsenings = zip(space.names, found.changes.tolist(), strict=True)
    return {
        "trial": trial,
        "move": found.move,
        "margin": found.margin,
        "parameters": [{"name": name, "worsening": each} for name, each in worsenings],
    }
