"""Which parameters matter, and are they pinned down?"""

import threading
from collections import OrderedDict
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.service.changes import unknown_session
from app.service.points import load_definition
from app.service.views.ledger import Ledger, Rows, open_ledger, thin
from app.store import views
from app.store.database import Database
from app.store.records import SessionRecord
from optim_core.arrays import Floats
from optim_core.importance import MIN_POINTS, MIN_SKILL, estimate_importance
from optim_core.space import SearchSpace

# What a view reads at most, in parameter values: 5,000 trials of 30 parameters.
_MAX_CELLS = 150_000
_MAX_NEAR_BEST = 5_000
_MAX_CANDIDATES = 2_000
_DEFAULT_TOLERANCE = 0.05
_FEWEST_NEAR_BEST = 10
_GROWTH_TO_REFIT = 1.1
_FITS_REMEMBERED = 64


class Column(TypedDict):
    name: str
    values: Annotated[list[float], Field(description="For a choice, the place in its `values`.")]


class Sample(TypedDict):
    """Completed trials, as lists of equal length."""

    n_completed: int
    id: list[int]
    value: list[float]
    feasible: list[bool]
    parameters: list[Column]


class Range(TypedDict):
    """For a choice, the numbers are places in its `values`."""

    name: str
    low: float
    lower_quartile: float
    upper_quartile: float
    high: float
    share: Annotated[
        float, Field(description="How much of the searched range, or of the choices, they cover.")
    ]


class NearBest(TypedDict):
    tolerance: Annotated[float | None, Field(description="As given, or as chosen.")]
    threshold: Annotated[float | None, Field(description="The worst value that counts as near the best.")]
    n_trials: int
    n_used: Annotated[int, Field(description="Fewer than `n_trials` if the ranges come from an even sample.")]
    parameters: list[Range]


class Effect(TypedDict):
    name: str
    main: Annotated[float, Field(description="The share of the value's variance that it causes alone.")]
    total: Annotated[float, Field(description="The same with its interactions, so the sum may pass 1.")]


class Importance(TypedDict):
    withheld: Annotated[
        Literal["too-few-trials", "no-variation", "poor-skill"] | None,
        Field(description="Why `parameters` is empty."),
    ]
    surrogate: str | None
    skill: Annotated[float | None, Field(description="R² in five-fold cross-validation.")]
    min_skill: float
    n_completed: Annotated[int, Field(description="When it was fitted.")]
    n_used: Annotated[int, Field(description="Those chosen to cover the space evenly.")]
    parameters: list[Effect]


def _numbers(
    connection: Connection, session: SessionRecord, space: SearchSpace, ledger: Ledger, rows: Rows
) -> Floats:
    points = views.points(connection, session.id, ledger.results["id"][rows].tolist())
    numbers = [space.numbers_of(point) for point in points]
    if len(numbers) < len(rows):
        raise unknown_session(connection, session.name)
    return np.reshape(numbers, (len(rows), space.dimension))


def _space(connection: Connection, session: SessionRecord) -> SearchSpace:
    return SearchSpace(load_definition(connection, session).parameters)


def _ranked(ledger: Ledger) -> Rows:
    """The feasible rows, best first."""
    return np.argsort(ledger.costs, kind="stable")[: ledger.results["feasible"].sum()]


def _sample_rows(ledger: Ledger, favoured: Rows, count: int) -> Rows:
    rest = np.setdiff1d(np.flatnonzero(~ledger.failed), favoured)
    return np.union1d(favoured, thin(rest, count - len(favoured)))


