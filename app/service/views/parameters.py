"""Where did the search look, and are the parameters pinned down?"""

from typing import Annotated

import numpy as np
from pydantic import Field
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.changes import unknown_session
from app.service.points import load_definition
from app.service.views.ledger import Ledger, Rows, open_ledger, thin
from app.store import views
from app.store.database import Database
from app.store.records import SessionRecord
from optim_core.arrays import Floats
from optim_core.space import SearchSpace

# What a view reads at most, in parameter values: 5,000 trials of 30 parameters.
MAX_CELLS = 150_000
_MAX_NEAR_BEST = 5_000
_DEFAULT_TOLERANCE = 0.05
_FEWEST_NEAR_BEST = 10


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
    trial: Annotated[int | None, Field(description="The one that they are near.")]
    n_trials: int
    n_used: Annotated[int, Field(description="Fewer than `n_trials` if the ranges come from an even sample.")]
    parameters: list[Range]


def numbers_of(
    connection: Connection, session: SessionRecord, space: SearchSpace, ledger: Ledger, rows: Rows
) -> Floats:
    points = views.points(connection, session.id, ledger.results["id"][rows].tolist())
    numbers = [space.numbers_of(point) for point in points]
    if len(numbers) < len(rows):
        raise unknown_session(connection, session.name)
    return np.reshape(numbers, (len(rows), space.dimension))


def space_of(connection: Connection, session: SessionRecord) -> SearchSpace:
    return SearchSpace(load_definition(connection, session).parameters)


def _ranked(ledger: Ledger) -> Rows:
    """The feasible rows, best first."""
    return np.argsort(ledger.costs, kind="stable")[: ledger.results["feasible"].sum()]


def sample_rows(ledger: Ledger, favoured: Rows, count: int) -> Rows:
    rest = np.setdiff1d(np.flatnonzero(~ledger.failed), favoured)
    return np.union1d(favoured, thin(rest, count - len(favoured)))


def sample(database: Database, cache: Cache, name: str, points: int, objective: str | None) -> Sample:
    with database.read() as connection:
        session, _, ledger = open_ledger(connection, cache, name)
        ledger = ledger.toward(objective)
        space = space_of(connection, session)
        points = min(points, MAX_CELLS // space.dimension)
        rows = sample_rows(ledger, _ranked(ledger)[: -(-points // 10)], points)
        columns = numbers_of(connection, session, space, ledger, rows).T.tolist()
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


def near_best(
    database: Database, cache: Cache, name: str, tolerance: float | None, objective: str | None
) -> NearBest:
    with database.read() as connection:
        session, _, ledger = open_ledger(connection, cache, name)
        ledger = ledger.toward(objective)
        ranked, space = _ranked(ledger), space_of(connection, session)
        if not len(ranked):
            return {
                "tolerance": tolerance,
                "threshold": None,
                "trial": None,
                "n_trials": 0,
                "n_used": 0,
                "parameters": [],
            }
        costs = ledger.costs[ranked]
        with np.errstate(over="ignore"):
            gaps = costs - costs[0]
        if tolerance is None:
            tolerance = _default_tolerance(gaps, ranked, space.dimension)
        near = ranked[gaps <= tolerance]
        rows = np.union1d(near[:1], thin(near[1:], min(_MAX_NEAR_BEST, MAX_CELLS // space.dimension) - 1))
        numbers = numbers_of(connection, session, space, ledger, rows)
    return {
        "tolerance": tolerance,
        "threshold": ledger.sign * (float(costs[0]) + tolerance),
        "trial": int(ledger.results["id"][ranked[0]]),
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
