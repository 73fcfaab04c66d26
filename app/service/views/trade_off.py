"""The runs of a session with several objectives, and how its front has grown."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.errors import Fault, Invalid
from app.service.points import load_definition
from app.service.views.ledger import Ledger, Rows, open_ledger, thin
from app.store import views
from app.store.database import Database
from app.store.records import Point
from optim_core import pareto

_FEW_PARAMETERS = 6


class Objective(TypedDict):
    name: str
    direction: str
    best: Annotated[int | None, Field(description="The trial on the front that is best at it.")]


class Trials(TypedDict):
    """Completed trials, as lists of equal length."""

    id: list[int]
    values: Annotated[list[list[float]], Field(description="For each trial, in the order of `objectives`.")]
    kind: list[Literal["front", "dominated", "infeasible"]]


class Growth(TypedDict):
    run: Annotated[list[int], Field(description="The runs at which the hypervolume grew.")]
    hypervolume: Annotated[list[float], Field(description="As a share of the latest.")]


class TradeOff(TypedDict):
    objectives: list[Objective]
    compromise: int | None
    n_results: int
    n_completed: int
    n_on_front: int
    trials: Trials
    designs: Annotated[
        dict[str, Point],
        Field(description=f"The front's parameters by trial, if there are at most {_FEW_PARAMETERS}."),
    ]
    progress: Growth


def trade_off(database: Database, cache: Cache, name: str, points: int) -> TradeOff:
    with database.read() as connection:
        session, _, ledger = open_ledger(connection, cache, name)
        if not session.objectives:
            raise Invalid(Fault("", f"session {name!r} has one objective, so it has no trade-off"))
        ids = ledger.results["id"]
        are_few = len(load_definition(connection, session).parameters) <= _FEW_PARAMETERS
        front = ids[ledger.front].tolist() if are_few else []
        designs = dict(zip(map(str, front), views.points(connection, session.id, front), strict=False))
    extremes = ids[ledger.front[pareto.extremes(ledger.aim_costs[ledger.front])]].tolist()
    bests = extremes or [None] * len(session.objectives)
    rows = np.union1d(ledger.front, _behind(ledger, points))
    others = np.where(ledger.results["feasible"][rows], "dominated", "infeasible")
    grown = np.flatnonzero(np.diff(ledger.hypervolume, prepend=0))
    return {
        "objectives": [
            {"name": each, "direction": direction, "best": best}
            for (each, direction), best in zip(session.objectives.items(), bests, strict=True)
        ],
        "compromise": session.best_id,
        "n_results": len(ledger),
        "n_completed": session.n_completed,
        "n_on_front": len(ledger.front),
        "trials": {
            "id": ids[rows].tolist(),
            "values": ledger.aims[rows].tolist(),
            "kind": np.where(np.isin(rows, ledger.front), "front", others).tolist(),
        },
        "designs": designs,
        "progress": {"run": (grown + 1).tolist(), "hypervolume": ledger.hypervolume[grown].tolist()},
    }


def _behind(ledger: Ledger, points: int) -> Rows:
    return thin(np.setdiff1d(np.flatnonzero(~ledger.failed), ledger.front), points)