def sample(database: Database, name: str, points: int) -> Sample:
    with database.read() as connection:
        session, _, ledger = open_ledger(connection, name)
        space = _space(connection, session)
        points = min(points, _MAX_CELLS // space.dimension)
        rows = _sample_rows(ledger, _ranked(ledger)[: -(-points // 10)], points)
        columns = _numbers(connection, session, space, ledger, rows).T.tolist()
    results = ledger.results[rows]
    return {
        "n_completed": session.n_completed,
        "id": results["id"].tolist(),
        "value": results["value"].tolist(),
        "feasible": results["feasible"].tolist(),
        "parameters": [
            {"name": each, "values": column} for each, column in zip(space.names, columns, strict=True)
        ],
    }


def near_best(database: Database, name: str, tolerance: float | None) -> NearBest:
    with database.read() as connection:
        session, _, ledger = open_ledger(connection, name)
        ranked, space = _ranked(ledger), _space(connection, session)
        if not len(ranked):
            return {"tolerance": tolerance, "threshold": None, "n_trials": 0, "n_used": 0, "parameters": []}
        costs = ledger.costs[ranked]
        with np.errstate(over="ignore"):
            gaps = costs - costs[0]
        if tolerance is None:
            tolerance = _default_tolerance(gaps, ranked, space.dimension)
        near = ranked[gaps <= tolerance]
        rows = np.union1d(near[:1], thin(near[1:], min(_MAX_NEAR_BEST, _MAX_CELLS // space.dimension) - 1))
        numbers = _numbers(connection, session, space, ledger, rows)
    return {
        "tolerance": tolerance,
        "threshold": ledger.sign * (float(costs[0]) + tolerance),
        "n_trials": len(near),
        "n_used": len(rows),
        "parameters": _ranges(space, numbers),
    }


def _default_tolerance(gaps: Floats, ranked: Rows, dimension: int) -> float:
    """A share of what was gained on a typical early run; later runs crowd around the best."""
    early = gaps[np.argsort(ranked)[: max(2 * dimension, _FEWEST_NEAR_BEST)]]
    return float(max(_DEFAULT_TOLERANCE * np.median(early), gaps[:_FEWEST_NEAR_BEST][-1]))


def _ranges(space: SearchSpace, numbers: Floats) -> list[Range]:
    quantiles = np.quantile(numbers, [0, 0.25, 0.75, 1], axis=0, method="nearest")
    ends = space.to_points(
        np.clip([quantiles[0], quantiles[3], space.low, space.high], space.low, space.high)
    )
    ranges = []
    for place, name in enumerate(space.names):
        low, lower, upper, high = quantiles[:, place].tolist()
        if space.is_choice[place]:
            share = len(np.unique(numbers[:, place])) / space.levels[place]
        elif space.is_discrete[place] and not space.is_log[place]:
            share = (high - low + 1) / space.levels[place]
        else:
            share = (ends[1, place] - ends[0, place]) / (ends[3, place] - ends[2, place])
        ranges.append(
            Range(
                name=name, low=low, lower_quartile=lower, upper_quartile=upper, high=high, share=float(share)
            )
        )
    return ranges


_fits: OrderedDict[tuple[int, float], Importance] = OrderedDict()
# One fit at a time, however many dashboards are open: the other cores are the workers'.
_fitting = threading.Lock()


def importance(database: Database, name: str) -> Importance:
    """Fitted again once there are a tenth more results, or the session has finished."""
    with _fitting:
        with database.read() as connection:
            session, _, ledger = open_ledger(connection, name)
            key = session.id, session.created_at
            if key in _fits and _is_current(_fits[key], session):
                return _fits[key]
            space = _space(connection, session)
            count = min(_MAX_CANDIDATES, 2 * _MAX_CELLS // space.dimension)
            # The first runs are the ones that cover the whole space.
            rows = _sample_rows(ledger, np.flatnonzero(~ledger.failed)[: count // 2], count)
            numbers = np.clip(_numbers(connection, session, space, ledger, rows), space.low, space.high)
        _fits[key] = _fit(space, numbers, ledger.sign * ledger.results["value"][rows], session.n_completed)
        _fits.move_to_end(key)
        if len(_fits) > _FITS_REMEMBERED:
            _fits.popitem(last=False)
        return _fits[key]


def _is_current(fit: Importance, session: SessionRecord) -> bool:
    growth = 1.0 if session.status == "finished" else _GROWTH_TO_REFIT
    return fit["n_completed"] <= session.n_completed <= growth * fit["n_completed"]


def _fit(space: SearchSpace, numbers: Floats, costs: Floats, n_completed: int) -> Importance:
    found = estimate_importance(space.to_points(numbers), costs, space.snap)
    reply: Importance = {
        "withheld": None,
        "surrogate": found.surrogate,
        "skill": found.skill,
        "min_skill": MIN_SKILL,
        "n_completed": n_completed,
        "n_used": found.n_points,
        "parameters": [],
    }
    if found.main is not None and found.total is not None:
        effects = zip(space.names, found.main.tolist(), found.total.tolist(), strict=True)
        reply["parameters"] = [{"name": name, "main": main, "total": total} for name, main, total in effects]
    elif found.n_points < MIN_POINTS:
        reply["withheld"] = "too-few-trials"
    else:
        reply["withheld"] = "no-variation" if found.skill is None else "poor-skill"
    return reply
