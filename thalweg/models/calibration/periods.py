"""The warm-up, calibration and validation periods of a gauge."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from thalweg.models.calibration.rows import Mask, Rows
from thalweg.models.calibration.timeline import DAY, Timeline
from thalweg.models.settings.section import Section
from thalweg.scores import Vector
from thalweg.tables.dates import seconds

KEYS = ("start", "end", "warmup_days", "validation")


class Span(NamedTuple):
    start: float
    end: float

    def holds(self, times: Vector) -> Mask:
        return (times >= self.start) & (times <= self.end)


class Periods:
    def __init__(self, section: Section, observed: Timeline) -> None:
        self._observed = observed
        self._warmup = section.number("warmup_days", 0.0) * observed.day
        if self._warmup < 0:
            raise section.error("warmup_days", "cannot be negative")
        self._calibration = self._span(section)
        self._validation = []
        for entry in section.sections("validation"):
            entry.allow("start", "end")
            if not entry.table:
                raise entry.error("", "has no dates", "Write validation = { start = 1996-10-01 }.")
            self._validation.append(self._span(entry))

    def _span(self, section: Section) -> Span:
        span = Span(self._limit(section, "start"), self._limit(section, "end"))
        if span.start > span.end:
            raise section.error("start", "is after end", "Swap them.")
        return span

    def _limit(self, section: Section, key: str) -> float:
        """On the observations' clock. An `end` without a time takes in its whole day."""
        if key not in section:
            return -math.inf if key == "start" else math.inf
        if not self._observed.is_dated:
            return section.number(key)
        text = str(section.table[key])
        if len(text) == 4 and text.isdecimal():
            text += "-01-01" if key == "start" else "-12-31"
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise section.error(key, f"{text!r:.60} is not a date", f"Write {key} = 1990-10-01.") from None
        if moment.tzinfo and not self._observed.clock.is_zoned:
            raise section.error(key, "has a time zone, and the observed dates have none")
        is_whole_day = key == "end" and len(text) <= len(str(date.max))
        limit = np.clip(seconds([moment]), -6e10, 25e10) + is_whole_day * DAY
        return (
            float((limit if moment.tzinfo else self._observed.clock.instants(limit))[0]) - 1e-3 * is_whole_day
        )

    @property
    def has_validation(self) -> bool:
        return bool(self._validation)

    def may_count(self, starts: Vector) -> Mask:
        return _any([span.holds(starts) for span in (self._calibration, *self._validation)], len(starts))

    def masks(self, rows: Rows) -> dict[str, Mask]:
        """A row belongs where it starts. One that reaches into the validation period is never calibrated."""
        slack = self._observed.tolerance(rows.starts)
        lasts = np.maximum(rows.starts, rows.ends - 2 * slack)

        def inside(span: Span) -> Mask:
            return span.holds(rows.starts) & (span.holds(lasts) | (not rows.is_observed_reduced))

        is_warm = rows.starts >= rows.first + self._warmup - slack
        # A `start` asks for what lies before the simulation too, so that its lack is an error.
        is_asked = (self._calibration.start > -math.inf and not self._warmup) & (lasts < rows.first - slack)
        touched = [(rows.starts <= span.end) & (lasts >= span.start) for span in self._validation]
        is_held_out = _any(touched, len(lasts))
        return {
            "warmup": ~is_warm,
            "calibration": inside(self._calibration) & (is_warm | is_asked) & ~is_held_out,
            "validation": _any(list(map(inside, self._validation)), len(lasts)) & is_warm,
        }


def _any(masks: Sequence[Mask], length: int) -> Mask:
    return np.any([np.zeros(length, dtype=bool), *masks], axis=0)
