"""Where should the observations lie, given how the best run misses them?"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.service import series
from app.service.cache import Cache
from app.service.changes import require_session
from app.service.errors import NoSeries
from app.service.uncertainty.posterior import members_of
from app.store.database import Database
from optim_core.arrays import Floats
from optim_core.uncertainty.bands import FEWEST_OBSERVATIONS, prediction_band
from optim_core.uncertainty.errors import Pairs
from thalweg import fit

# Of the members' values of one gauge, held at once. A longer series is drawn from fewer members.
_MOST_VALUES = 4_000_000


class Factors(TypedDict):
    p_factor: Annotated[float, Field(description="The share of the observations that lie inside the band.")]
    r_factor: Annotated[
        float | None, Field(description="Its mean width, over the observations' standard deviation.")
    ]


class GaugeBand(TypedDict):
    trial: Annotated[int, Field(description="The best trial, whose times these are.")]
    times: list[str] | list[float] | None
    low: list[float | None]
    median: Annotated[list[float | None], Field(description="The simulation, less its mean error.")]
    high: list[float | None]
    parameters_low: Annotated[
        list[float | None] | None,
        Field(description="From a posterior's members alone, with no errors added."),
    ]
    parameters_high: list[float | None] | None
    factors: Annotated[dict[str, Factors], Field(description="By period.")]
    error_model: str


@dataclass(frozen=True)
class Band:
    """As `GaugeBand`, with arrays."""

    trial: int
    times: Any
    low: Floats
    median: Floats
    high: Floats
    parameters_low: Floats | None
    parameters_high: Floats | None
    factors: dict[str, Factors]
    error_model: str


def band_of(database: Database, cache: Cache, name: str, gauge: str) -> Band | None:
    """None unless the best trial has that series, with enough observations in its calibration period."""
    members = members_of(database, cache, name)
    with database.read() as connection:
        session, _ = require_session(connection, name)

        def load(trial: int) -> fit.OneSeries | None:
            stored = series.load(connection, cache, session.id, trial)
            return stored.by_name.get(gauge) if stored else None

        def make() -> Band | None:
            if session.best_id is None or (best := load(session.best_id)) is None:
                return None
            length = len(best["values"])
            found = (load(trial) for trial in members[: max(_MOST_VALUES // length, 4)])
            runs = [np.array(one["values"], float) for one in found if one and len(one["values"]) == length]
            return _band(session.best_id, best, np.array(runs or [best["values"]], dtype=float))

        key = "band", session.id, session.created_at, session.best_id, tuple(members), gauge
        return cache.remembered(key, make, lambda band: 5 * band.low.nbytes if band else 0)


def _pairs(one: fit.OneSeries, period: str) -> Pairs:
    """Without one-sided observations, which are limits and not measurements."""
    pairs = Pairs(*fit.counted(one, period))
    return pairs if one.get("sides") is None else pairs.only(np.asarray(one["sides"])[pairs.steps] == 0)


def _band(trial: int, best: fit.OneSeries, runs: Floats) -> Band | None:
    calibration = _pairs(best, "calibration")
    calibration = calibration.only(np.isfinite(runs[:, calibration.steps].sum(axis=0)))
    if len(calibration.steps) < FEWEST_OBSERVATIONS:
        return None
    with np.errstate(all="ignore"):
        band = prediction_band(runs, calibration, best.get("weights"))
        if not np.isfinite(band.error_model.sd):  # errors too large for floats
            return None
        periods = {period: _pairs(best, period) for period in ("calibration", "validation")}
        factors = {period: band.factors(pairs) for period, pairs in periods.items() if len(pairs.steps)}
    return Band(
        trial,
        best.get("times"),
        band.low,
        band.median,
        band.high,
        band.parameters_low,
        band.parameters_high,
        {period: {"p_factor": inside, "r_factor": width} for period, (inside, width) in factors.items()},
        band.error_model.describe("" if best.get("weights") is not None else best.get("unit") or ""),
    )


def bands(database: Database, cache: Cache, name: str) -> dict[str, dict[str, Any]]:
    with database.read() as connection:
        session, _ = require_session(connection, name)
    found = {gauge: band_of(database, cache, name, gauge) for gauge in session.series_names}
    if not any(found.values()):
        raise NoSeries(
            f"Session {name!r} has no band. That takes a best trial with a series, and at least "
            f"{FEWEST_OBSERVATIONS} observed values in its calibration period."
        )
    return {gauge: vars(band) for gauge, band in found.items() if band}
