"""One model of time: every value stands for an instant or for an interval, on some zone's clock.

Times are seconds since 1970, or a model's own plain numbers. "Local" times are those on the clock's face.
"""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thalweg.errors import ModelError
from thalweg.models.reading.record import Record
from thalweg.models.settings.section import Section
from thalweg.scores import Vector
from thalweg.tables.dates import CLOCK, CLOSING, DAYS, seconds
from thalweg.tables.zones import localized, named_zone

KEYS = ("stamps", "shift", "time_zone")

DAY = 86_400.0
#: Roughly, in days.
UNIT_DAYS = {"day": 1.0, "month": 30.4, "year": 365.25}

_EPOCH = datetime(1970, 1, 1)
_SHIFT = re.compile(r"([+-]?\d{1,9}(?:\.\d{1,9})?) ?(d|days?|h|hours?|min|minutes?|s|seconds?)")
_SHIFT_UNITS = {"d": DAY, "h": 3600.0, "m": 60.0, "s": 1.0}
_LATEST = 250_000_000_000.0


@dataclass(frozen=True)
class Timing:
    """What a study states about one series' times."""

    key: str
    stamps: str = ""
    #: In days for plain numbers, and else in seconds.
    shift: float = 0.0
    is_shift_plain: bool = False
    zone: tzinfo | None = None

    @classmethod
    def read(cls, section: Section) -> Timing:
        zone = named_zone(text) if (text := section.text("time_zone", "")) else None
        if text and zone is None:
            fix = 'Write a place, like "America/Denver", or an offset, like "UTC" or "-07:00".'
            raise section.error("time_zone", f"{text!r:.60} is not known, or has several meanings", fix)
        stamps = section.choice("stamps", ("start", "end"), "")
        if not isinstance(text := section.table.get("shift", "0s"), str):
            return cls(section.key, stamps, section.number("shift"), True, zone)
        if not (match := _SHIFT.fullmatch(text.strip().lower().replace("−", "-"))):
            raise section.error("shift", f"cannot be {text!r:.60}", 'Write one like "-1d", "+2h" or "30min".')
        return cls(section.key, stamps, float(match[1]) * _SHIFT_UNITS[match[2][0]], False, zone)


class Clock:
    """A zone's clock, or the one that a table's own offsets trace. Without either, it has no zone."""

    def __init__(self, zone: tzinfo | None = None, instants: Sequence[float] = (), offsets: Any = ()) -> None:
        self._zone, self._instants, self._offsets = zone, np.asarray(instants), np.asarray(offsets)
        self.is_zoned = zone is not None or len(self._instants) > 0

    def offsets(self, instants: Vector) -> Vector:
        if self._zone is None:
            if not self.is_zoned:
                return np.zeros_like(instants)
            return self._offsets[(np.searchsorted(self._instants, instants, "right") - 1).clip(0)]
        # Clocks change on the quarter hour.
        quarters, places = np.unique(np.floor(instants / 900) * 900, return_inverse=True)
        moments = (_EPOCH.replace(tzinfo=UTC) + timedelta(seconds=one) for one in quarters.tolist())
        offsets = (moment.astimezone(self._zone).utcoffset() or timedelta() for moment in moments)
        return np.array([offset.total_seconds() for offset in offsets])[places]

    def local(self, instants: Vector) -> Vector:
        return instants + self.offsets(instants)

    def instants(self, local: Vector) -> Vector:
        guess = local - self.offsets(local - self.offsets(local))
        return np.maximum(guess, local - self.offsets(guess))  # A time that is skipped lies after the change.


