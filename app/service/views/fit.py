"""How well does a trial fit? Its scores by series and period, and the plots that show where it does not."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from typing_extensions import TypedDict

from app.service.cache import Cache
from app.service.views import curves
from app.service.views.gauges import AxisKind, Gauge, TrialGauges, open_gauges
from app.service.views.ledger import Rows
from app.store.database import Database
from optim_core.arrays import Floats
from thalweg import fit

SCORED_PERIODS = ("calibration", "validation")

_LARGEST_ERRORS = 15
_FEWEST_MONTHS = 6
# The window around the largest value: sixty days to either side in ten years.
_PEAK_REACH, _PEAK_SHARE = 45, 1 / 60


class Period(TypedDict):
    name: str
    spans: Annotated[
        list[tuple[float, float]], Field(description="The first and last time of each unbroken part.")
    ]
    n_observed: int
    scores: Annotated[dict[str, float], Field(description="Those that are defined.")]


class SeriesFit(TypedDict):
    name: str
    unit: str | None
    axis: Annotated[AxisKind, Field(description="What its times are. Dates are milliseconds since 1970.")]
    zone: Annotated[str | None, Field(description="The offset from UTC that the dates have, if known.")]
    observed_in: Annotated[str | None, Field(description="Where its observations came from.")]
    n_steps: int
    score: Annotated[str | None, Field(description="The score that it is judged by.")]
    weight: float
    is_weighted: Annotated[bool, Field(description="Whether its steps have unequal weights.")]
    periods: list[Period]
    peak_window: Annotated[
        tuple[int, int] | None, Field(description="Of a long series, the steps around its largest value.")
    ]


class Fit(TypedDict):
    trial: int
    series: list[SeriesFit]
    overall: Annotated[
        dict[str, dict[str, float]],
        Field(description="By period, the weighted mean of the scores, if there are several series."),
    ]


class Curves(TypedDict):
    """Over the steps that have an observation, or all steps if none has."""

    observed: list[float | None] | None
    simulated: list[float | None]
    against: list[float | None] | None


class Duration(Curves):
    exceedance: Annotated[list[float], Field(description="The share of the time that a value is reached.")]


class Dots(TypedDict):
    time: list[float]
    label: list[str] | None
    observed: list[float]
    simulated: list[float]
    against: list[float] | None


class Misfit(TypedDict):
    label: str
    observed: float
    simulated: float
    share: Annotated[float, Field(description="Of the series' sum of weighted squared errors.")]


class Comparison(TypedDict):
    n_steps: int
    duration: Duration | None
    months: Annotated[Curves | None, Field(description="The mean of each, from January to December.")]
    dots: Annotated[Dots | None, Field(description="Of those that would cover each other, one.")]
    largest_errors: Annotated[list[Misfit], Field(description="Only for a series with labels.")]


def summary(database: Database, cache: Cache, name: str, trial: int) -> Fit:
    found = open_gauges(database, cache, name, trial)
    return cache.remembered(
        ("fit", found.key), lambda: _summary(found), lambda made: 4000 * len(made["series"])
    )


def _summary(found: TrialGauges) -> Fit:
    overall = {}
    if len(found.gauges) > 1:
        metrics = fit.metrics({name: gauge.series for name, gauge in found.gauges.items()})
        for period, prefix in zip(SCORED_PERIODS, ("", "validation_"), strict=True):
            names = [each for each in (fit.PHI, *fit.SCORE_NAMES) if prefix + each in metrics]
            if names:
                overall[period] = {each: metrics[prefix + each] for each in names}
    series = [_series_fit(name, gauge) for name, gauge in found.gauges.items()]
    return {"trial": found.trial, "series": series, "overall": overall}


def _series_fit(name: str, gauge: Gauge) -> SeriesFit:
    one, weights = gauge.series, gauge.series.get("weights")
    return {
        "name": name,
        "unit": one.get("unit"),
        "axis": gauge.axis.kind,
        "zone": gauge.axis.zone,
        "observed_in": one.get("observed_in"),
        "n_steps": len(gauge.values),
        "score": one.get("score"),
        "weight": 1.0 if one.get("weight") is None else one["weight"],
        "is_weighted": weights is not None and len(np.unique(weights[weights > 0])) > 1,
        "periods": [_period(gauge, period) for period in fit.periods(one)],
        "peak_window": _peak_window(gauge),
    }


def _period(gauge: Gauge, period: str) -> Period:
    times, is_scored = gauge.axis.times, period in SCORED_PERIODS
    spans = fit.ranges(fit.period_mask(gauge.series, period))
    return {
        "name": period,
        "spans": [(float(times[first]), float(times[end - 1])) for first, end in spans],
        "n_observed": len(fit.counted(gauge.series, period).steps) if is_scored else 0,
        "scores": fit.scores(gauge.series, period) if is_scored else {},
    }


def _peak_window(gauge: Gauge) -> tuple[int, int] | None:
    size, steps = len(gauge.values), _compared_steps(gauge, None)
    reach = max(_PEAK_REACH, round(_PEAK_SHARE * size))
    if gauge.axis.kind == "labels" or len(steps) < 8 * _PEAK_REACH:
        return None
    peak = int(steps[(gauge.observed if gauge.is_observed else gauge.values)[steps].argmax()]) + 1
    return max(peak - reach, 1), min(peak + reach, size)


def _compared_steps(gauge: Gauge, period: str | None) -> Rows:
    periods = [period] if period else SCORED_PERIODS
    if gauge.is_observed:
        steps = np.unique(np.concatenate([fit.counted(gauge.series, each).steps for each in periods]))
    else:
        steps = np.flatnonzero(np.any([fit.period_mask(gauge.series, each) for each in periods], axis=0))
    return steps[np.isfinite(gauge.values[steps])]


def comparison(
    database: Database,
    cache: Cache,
    name: str,
    trial: int,
    series: str | None,
    period: str | None,
    against: int | None,
) -> Comparison:
    found = open_gauges(database, cache, name, trial)
    series, gauge = found.choose(series)
    other = open_gauges(database, cache, name, against).gauges.get(series) if against else None
    steps = _compared_steps(gauge, period)
    is_comparable = other and other.axis.equals(gauge.axis) and np.isfinite(other.values[steps]).all()
    lines = {
        "observed": gauge.observed[steps] if gauge.is_observed else None,
        "simulated": gauge.values[steps],
        "against": other.values[steps] if other and is_comparable else None,
    }
    has_order = gauge.axis.kind != "labels" and len(steps) > 1
    return {
        "n_steps": len(steps),
        "duration": _duration(lines) if has_order else None,
        "months": _months(gauge.axis.dates[steps], lines)
        if has_order and gauge.axis.kind == "dates"
        else None,
        "dots": _dots(gauge, steps, lines["against"]) if gauge.is_observed and len(steps) else None,
        "largest_errors": _largest_errors(gauge, steps) if gauge.axis.kind == "labels" else [],
    }


def _listed(lines: dict[str, Floats | None], reduce: Callable[[Floats], Floats]) -> Curves:
    observed, simulated, against = (
        None if line is None else reduce(line).tolist() for line in lines.values()
    )
    return {"observed": observed, "simulated": simulated or [], "against": against}


def _duration(lines: dict[str, Floats | None]) -> Duration:
    size = max(len(line) for line in lines.values() if line is not None)
    ranks = curves.duration_ranks(size)
    return {"exceedance": (ranks / (size + 1)).tolist(), **_listed(lines, lambda line: np.sort(line)[-ranks])}


def _months(dates: NDArray[np.datetime64], lines: dict[str, Floats | None]) -> Curves | None:
    months = dates.astype("datetime64[M]").astype(int) % 12
    counts = np.bincount(months, minlength=12)
    if np.count_nonzero(counts) < _FEWEST_MONTHS:
        return None
    return _listed(lines, lambda line: np.bincount(months, line, 12) / np.where(counts, counts, np.nan))


def _dots(gauge: Gauge, steps: Rows, against: Floats | None) -> Dots:
    rows = curves.distinct_dots(gauge.observed[steps], gauge.values[steps])
    return {
        "time": gauge.axis.times[steps[rows]].tolist(),
        "label": gauge.labels_at(steps[rows]),
        "observed": gauge.observed[steps[rows]].tolist(),
        "simulated": gauge.values[steps[rows]].tolist(),
        "against": None if against is None else against[rows].tolist(),
    }


def _largest_errors(gauge: Gauge, steps: Rows) -> list[Misfit]:
    chosen = np.zeros(len(gauge.values), dtype=bool)
    chosen[steps] = True
    one = {**gauge.series, "weight": 1, "periods": {"calibration": fit.ranges(chosen)}}
    terms = fit.residuals({"": one}, fit.PHI)
    if terms is None or not terms.any():
        return []
    shares = terms**2 / (terms @ terms)
    rows = np.argsort(-shares, kind="stable")[: min(_LARGEST_ERRORS, np.count_nonzero(shares))]
    return [
        Misfit(
            label=label,
            observed=float(gauge.observed[steps[row]]),
            simulated=float(gauge.values[steps[row]]),
            share=float(shares[row]),
        )
        for row, label in zip(rows, gauge.labels_at(steps[rows]) or (), strict=True)
    ]
