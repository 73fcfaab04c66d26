"""Scores and residuals of a trial's series. The worker, the server and the report all read them here.

A series is a mapping with `values` and, as docs/http.md lists them, `observed`, `periods`, `weights` and
more. Only the calibration period ever reaches a value or a residual.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thalweg.errors import ModelError
from thalweg.scores import SCORES, Vector, pbias

OneSeries = Mapping[str, Any]
SeriesByName = Mapping[str, OneSeries]

PHI = "phi"
PERIODS = ("warmup", "calibration", "validation")
#: The last three are best at zero, so they are only shown.
SCORE_NAMES = (*SCORES, "pbias", "peak_error", "peak_timing")

# A server takes a thousand metrics. Many gauges each get the first few scores, and then none.
_MOST_GAUGE_METRICS = 800
_FIRST_SCORES = 4
_NARROWEST_FLOOD = 5


class Counted(NamedTuple):
    """The steps of one period that have an observation. `steps` are their places in `values`."""

    simulated: Vector
    observed: Vector
    weights: Vector
    steps: NDArray[np.intp]


def periods(one: OneSeries) -> list[str]:
    """The periods that the series has, in their usual order."""
    given = one.get("periods")
    return [name for name in PERIODS if len(given.get(name, ()))] if given else ["calibration"]


def period_mask(one: OneSeries, period: str) -> NDArray[np.bool_]:
    given = one.get("periods")
    mask = np.full(len(one["values"]), not given and period == "calibration")
    for first, end in given.get(period, ()) if given else ():
        mask[first:end] = True
    return mask


def ranges(mask: NDArray[np.bool_]) -> list[list[int]]:
    """The inverse of `period_mask`."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def _column(one: OneSeries, key: str, default: float) -> Vector:
    given = one.get(key)
    return np.full(len(one["values"]), default) if given is None else np.asarray(given, dtype=float)


def counted(one: OneSeries, period: str = "calibration") -> Counted:
    observed, weights = _column(one, "observed", math.nan), _column(one, "weights", 1.0)
    steps = np.flatnonzero(period_mask(one, period) & ~np.isnan(observed) & (weights > 0))
    return Counted(_column(one, "values", math.nan)[steps], observed[steps], weights[steps], steps)


def _terms(one: OneSeries, score: str, pairs: Counted) -> Vector:
    if score != PHI:
        return SCORES[score].residuals(*pairs[:3])
    errors = pairs.simulated - pairs.observed
    if not np.isfinite(errors).all():
        raise ModelError("a simulated value is not a finite number")
    return np.sqrt(pairs.weights) * np.where(errors * _column(one, "sides", 0)[pairs.steps] < 0, 0.0, errors)


def score(one: OneSeries, name: str, pairs: Counted) -> float:
    """Raises ModelError, with the reason, if it is not defined."""
    if not len(pairs.steps):
        raise ModelError("there is no observed value to compare with")
    if not np.isfinite(pairs.simulated).all():
        raise ModelError("a simulated value is not a finite number")
    with np.errstate(all="ignore"):
        if name in SCORES:
            value = SCORES[name](*pairs[:3])
        elif name == PHI:
            value = float(np.square(_terms(one, PHI, pairs)).sum())
        elif name == "pbias":
            value = pbias(*pairs[:3])
        else:
            value = _peak_error(pairs) if name == "peak_error" else _peak_timing(one, pairs)
    if not math.isfinite(value):
        raise ModelError("the simulated values are too large to score")
    return value


def score_names(one: OneSeries) -> tuple[str, ...]:
    """Places have no order, so no peak."""
    names = SCORE_NAMES if one.get("labels") is None else SCORE_NAMES[:-2]
    return (PHI, *names) if one.get("score") == PHI else names


def scores(one: OneSeries, period: str = "calibration") -> dict[str, float]:
    """Every score that is defined: log-NSE of levels below zero, for one, is not."""
    pairs, found = counted(one, period), {}
    for name in score_names(one):
        with contextlib.suppress(ModelError):
            found[name] = score(one, name, pairs)
    return found


def _peaks(pairs: Counted) -> tuple[int, int]:
    """Where the simulated and the observed peak of the largest observed flood are, among the pairs.

    The flood lasts while the observations are above their mean. The simulated peak is looked for as far
    again to either side; the highest of a long simulation may belong to another year.
    """
    peak = int(pairs.observed.argmax())
    low = np.flatnonzero(pairs.observed <= pairs.observed.mean())
    first = pairs.steps[low[low < peak].max(initial=-1) + 1]
    last = pairs.steps[low[low > peak].min(initial=len(pairs.steps)) - 1]
    reach = max(last - first + 1, _NARROWEST_FLOOD)
    near = np.flatnonzero((pairs.steps >= first - reach) & (pairs.steps <= last + reach))
    return int(near[pairs.simulated[near].argmax()]), peak


