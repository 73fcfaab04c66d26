"""Reduces the finer of two series, or both, to days, months, years or the coarser one's steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from thalweg.errors import ModelError
from thalweg.models.calibration.rows import Blend, Indices, Mask, Match, Rows
from thalweg.models.calibration.timeline import DAY, UNIT_DAYS, Calendar, Clock, Timeline
from thalweg.scores import Vector

Spans = tuple[Vector, Vector]


def _own_unit(timeline: Timeline, unit: str, *, is_observed: bool) -> str:
    """The calendar step that each value is taken for, when it is brought to `unit`. Empty if it has none."""
    days = timeline.step / timeline.day
    if unit and days >= 0.75 * UNIT_DAYS[unit]:
        return unit
    if timeline.pattern == "month":
        return "month"
    # A reading each week says nothing of the other six days. A model's weekly step covers them.
    is_reading = is_observed and not timeline.is_stated and bool(unit)
    return "day" if days >= 0.75 and (days < 1.25 or is_reading) and (unit or timeline.pattern) else ""


def _spans(
    timeline: Timeline, unit: str, match: Match, frame: Calendar | None, clock: Clock, holes: bool
) -> Spans:
    """A calendar step keeps its date on the other series' clock: it cannot be cut at another midnight."""
    if not unit:
        return timeline.spans(has_holes=holes)
    if unit == "year" and timeline.pattern == "year" and not timeline.is_bare_years:
        _check_year(timeline, match)
    calendar = Calendar(unit, timeline.day, timeline.opening if unit == "day" else 0.0, match.year_start)
    if timeline.pattern or timeline.is_stated:
        keys = timeline.periods(calendar)
    else:
        keys = calendar.keys(clock.local(timeline.instants) - timeline.closes * timeline.day * 1e-5)
    if frame is not None:
        # A day that opens in the evening goes by the next date.
        keys = keys + (calendar.opening > DAY / 2) - (frame.opening > DAY / 2)
        calendar = replace(calendar, opening=frame.opening)
    return clock.instants(calendar.starts(keys)), clock.instants(calendar.starts(keys + 1))


def _check_year(timeline: Timeline, match: Match) -> None:
    years = Calendar("year", DAY, year_start=match.year_start)
    gone = (timeline.local - years.starts(years.keys(timeline.local))) / DAY
    if not ((gone < 1) | (gone >= 364) | (np.abs(gone - 182) < 18)).all():
        raise ModelError(
            f"{timeline.origin} has a value a year, at {timeline.shown(timeline.instants[0])}; state "
            f"{match.key}.year_start, the month in which its years begin, like 10 for October"
        )


def by_period(simulated: Timeline, observed: Timeline, is_observed: Mask, match: Match) -> Rows:
    if match.unit not in ("", "day") and not observed.is_dated:
        raise ModelError(f"a {match.unit} needs dates, and {observed.origin} has plain numbers for times")
    units = [_own_unit(one, match.unit, is_observed=one is observed) for one in (simulated, observed)]
    # The series that already has the step says where it begins.
    leader = simulated if units[0] == match.unit != units[1] else observed
    opening = leader.opening if match.unit == "day" else 0.0
    frame = Calendar(match.unit, leader.day, opening, match.year_start) if match.unit else None
    own = _spans(simulated, units[0], match, frame, leader.clock, False)
    seen = _spans(observed, units[1], match, frame, leader.clock, True)
    seen = seen[0][is_observed], seen[1][is_observed]
    slack = 2.0 if observed.is_dated else 1e-5 * min(simulated.step, 1.0)
    if frame is None:
        coarser = own if simulated.step > observed.step else seen
        starts, ends = coarser
    else:
        edges = np.concatenate([own[0] + slack, own[1] - slack, seen[0] + slack, seen[1] - slack])
        keys = np.unique(frame.keys(leader.clock.local(edges)))
        starts, ends = (leader.clock.instants(frame.starts(keys + more)) for more in (0, 1))
    cuts = np.unique(np.concatenate([starts, ends, *own, *seen]))
    middles, lengths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    row, in_own, in_seen = (_holder(spans, middles) for spans in ((starts, ends), own, seen))

    def time_in(is_piece: Mask) -> Vector:
        return np.bincount(row.clip(0), lengths * (is_piece & (row >= 0)), len(starts)).astype(float)

    # Slivers come of stamps that are a second short.
    room = ends - starts - slack - 1e-4 * (ends - starts) * (not units[0] or not units[1])
    has_enough = (time_in(in_seen >= 0) >= match.coverage * room) & (time_in(in_seen >= 0) > slack)
    is_whole = time_in(in_own >= 0) >= room
    is_unmet = has_enough & (time_in((in_seen >= 0) & (in_own < 0)) > ends - starts - room)
    # Where observations have gaps, the same hours are left out of the simulation.
    is_compared = (row >= 0) & has_enough[row] & (in_seen >= 0)
    is_shown = (row >= 0) & is_whole[row] & (in_own >= 0) & (is_compared | ~has_enough[row])
    of_own = (row[is_shown], in_own[is_shown], lengths[is_shown])
    of_seen = (row[is_compared], in_seen[is_compared], lengths[is_compared])
    positions = observed.order[is_observed]
    return Rows(
        starts,
        ends,
        _blend(len(starts), *of_own, own, simulated.order, match.how),
        _blend(len(starts), *of_seen, seen, positions, match.how),
        _blend(len(starts), *of_seen, seen, positions, "mean"),
        is_whole,
        is_unmet,
        own[int(simulated.skips_first)][0],
        own[1][-1],
        match.unit or "step",
        is_observed_reduced=observed.step < 0.75 * float(np.median(ends - starts)),
        n_sparse=int(np.count_nonzero((time_in(in_seen >= 0) > slack) & ~has_enough & is_whole)),
    )


def _holder(spans: Spans, times: Vector) -> Indices:
    """The span that holds each time, or -1. Of equal spans it is the last."""
    found = np.searchsorted(spans[0], times, "right") - 1
    return np.where((found >= 0) & (times < spans[1][found]), found, -1)


def _blend(
    n_rows: int, rows: Indices, held: Indices, lengths: Vector, spans: Spans, order: Indices, how: str
) -> Blend:
    """From pieces of time, each in one row and held by one value."""
    pairs, piece_of = np.unique(rows * len(order) + held, return_inverse=True)
    rows, held, lengths = (
        pairs // len(order),
        pairs % len(order),
        np.bincount(piece_of, lengths).astype(float),
    )
    whole = (spans[1] - spans[0])[held] if how == "sum" else np.bincount(rows, lengths)[rows]
    # Several readings in one step share it.
    firsts = np.searchsorted(spans[0], spans[0][held])
    counts = held - firsts + 1
    offsets = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = lengths / whole / (1 if how == "sum" else counts)
    return Blend(
        n_rows, np.repeat(rows, counts), order[np.repeat(firsts, counts) + offsets], np.repeat(shares, counts)
    )
