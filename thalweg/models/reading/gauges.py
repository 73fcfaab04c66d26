"""One gauge: its observed series, and the simulated values on the same dates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np

from thalweg.errors import FormatError, ModelError
from thalweg.models.reading import columns
from thalweg.models.reading.readers import Readers, seconds
from thalweg.models.run import Run, Series, Setup
from thalweg.models.section import Section
from thalweg.scores import Vector
from thalweg.tables import Table

GAUGE_KEYS = ("observed", "simulated", "start", "end", "warmup_days", "match")

_DAY = 86_400.0
_MATCHES = ("exact", "interpolate", "daily_mean", "monthly_mean")
_USUAL_CODES = (-9999.0, -999.0, -99999.0, -9999.9, -999.9, -999.99, -99.99, -99.9, -9999.99)
_DATES, _ZONED_DATES, _NUMBERS = "dates", "dates with a time zone", "plain numbers for times"


def _kind(times: Sequence[datetime] | Sequence[float]) -> str:
    first = times[0]
    return _NUMBERS if not isinstance(first, datetime) else _ZONED_DATES if first.tzinfo else _DATES


class Gauge:
    def __init__(self, section: Section, setup: Setup, readers: Readers) -> None:
        self.section = section
        for key in ("observed", "simulated"):
            if not section.section(key).table:
                raise section.error(
                    key, "is missing", f'Write {key} = {{ file = "flow.csv", column = "flow" }}.'
                )
        observed, simulated = section.section("observed"), section.section("simulated")
        self._simulate = readers.series(simulated, dated=True)
        if readers.selector(simulated) in (None, "json", "regex", "formula", "observation"):
            raise simulated.error(
                "column", "is missing", "A simulated series is a table's column, with dates."
            )
        self._match = section.choice("match", _MATCHES, "")
        self._warmup = section.number("warmup_days", 0.0)
        if self._warmup < 0:
            raise section.error("warmup_days", "cannot be negative")
        observed.allow("file", "column", "weights", "factor", *columns.KEYS, *columns.DATE_KEYS)
        spec = columns.ColumnSpec(observed)
        self.name = section.text("name", str(spec.column))
        self._file = observed.text("file")
        with observed.blame():
            table = spec.select(spec.load(setup.workspace.source(observed, "file"), self._file, dated=True))
            self._read_observed(observed, spec, table)

    def _read_observed(self, section: Section, spec: columns.ColumnSpec, table: Table) -> None:
        times = spec.times(table)
        self._kind = _kind(times)
        self._zone = times[0].tzinfo if isinstance(times[0], datetime) else None
        moments, values = np.array(seconds(times)), np.array(table.numbers(spec.column, spec.missing))
        weights = np.ones(len(table))
        if "weights" in section:
            weights = np.array(table.numbers(columns.column_of(section, "weights", section.table["weights"])))
        counted = ~np.isnan(values) & (moments >= self._limit("start")) & (moments <= self._limit("end"))
        for is_bad, problem in (
            (np.isinf(values), "the value is infinite"),
            (~(np.isfinite(weights) & (weights >= 0)), "the row needs a weight of zero or more"),
            (
                np.isin(values, _USUAL_CODES) & ("missing" not in section),
                "{0:g} looks like a gap; state missing = [{0:g}], or missing = [] if it is a value",
            ),
        ):
            for row in np.flatnonzero(is_bad & counted)[:1]:
                raise FormatError(f"{table.where(int(row), spec.column)}: {problem.format(values[row])}")
        rows = np.flatnonzero(counted & (weights > 0))
        if not len(rows):
            span = f"{self._shown(moments.min())} to {self._shown(moments.max())}"
            raise FormatError(
                f"{table.name} runs from {span}, and has no value to count between start and end"
            )
        rows = rows[np.argsort(moments[rows])]
        self._times: Vector = moments[rows]
        self.observed: Vector = values[rows] * section.number("factor", 1.0)
        self.weights: Vector = weights[rows]

    def _limit(self, key: str) -> float:
        """`start` or `end` on the observed series' scale. An `end` without a time takes in its whole day."""
        if key not in self.section:
            return -math.inf if key == "start" else math.inf
        if self._kind == _NUMBERS:
            return self.section.number(key)
        text = str(self.section.table[key])
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise self.section.error(
                key, f"{text!r:.60} is not a date", f"Write {key} = 1990-10-01."
            ) from None
        if moment.tzinfo and not self._zone:
            raise self.section.error(key, "has a time zone, and the observed dates have none")
        is_whole_day = key == "end" and len(text) <= len(str(date.max))
        return seconds([moment.replace(tzinfo=moment.tzinfo or self._zone)])[0] + is_whole_day * (_DAY - 1e-3)

    def _shown(self, moment: float) -> str:
        if self._kind == _NUMBERS:
            return f"{moment:.10g}"
        try:
            text = (datetime(1970, 1, 1) + timedelta(seconds=float(moment))).isoformat()
        except OverflowError:
            return "a date out of range"
        return text + "Z" if self._zone else text.removesuffix("T00:00:00")

    def joined(self, run: Run) -> tuple[Vector, Vector, Vector]:
        """Simulated values, observed values and weights.

        Every observation after the warm-up must be simulated. Scoring just the dates that both have would
        reward a run that broke off early.
        """
        series = self._simulate(run)
        times, values = self._ordered(series)
        first = times[0] + self._warmup * (1.0 if self._kind == _NUMBERS else _DAY)
        if "start" in self.section and not self._warmup:
            first = -math.inf
        counted = self._times >= first - self._tolerance(self._times)
        if not counted.any():
            raise ModelError(
                f"{self._file} ends at {self._shown(self._times[-1])}, and {series.origin} "
                f"counts from {self._shown(first)}, after any warm-up"
            )
        wanted = self._times[counted]
        simulated = self._at(wanted, times, values, series.origin)
        if run.tell:
            span = f"from {self._shown(wanted[0])} to {self._shown(wanted[-1])}"
            run.tell(f"Compared {series.origin} with {self._file} at {len(wanted)} times {span}")
            run.tell(
                f"  means: simulated {simulated.mean():.6g}, observed {self.observed[counted].mean():.6g}"
            )
        return simulated, self.observed[counted], self.weights[counted]

    def _tolerance(self, times: Vector) -> Vector:
        """Programs print times in single precision, or a second short."""
        return 2e-7 * np.abs(times) if self._kind == _NUMBERS else np.ones_like(times)

    def _ordered(self, series: Series) -> tuple[Vector, Vector]:
        if series.times is None:
            raise ModelError(f"{series.origin} has no dates")
        if (kind := _kind(series.times)) != self._kind:
            serial = (
                '; for serial numbers, state date_format = "excel"' if _NUMBERS in (kind, self._kind) else ""
            )
            raise ModelError(f"{series.origin} has {kind}, and {self._file} has {self._kind}{serial}")
        times, values = np.array(seconds(series.times)), np.array(series.values)
        order = np.argsort(times)
        times, values = times[order], values[order]
        if self._match.endswith("_mean"):
            periods, index = np.unique(self._period_starts(times, self._match), return_inverse=True)
            return periods, np.bincount(index, values) / np.bincount(index)
        if (
            not self._match
            and self._is_monthly(self._times)
            and np.diff(times).min(initial=math.inf) < 28 * _DAY
        ):
            raise ModelError(
                f"{self._file} has one value a month, and {series.origin} has more; "
                f'state {self.section.key}.match = "monthly_mean", or "exact" for the values on that day'
            )
        if not self._match and self._kind != _NUMBERS and _is_daily(self._times) and not _is_daily(times):
            raise ModelError(
                f"{self._file} has one value a day, and {series.origin} has more; "
                f'state {self.section.key}.match = "daily_mean", or "exact" for the values at that time'
            )
        return times, values

    def _period_starts(self, times: Vector, match: str) -> Vector:
        """The start of each time's day or month, by the clock of the observations."""
        if self._kind == _NUMBERS:
            if match == "monthly_mean":
                raise ModelError(f"monthly means need dates, and {self._file} has {_NUMBERS}")
            return np.floor(times)
        offset = self._zone.utcoffset(None) if self._zone else None
        shift = offset.total_seconds() if offset else 0.0
        moments = np.floor(times + shift).astype("int64").astype("datetime64[s]")
        starts = moments.astype("datetime64[D]" if match == "daily_mean" else "datetime64[M]")
        return starts.astype("datetime64[s]").astype(float) - shift

    def _is_monthly(self, times: Vector) -> bool:
        is_dated = self._kind != _NUMBERS and len(times) > 1
        return is_dated and np.array_equal(times, self._period_starts(times, "monthly_mean"))

    def _at(self, wanted: Vector, times: Vector, values: Vector, origin: str) -> Vector:
        tolerance = self._tolerance(wanted)
        if self._match.endswith("_mean"):
            wanted = self._period_starts(wanted, self._match)
        span = f"{origin} runs from {self._shown(times[0])} to {self._shown(times[-1])}"
        for key, edge, index, is_beyond in (
            ("end", times[-1], -1, wanted[-1] > times[-1] + tolerance[-1]),
            ("start", times[0], 0, wanted[0] < times[0] - tolerance[0]),
        ):
            if is_beyond:
                raise ModelError(
                    f"{span}, and {self._file} has a value at {self._shown(wanted[index])}. "
                    f"If the run is complete, state {self.section.key}.{key} = {self._shown(edge)}"
                )
        if self._match == "interpolate":
            return np.interp(wanted, times, values)
        nearest = np.rint(np.interp(wanted, times, np.arange(len(times)))).astype(int)
        for position in np.flatnonzero(np.abs(times[nearest] - wanted) > tolerance)[:1]:
            raise ModelError(
                f"{span} but lacks {self._shown(wanted[position])}, which {self._file} has. "
                f'If their steps differ, state {self.section.key}.match = "interpolate" or "daily_mean"'
            )
        return values[nearest]


def _is_daily(times: Vector) -> bool:
    """Whole days apart, give or take a change of the clocks."""
    return len(times) < 2 or bool(np.diff(times).min() >= _DAY - 3600)
