"""One series of a trial along its times, thinned so that no peak is lost."""

from typing import Annotated

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.changes import require_session
from app.service.points import load_definition
from app.service.uncertainty.band import Band, Factors, band_of
from app.service.views.curves import peak_steps
from app.service.views.gauges import Gauge, open_gauges
from app.service.views.ledger import Rows
from app.store.database import Database
from optim_core.arrays import Floats
from thalweg import fit

# Times that are so many usual steps apart, and so much of the window, have a hole between them.
_HOLE_IN_STEPS, _HOLE_SHARE = 20, 0.01


class Other(TypedDict):
    time: list[float]
    simulated: list[float]


class Bounds(TypedDict):
    low: list[float | None]
    high: list[float | None]


class WholeBand(Bounds):
    factors: Annotated[dict[str, Factors], Field(description="By period, over all its steps.")]
    error_model: str


class Hydrograph(TypedDict):
    """Lists of equal length. Dates are milliseconds since 1970, on the series' own clock."""

    series: str
    n_in_window: Annotated[int, Field(description="Steps from `first` to `last`, before thinning.")]
    stretch: Annotated[int, Field(description="Each line keeps its highest and lowest of so many steps.")]
    step: Annotated[list[int], Field(description="1 for the series' first value.")]
    time: list[float]
    label: list[str] | None
    simulated: list[float]
    observed: list[float | None] | None
    is_spot: Annotated[bool, Field(description="Most observations have none beside them.")]
    holes: Annotated[list[int], Field(description="The steps after which the times jump.")]
    against: Other | None
    band: Annotated[WholeBand | None, Field(description="For the best trial: 95% of observations lie in it.")]
    parameter_band: Annotated[Bounds | None, Field(description="The part of it that parameters cause.")]


def hydrograph(
    database: Database,
    cache: Cache,
    name: str,
    trial: int,
    series: str | None,
    against: int | None,
    window: slice,
    points: int,
) -> Hydrograph:
    found = open_gauges(database, cache, name, trial)
    series, gauge = found.choose(series)
    band = band_of(database, cache, name, series) if found.is_best and gauge.is_observed else None
    # A better trial may have come meanwhile.
    band = band if band and band.trial == trial else None
    other = open_gauges(database, cache, name, against).gauges.get(series) if against else None
    is_aligned = other is not None and other.axis.equals(gauge.axis)
    inside = np.arange(len(gauge.values))[window]
    lines = [gauge.values]
    lines += [gauge.observed, gauge.values - gauge.observed] if gauge.is_observed else []
    lines += [other.values] if other and is_aligned else []
    rows, stretch = peak_steps([line[window] for line in lines], points)
    holes = inside[_holes(gauge.axis.times[window])]
    steps = np.unique(np.concatenate([inside[rows], holes, holes + 1]))
    other_steps = _own_steps(other, gauge, steps, points) if other and not is_aligned else steps
    return {
        "series": series,
        "n_in_window": len(inside),
        "stretch": stretch,
        "step": (steps + 1).tolist(),
        "time": gauge.axis.times[steps].tolist(),
        "label": gauge.labels_at(steps),
        "simulated": gauge.values[steps].tolist(),
        "observed": gauge.observed[steps].tolist() if gauge.is_observed else None,
        "is_spot": _is_spot(gauge.observed),
        "holes": (holes + 1).tolist(),
        "against": _other(other, other_steps) if other else None,
        "band": _whole_band(band, steps) if band else None,
        "parameter_band": _bounds(band.parameters_low, band.parameters_high, steps) if band else None,
    }


def is_slow(database: Database, name: str) -> bool:
    """A posterior's band waits for its members, which takes seconds."""
    with database.read() as connection:
        session, _ = require_session(connection, name)
        return load_definition(connection, session).algorithm.name == "posterior"


def _bounds(low: Floats | None, high: Floats | None, steps: Rows) -> Bounds | None:
    return None if low is None or high is None else {"low": low[steps].tolist(), "high": high[steps].tolist()}


def _whole_band(band: Band, steps: Rows) -> WholeBand:
    low, high = band.low[steps].tolist(), band.high[steps].tolist()
    return {"low": low, "high": high, "factors": band.factors, "error_model": band.error_model}


def _holes(times: Floats) -> Rows:
    gaps = np.diff(times)
    if not len(gaps):
        return np.arange(0)
    return np.flatnonzero(gaps > max(_HOLE_IN_STEPS * np.median(gaps), _HOLE_SHARE * gaps.sum()))


def _is_spot(observed: Floats) -> bool:
    is_seen = ~np.isnan(observed)
    return bool(2 * len(fit.ranges(is_seen)) > is_seen.sum())


def _other(other: Gauge, steps: Rows) -> Other:
    return {"time": other.axis.times[steps].tolist(), "simulated": other.values[steps].tolist()}


def _own_steps(other: Gauge, gauge: Gauge, shown: Rows, points: int) -> Rows:
    """For a model that chooses its own times: the other trial's steps in the same window."""
    if not len(shown) or other.axis.kind != gauge.axis.kind or other.axis.kind == "labels":
        return np.arange(0)
    start, end = gauge.axis.times[shown[[0, -1]]]
    inside = np.flatnonzero((other.axis.times >= start) & (other.axis.times <= end))
    return inside[peak_steps([other.values[inside]], points // 2)[0]]
