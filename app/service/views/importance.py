"""Which parameters matter?"""

import threading
from collections import OrderedDict
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.views.ledger import open_ledger
from app.service.views.parameters import MAX_CELLS, numbers_of, sample_rows, space_of
from app.store.database import Database
from app.store.records import SessionRecord
from optim_core.arrays import Floats
from optim_core.importance import MIN_POINTS, MIN_SKILL, estimate_importance
from optim_core.space import SearchSpace

_MAX_CANDIDATES = 2_000
_GROWTH_TO_REFIT = 1.1
_FITS_REMEMBERED = 64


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


_fits: OrderedDict[tuple[int, float], Importance] = OrderedDict()
# One fit at a time, however many dashboards are open: the other cores are the workers'.
_fitting = threading.Lock()


def importance(database: Database, cache: Cache, name: str) -> Importance:
    """Fitted again once there are a tenth more results, or the session has finished."""
    with _fitting:
        with database.read() as connection:
            session, _, ledger = open_ledger(connection, cache, name)
            key = session.id, session.created_at
            if key in _fits and _is_current(_fits[key], session):
                return _fits[key]
            space = space_of(connection, session)
            count = min(_MAX_CANDIDATES, 2 * MAX_CELLS // space.dimension)
            # The first runs are the ones that cover the whole space.
            rows = sample_rows(ledger, np.flatnonzero(~ledger.failed)[: count // 2], count)
            numbers = np.clip(numbers_of(connection, session, space, ledger, rows), space.low, space.high)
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