def _peak_error(pairs: Counted) -> float:
    """In percent of the observed peak; above zero when the simulated one is higher."""
    simulated, observed = _peaks(pairs)
    if pairs.observed[observed] == 0:
        raise ModelError("the observed peak is zero")
    return float(
        100 * (pairs.simulated[simulated] - pairs.observed[observed]) / abs(pairs.observed[observed])
    )


def _peak_timing(one: OneSeries, pairs: Counted) -> float:
    """How late the simulated peak is: in hours for dates, and else in the times' own unit, or in steps."""
    times = one.get("times")
    late, early = (step if times is None else times[step] for step in pairs.steps[list(_peaks(pairs))])
    if isinstance(late, int | float | np.number):
        return float(late - early)
    try:
        return (datetime.fromisoformat(str(late)) - datetime.fromisoformat(str(early))).total_seconds() / 3600
    except (ValueError, TypeError):
        raise ModelError("the times are not dates") from None


def _share(one: OneSeries) -> float:
    return 1.0 if one.get("weight") is None else float(one["weight"])


def _scores_by_gauge(n_gauges: int, n_periods: int) -> tuple[str, ...]:
    if n_gauges > 1:
        for names in (SCORE_NAMES, SCORE_NAMES[:_FIRST_SCORES]):
            if len(names) * n_gauges * n_periods <= _MOST_GAUGE_METRICS:
                return names
    return ()


def metric_names(gauges: Iterable[str], *, validated: bool) -> list[str]:
    """What `metrics` can give."""
    gauges, prefixes = list(gauges), ["", "validation_"][: 1 + validated]
    by_gauge = [
        f"{name}_{gauge}" for gauge in gauges for name in _scores_by_gauge(len(gauges), len(prefixes))
    ]
    return [prefix + name for prefix in prefixes for name in (*SCORE_NAMES, *by_gauge)]


def best_direction(metric: str) -> str | None:
    """For a score, or one gauge's or group's. None for those that are best at zero."""
    name = next(name for name in (PHI, *SCORE_NAMES) if f"{metric}_".startswith(f"{name}_"))
    return "minimize" if name == PHI else SCORES[name].direction if name in SCORES else None


def metrics(series: SeriesByName) -> dict[str, float]:
    """The gauges' weighted mean of each score, such as `nse` and `validation_nse`, and `nse_outlet`."""
    is_validated = any("validation" in periods(one) for one in series.values())
    by_gauge = _scores_by_gauge(len(series), 1 + is_validated)
    found: dict[str, float] = {}
    for period, prefix in [("calibration", ""), ("validation", "validation_")][: 1 + is_validated]:
        tables = {gauge: table for gauge, one in series.items() if (table := scores(one, period))}
        shares = {gauge: share for gauge in tables if (share := _share(series[gauge])) > 0}
        for name in (PHI, *SCORE_NAMES):
            if shares and all(name in tables[gauge] for gauge in shares):
                total = 1.0 if name == PHI else sum(shares.values())
                found[prefix + name] = sum(shares[gauge] / total * tables[gauge][name] for gauge in shares)
        for gauge, table in tables.items():
            found |= {f"{prefix}{name}_{gauge}": table[name] for name in by_gauge if name in table}
    return found


def residuals(series: SeriesByName, metric: str | None = None) -> Vector | None:
    """One vector whose norm gives the metric, by default the series' own score. None if there is none."""
    shares = {gauge: share for gauge, one in series.items() if (share := _share(one)) > 0}
    name = metric or next((series[gauge]["score"] for gauge in shares if series[gauge].get("score")), "nse")
    if name != PHI and name not in SCORES:
        by_metric = {f"{each}_{gauge}": (each, gauge) for gauge in series for each in (PHI, *SCORES)}
        if name not in by_metric:
            return None
        name, gauge = by_metric[name]
        shares = {gauge: 1.0}
    try:
        parts = {
            gauge: _terms(series[gauge], name, pairs)
            for gauge in shares
            if len((pairs := counted(series[gauge])).steps)
        }
    except ModelError:
        return None
    return (
        _joined(name, list(parts.values()), np.array([shares[gauge] for gauge in parts])) if parts else None
    )


def _joined(name: str, parts: list[Vector], shares: Vector) -> Vector:
    """Scaled so that the whole gives the mean score, as each part gives its own."""
    if name != PHI:
        shares = shares / shares.sum()
        if SCORES[name].power == 1:
            norms = np.array([np.linalg.norm(part) for part in parts])
            shares = shares * (shares @ norms) / np.where(norms > 0, norms, 1.0)
    return np.concatenate([math.sqrt(share) * part for share, part in zip(shares, parts, strict=True)])
