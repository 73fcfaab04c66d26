"""Brings a simulated and an observed series to the same rows: instants, or days, months or years."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from thalweg.errors import ModelError
from thalweg.models.calibration.reduction import by_period
from thalweg.models.calibration.rows import Blend, Mask, Match, Rows
from thalweg.models.calibration.timeline import DAY, UNIT_DAYS, Calendar, Timeline
from thalweg.scores import Vector
from thalweg.tables.dates import CLOCK, DAYS

_ADJECTIVES = {"day": "daily", "month": "monthly", "year": "yearly"}


def join(simulated: Timeline, observed: Timeline, is_observed: Mask, match: Match) -> Rows:
    """`is_observed` says which observed values, as read, are no gaps."""
    _check_clocks(simulated, observed)
    is_observed = is_observed[observed.order]
    if match.how in ("mean", "sum"):
        coarser = max(simulated, observed, key=lambda timeline: timeline.step)
        return by_period(simulated, observed, is_observed, replace(match, unit=match.unit or _unit(coarser)))
    if not match.how:
        _refuse_longer_step(simulated, observed, match.key)
    if match.how != "interpolate" and (unit := _common_unit(simulated, observed)):
        return by_period(simulated, observed, is_observed, replace(match, how="mean", unit=unit))
    return _by_instant(simulated, observed, is_observed, match.how == "interpolate")


def _check_clocks(simulated: Timeline, observed: Timeline) -> None:
    if simulated.is_dated != observed.is_dated:
        dated, plain = (simulated, observed) if simulated.is_dated else (observed, simulated)
        raise ModelError(
            f"{dated.origin} has dates, and {plain.origin} has plain numbers for times; for serial numbers, "
            'state date_format = "excel", and for years, match = "yearly_mean" or "yearly_sum"'
        )
    if simulated.clock.is_zoned != observed.clock.is_zoned:
        zoned, bare = (simulated, observed) if simulated.clock.is_zoned else (observed, simulated)
        raise ModelError(
            f"{zoned.origin} has a time zone, and {bare.origin} has none; state {bare.timing.key}.time_zone, "
            'like "UTC", "-07:00", or "America/Denver" if its clock changes in summer'
        )


def _unit(timeline: Timeline) -> str:
    """The calendar step of a series that has one value in each."""
    days = timeline.step / timeline.day
    return timeline.pattern if timeline.pattern and days < 1.25 * UNIT_DAYS[timeline.pattern] else ""


def _refuse_longer_step(simulated: Timeline, observed: Timeline, key: str) -> None:
    unit = observed.pattern
    if unit and simulated.step < 0.75 * UNIT_DAYS[unit] * DAY:
        name = _ADJECTIVES[unit]
        raise ModelError(
            f"{observed.origin} could be {name} means or totals, and {simulated.origin} has shorter steps; "
            f'state {key}.match = "{name}_mean" or "{name}_sum", or "exact" if they are readings at that time'
        )
    if (
        observed.is_stated
        and observed.is_even
        and simulated.step < 0.75 * observed.step
        and unit in ("", "day")
    ):
        raise ModelError(
            f"{observed.origin} stands for longer steps than {simulated.origin}; "
            f'state {key}.match = "mean" or "sum"'
        )


def _common_unit(simulated: Timeline, observed: Timeline) -> str:
    """Steps of the calendar are the same step however they are stamped. Two clock times are two instants."""
    if simulated.pattern == observed.pattern != "day" and observed.pattern:
        is_stamped_alike = np.isin(observed.instants, simulated.instants).any()
        return "" if is_stamped_alike and simulated.closes == observed.closes else observed.pattern
    is_of_days = [one.pattern and (one.notation == DAYS or one.is_stated) for one in (simulated, observed)]
    is_closing = simulated.notation == observed.notation != CLOCK and simulated.pattern
    if observed.step >= 0.75 * DAY and (is_of_days[0] or is_closing or (is_of_days[1] and simulated.pattern)):
        return "day"
    return ""


def _by_instant(simulated: Timeline, observed: Timeline, is_observed: Mask, interpolates: bool) -> Rows:
    own, wanted = _moments(simulated, observed, interpolates), _moments(observed, simulated, interpolates)
    wanted, positions = wanted[is_observed], observed.order[is_observed]
    nearest = np.rint(np.interp(wanted, own, np.arange(len(own)))).astype(np.intp)
    is_met = np.abs(own[nearest] - wanted) <= observed.tolerance(wanted)
    is_met[1:] &= ~(is_met[:-1] & (nearest[1:] == nearest[:-1]))
    wanted = np.where(is_met, own[nearest], wanted)
    times = np.union1d(own, wanted)
    rows, sources, shares = np.searchsorted(times, own), np.arange(len(own)), np.ones(len(own))
    if interpolates:
        is_stepped = simulated.is_stated and simulated.step < np.inf
        reach = simulated.step / 2 if is_stepped else 0.0
        between = wanted[~is_met & (wanted >= own[0] - reach) & (wanted <= own[-1] + reach)]
        place = np.interp(between, own, np.arange(len(own)))
        before, new_rows = place.astype(np.intp), np.searchsorted(times, between)
        rows = np.concatenate([rows, new_rows, new_rows])
        sources = np.concatenate([sources, before, np.minimum(before + 1, len(own) - 1)])
        shares = np.concatenate([shares, 1 - (place - before), place - before])
    is_simulated = np.bincount(rows, minlength=len(times)) > 0
    taken = Blend(len(times), np.searchsorted(times, wanted), positions, np.ones(len(wanted)))
    first = own[int(simulated.skips_first and len(own) > 1)]
    blend = Blend(len(times), rows, simulated.order[sources], shares)
    return Rows(times, times, blend, taken, taken, is_simulated, ~is_simulated, first, own[-1])


def _moments(own: Timeline, other: Timeline, interpolates: bool) -> Vector:
    """The instant of each value: its stamp, or its step's start; to interpolate, its step's middle."""
    is_alike = own.step == other.step or (own.pattern and other.pattern)
    is_days = own.pattern and other.notation != CLOCK
    is_step = own.is_stated or (own.closes and is_alike and (other.is_stated or is_days))
    is_centred = interpolates and (own.is_stated or other.is_stated) and (is_step or own.notation == DAYS)
    if not is_centred and not (is_step and own.closes):
        return own.instants
    if own.pattern:
        calendar = Calendar(own.pattern if own.pattern != "year" else "month", own.day, own.opening)
        keys = own.periods(calendar)
        starts, ends = (own.clock.instants(calendar.starts(keys + more)) for more in (0, 1))
    else:
        starts, ends = own.spans()
    return (starts + ends) / 2 if is_centred else starts
