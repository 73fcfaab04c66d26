"""How well do the observations pin the parameters down?"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.changes import require_session
from app.service.engines import LostRace, fresh_engine
from app.service.errors import Conflict, Unavailable
from app.service.points import load_definition
from app.store.database import Database
from app.store.records import SessionRecord
from optim_core.algorithms.posterior.answer import MOST_ERROR, MOST_SHIFT, Answer, Verdict, answer
from optim_core.algorithms.posterior.marginals import Marginal, TradeOff, marginals, trade_offs
from optim_core.engine import Engine
from optim_core.parameters import Value

# While a session runs, an answer is kept until there are this many more results.
_RESULTS_TO_REFIT = 10
_ALWAYS_FRESH_BELOW = 50
_TRIES = 5
_BYTES_A_VALUE = 120


class BatchCheck(TypedDict):
    runs: Annotated[int, Field(description="How many results there were.")]
    n_new: Annotated[int, Field(description="The draws that were predicted before they were learnt from.")]
    error: Annotated[float, Field(description="The median error of their predicted log density.")]


class Checks(TypedDict):
    batches: list[BatchCheck]
    error: Annotated[float | None, Field(description="As for a batch, over the latest draws.")]
    max_error: float
    shift: Annotated[
        float | None,
        Field(description="How far the last third of the sampling moved the answer, in standard deviations."),
    ]
    max_shift: float


class ErrorModel(TypedDict):
    power: Annotated[float, Field(description="Of the Box-Cox transform; 1 is none.")]
    offset: float
    sd: Annotated[float, Field(description="After the transform.")]
    autocorrelation: float
    n_independent: float
    description: str


class Posterior(TypedDict):
    verdict: Annotated[
        Verdict, Field(description="With `calibrating` and `unavailable`, the lists are empty.")
    ]
    settled: bool
    message: Annotated[str, Field(description="The verdict and its reason, in plain words.")]
    n_results: Annotated[int, Field(description="When it was worked out.")]
    samples: list[dict[str, Value]]
    members: Annotated[list[int], Field(description="Trials that together stand for the posterior.")]
    parameters: list[Marginal]
    trade_offs: list[TradeOff]
    checks: Checks
    error_models: Annotated[dict[str, ErrorModel], Field(description="By series.")]


def posterior(database: Database, cache: Cache, name: str) -> Posterior:
    if (found := _posterior(database, cache, name)) is None:
        raise Conflict(
            f"Session {name!r} is a search, which has no posterior. Run `thalweg uncertainty` on its study, "
            f'or create a session with "algorithm": "posterior" and "continues": "{name}".'
        )
    return found


def members_of(database: Database, cache: Cache, name: str) -> list[int]:
    """Empty for a search."""
    found = _posterior(database, cache, name)
    return found["members"] if found else []


def _posterior(database: Database, cache: Cache, name: str) -> Posterior | None:
    with database.read() as connection:
        session, _ = require_session(connection, name)
        if load_definition(connection, session).algorithm.name != "posterior":
            return None

    def make() -> Posterior:
        engine = _engine(database, name)
        # One at a time, however many dashboards are open: the other cores are the workers'.
        with cache.turn("fitting"):
            return _reply(engine, answer(engine))

    return cache.remembered(_key(session), make, _n_bytes)


def _key(session: SessionRecord) -> tuple[Any, ...]:
    is_busy = session.status != "finished" and session.n_results >= _ALWAYS_FRESH_BELOW
    stage = session.n_results // _RESULTS_TO_REFIT if is_busy else session.n_results
    return "posterior", session.id, session.created_at, is_busy, stage


def _n_bytes(reply: Posterior) -> int:
    return _BYTES_A_VALUE * len(reply["samples"]) * (len(reply["parameters"]) + 2)


def _engine(database: Database, name: str) -> Engine:
    for _ in range(_TRIES):
        try:
            with database.read() as connection:
                return fresh_engine(connection, require_session(connection, name)[0])
        except LostRace:
            continue
    raise Unavailable(f"Session {name!r} changes too quickly to be read. Try again.")


def _reply(engine: Engine, found: Answer) -> Posterior:
    space, has_samples = engine.space, len(found.samples) > 0
    numbers = space.to_numbers(found.samples) if has_samples else np.zeros((0, space.dimension))
    return {
        "verdict": found.verdict,
        "settled": found.verdict == "settled",
        "message": found.message,
        "n_results": engine.n_results,
        "samples": [space.parameters_of(row) for row in numbers],
        "members": found.members,
        "parameters": marginals(engine.search, found.samples) if has_samples else [],
        "trade_offs": trade_offs(space.names, found.samples) if has_samples else [],
        "checks": {
            "batches": [
                {"runs": each.runs, "n_new": each.n_new, "error": each.error} for each in found.checks
            ],
            "error": found.error,
            "max_error": MOST_ERROR,
            "shift": found.shift,
            "max_shift": MOST_SHIFT,
        },
        "error_models": {
            name: {
                "power": model.power,
                "offset": model.offset,
                "sd": model.sd,
                "autocorrelation": model.autocorrelation,
                "n_independent": model.n_independent,
                "description": model.describe(),
            }
            for name, model in found.error_models.items()
        },
    }