@dataclass(frozen=True)
class Calendar:
    """Days, months or years on the clock's face, counted by whole numbers."""

    unit: str
    #: The length of a day in the times' unit.
    day: float
    #: When a day begins, after midnight.
    opening: float = 0.0
    year_start: int = 1

    def keys(self, local: Vector) -> Vector:
        days = np.floor((local - self.opening) / self.day)
        if self.unit == "day":
            return days
        months = days.astype("int64").astype("M8[D]").astype("M8[M]").astype(float)
        return months if self.unit == "month" else np.floor((months - self.year_start + 1) / 12)

    def starts(self, keys: Vector) -> Vector:
        if self.unit != "day":
            months = keys if self.unit == "month" else 12 * keys + self.year_start - 1
            keys = months.astype("int64").astype("M8[M]").astype("M8[D]").astype(float)
        return keys * self.day + self.opening


class Timeline:
    """A series' stamps in order, and what they show of its step."""

    def __init__(self, record: Record, timing: Timing, *, reads_years: bool = False) -> None:
        if record.times is None:
            raise ModelError(f"{record.origin} has no dates")
        self.origin, self.timing, self.notation = record.origin, timing, record.notation
        times: Sequence[Any] = record.times
        self.is_bare_years = reads_years and all(isinstance(t, float) and t % 1 == 0 < t < 1e4 for t in times)
        if self.is_bare_years:
            times, self.notation = [datetime(int(year), 1, 1) for year in times], DAYS
        self.is_dated = isinstance(times[0], datetime)
        self.day = DAY if self.is_dated else 1.0
        if self.is_dated and timing.shift and timing.is_shift_plain:
            raise ModelError(f'{self.origin} has dates, so {timing.key}.shift needs a unit, like "-1d"')
        self.shift = timing.shift if self.is_dated or timing.is_shift_plain else timing.shift / DAY
        self._place(times)
        #: Whether it is known that the values stand for steps.
        self.is_stated = bool(timing.stamps)
        if self.notation == DAYS and self.shift % DAY:
            self.notation, self.is_stated = CLOCK, True
        changes = np.diff(self.instants)
        #: The usual distance between stamps.
        self.step = float(np.quantile(changes, 0.5, method="lower")) if len(changes) else math.inf
        self.is_even = bool(len(changes) and changes.min() > 0.95 * self.step)
        self.pattern = self._pattern()
        self.has_initial_row = record.has_initial_row

    def _place(self, times: Sequence[Any]) -> None:
        zone = self.timing.zone if self.is_dated else None
        if zone and not times[0].tzinfo:
            times = localized(times, zone)
        instants = np.array(seconds(times), dtype=float)
        self.order = np.argsort(instants, kind="stable")
        instants = instants[self.order]
        if self.is_dated and np.abs(instants).max() + abs(self.shift) > _LATEST:
            raise ModelError(f"{self.origin} has a date out of range")
        self.clock = Clock(zone)
        if self.is_dated and times[0].tzinfo and not zone:
            offsets = np.array([time.utcoffset().total_seconds() for time in times])[self.order]
            self.clock = Clock(None, instants + self.shift, offsets)
        if (
            zone and self.notation != CLOCK
        ):  # Days stay days when they are moved across a change of the clocks.
            self.local = self.clock.local(instants) + self.shift
            self.instants = self.clock.instants(self.local) if self.shift else instants
        else:
            self.instants = instants + self.shift
            self.local = self.clock.local(self.instants)

    def _pattern(self) -> str:
        """The longest calendar step that the stamps could mark, if any."""
        if not self.is_dated:
            return ""
        gaps = np.diff(self.local) / DAY
        if not len(gaps):
            return "" if self.notation == CLOCK else "day"
        if gaps.min() > 27:
            months = Calendar("month", DAY)
            keys = months.keys(self.local)
            gone, left = (
                (self.local - months.starts(keys)) / DAY,
                (months.starts(keys + 1) - self.local) / DAY,
            )
            # The middle of a year is the second of July.
            is_first = (gone < (2 if gaps.min() > 364 else 1)).all()
            if is_first or (left <= 1).all() or (np.abs(gone - left) <= 5).all():
                return "year" if gaps.min() > 364 else "month"
        # Days may be an hour more or less apart, where the clocks change.
        return "day" if gaps.min() > 0.95 and np.abs(gaps - np.rint(gaps)).max() < 0.043 else ""

    @property
    def closes(self) -> bool:
        """Whether stamps end their step. 24:00 says so, unless the study has already moved such days."""
        if self.timing.stamps:
            return self.timing.stamps == "end"
        return self.notation == CLOSING and not (self.shift and self.pattern)

    @property
    def skips_first(self) -> bool:
        """An initial state that has been moved to before the run stands for nothing."""
        return self.has_initial_row and (self.closes or self.shift < 0)

    @property
    def opening(self) -> float:
        """When the series' days begin. A hydrological day may run from nine to nine."""
        if not self.is_stated or self.pattern != "day":
            return 0.0
        return float(np.median(np.rint(self.local / 300) * 300 % DAY))

    def moved(self, by: float) -> Timeline:
        """The same series so much later, to try whether it fits better there."""
        other = copy.copy(self)
        other.instants, other.local = self.instants + by, self.local + by
        return other

    def tolerance(self, times: Vector) -> Vector:
        """Programs print times in single precision, or a second short."""
        return np.ones_like(times) if self.is_dated else 2e-7 * np.abs(times)

    def periods(self, calendar: Calendar) -> Vector:
        """The key of the period that each value stands for."""
        if self.is_stated and calendar.unit == "day":
            inside = self.local + (-0.5 if self.closes else 0.5 * bool(self.pattern)) * self.day
        else:
            inside = self.local - self.closes * self.day * 1e-5
        return calendar.keys(inside)

    def spans(self, *, has_holes: bool = True) -> tuple[Vector, Vector]:
        """From when to when each value holds, by the steps around it."""
        gaps = np.diff(self.instants) if len(self.instants) > 1 else np.array([self.day])
        usual = np.median(sliding_window_view(np.pad(gaps, 2, "median", stat_length=5), 5), axis=1)
        is_regular = np.mean(np.abs(gaps - usual) <= 1e-3 * usual + 2 * self.is_dated) >= 0.5
        # A model that chooses its own steps leaves nothing out.
        lengths = np.where((gaps > 1.5 * usual) & (has_holes or is_regular), usual, gaps)
        if self.closes:
            return self.instants - np.append(usual[0], lengths)[: len(self.instants)], self.instants
        starts = self.instants
        if is_regular and not self.is_stated and self.step < self.day:
            # Like a day or a month, the step is the one that its stamp falls in: 00:30 is the first hour.
            phase = float(np.median((self.local + 1e-4 * self.step) % self.step)) - 1e-4 * self.step
            starts = starts - (phase if abs(phase) > 1e-4 * self.step else 0.0)
        return starts, starts + np.append(lengths, usual[-1])[: len(starts)]

    def written(self, instants: Vector, *, as_days: bool = False) -> list[str] | list[float]:
        """For a trial's series: on this clock, with its offset unless they are whole days."""
        if not self.is_dated:
            return instants.tolist()
        offsets = self.clock.offsets(instants)
        local = np.rint(instants + offsets).astype("int64").astype("M8[s]")
        if as_days and not ((instants + offsets) % DAY).any():
            return np.datetime_as_string(local, "D").tolist()
        texts: list[str] = np.datetime_as_string(local).tolist()
        if not self.clock.is_zoned:
            return texts
        minutes = np.rint(offsets / 60).astype(int).tolist()
        zones = {
            one: f"{'-' if one < 0 else '+'}{abs(one) // 60:02}:{abs(one) % 60:02}" for one in set(minutes)
        }
        return [text + zones[one] for text, one in zip(texts, minutes, strict=True)]

    def shown(self, instant: float) -> str:
        text = self.written(np.array([instant]), as_days=True)[0]
        return text if isinstance(text, str) else f"{text:.10g}"
