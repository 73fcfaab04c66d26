"""Finds the columns that say when a row is, and reads them."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from itertools import islice, pairwise
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.tables.dates import CLOCK, CLOSING, DAYS, ORDERS, notation, parse_date
from thalweg.tables.layout import fold
from thalweg.tables.numbers import plain_number
from thalweg.tables.table import Column, Table
from thalweg.tables.zones import written_zone

DATE_NAMES = ("date", "datetime", "timestamp", "time", "datum", "fecha")

_YEARS = ("year", "yr", "yyyy", "yy")
_MONTHS = ("month", "mon", "mo", "mnth", "mm")
_DAYS = ("day", "da", "dy", "dd")
_DAYS_OF_YEAR = ("jday", "doy", "julian", "julianday", "dayofyear")
_HOURS = ("hour", "hr", "hh", "time", "hhmm", "hora", "heure", "uhrzeit")
_ZONES = ("tz_cd", "tz", "time_zone", "utc_offset")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?", re.IGNORECASE)
_WHOLE = re.compile(r"\d{1,4}(?:\.0*)?")
_SAMPLE = 400


class Stamps(NamedTuple):
    times: Sequence[datetime] | Sequence[float]
    #: DAYS, CLOCK or CLOSING.
    notation: str
    columns: list[Column]


def read_stamps(
    table: Table,
    stated: Sequence[Column],
    order: str | None,
    date_format: str | None,
    first_year: Callable[[], int | None],
) -> Stamps:
    """Dates or, where the column holds plain numbers, model times. A zone column is always used."""
    columns = list(stated) or _date_columns(table, has_format=bool(date_format))
    if not date_format and (cells := _days_of_year(table, columns, first_year)):
        return Stamps(table.dates_in(cells, columns[0], order, None), DAYS, columns)
    if len(columns) == 1 and not date_format and _is_model_time(table.texts(columns[0])[0]):
        times = table.numbers(columns[0])
        if gaps := [row for row, time in enumerate(times) if not math.isfinite(time)]:
            raise FormatError(f"{table.where(gaps[0], columns[0])}: the time is missing")
        return Stamps(times, CLOCK, columns)
    cells = _with_clock_in_full(table, columns)
    dates = table.dates_in(cells, columns[0], order, date_format)
    at_midnight = (cell for cell, time in zip(cells, dates, strict=True) if time.hour == 0)
    midnights = set(map(notation, islice(at_midnight, _SAMPLE)))
    has_clock = CLOCK in midnights or any(time.hour or time.minute for time in dates)
    zone = _named(table, _ZONES)
    if zone and (has_clock or CLOSING in midnights) and dates[0].tzinfo is None:
        dates = _in_zones(table, zone, dates)
    return Stamps(dates, CLOSING if CLOSING in midnights else CLOCK if has_clock else DAYS, columns)


def _is_model_time(cell: str) -> bool:
    return plain_number(cell.replace(",", ".")) is not None and parse_date(cell, "ymd") is None


def _named(table: Table, names: Sequence[str]) -> str | None:
    return next((name for name in names if name in table), None)


def _all(table: Table, column: Column, test: Callable[[str], object]) -> bool:
    return all(map(test, table.texts(column)[:_SAMPLE]))


def _is_date(cell: str) -> bool:
    return any(parse_date(cell, order) for order in ORDERS[:2])


def _date_columns(table: Table, *, has_format: bool) -> list[Column]:
    positions = range(1, min(len(table.columns), 8) + 1)
    named = next((n for n in DATE_NAMES if n in table and not _all(table, n, _CLOCK.fullmatch)), None)
    written = None if named else next((n for n in positions if _all(table, n, _is_date)), None)
    is_spelled_out = all(name in table for name in ("year", "month", "day")) and "date" not in table
    # A first column that counts the rows off is the model's time, unless whole dates stand in columns.
    firsts = table.texts(1)[:_SAMPLE]
    is_counter = _is_model_time(firsts[0]) and len(set(firsts)) == len(firsts)
    parts = _parts(table) if is_spelled_out or not (named or written == 1 or has_format) else []
    if len(parts) > is_counter:
        return parts
    day = named or (1 if has_format or is_counter else written) or 1
    first = table.texts(day)[0]
    is_bare = ":" not in first and (has_format or (_is_date(first) and notation(first) == DAYS))
    return [day, *(_time_columns(table, day, has_format=has_format) if is_bare else [])]


def _parts(table: Table) -> list[Column]:
    """Year, month and day in columns of their own, or a day of the year."""
    year, month, day, count = (_named(table, names) for names in (_YEARS, _MONTHS, _DAYS, _DAYS_OF_YEAR))
    if year and month and day:
        return [year, month, day, *_hour_columns(table)]
    if count or (year and day):
        return [name for name in (year, count or day) if name]
    if year:
        return [year, month] if month else [year]
    if any(table.columns):
        return []

    def is_within(column: int, low: int, high: int) -> bool:
        return _all(table, column, lambda cell: cell.isdecimal() and low <= int(cell[:9]) <= high)

    for n in range(1, len(table.columns) - 2):  # With no header, as CAMELS has them.
        if is_within(n, 1700, 2300) and is_within(n + 1, 1, 12) and is_within(n + 2, 1, 31):
            return [n, n + 1, n + 2]
    return []


def _hour_columns(table: Table) -> list[Column]:
    hour = _named(table, _HOURS)
    if hour and _all(table, hour, _CLOCK.fullmatch):
        return [hour]
    if not hour or not _all(table, hour, _WHOLE.fullmatch):
        return []
    if max(map(float, table.texts(hour)[:_SAMPLE])) > 2400:
        return []
    minute = _named(table, ("minute", "mi", "min"))
    is_minute = minute and _all(table, minute, lambda cell: _WHOLE.fullmatch(cell) and float(cell) < 60)
    return [hour, minute] if minute and is_minute else [hour]


def _time_columns(table: Table, day: Column, *, has_format: bool) -> list[Column]:
    """The time of day that goes with a column of bare dates, whatever it is called."""
    days = table.texts(day)[:_SAMPLE]
    is_needed, place = len(set(days)) < len(days), table.index(day) + 1
    clocks = [n for n in range(1, min(len(table.columns), 40) + 1) if _all(table, n, _CLOCK.fullmatch)]
    if has_format:  # The format says what it covers, so only the pair that was always read together is.
        return ["time"] if day == "date" and "time" in table and table.index("time") + 1 in clocks else []
    if len(clocks) > 1 and is_needed:
        names = " and ".join(repr(table.columns[n - 1] or n) for n in clocks)
        raise FormatError(f"{table.name} has times of day in {names}; state date = [its day, its time]")
    for n in clocks:
        if is_needed or abs(n - place) == 1 or fold(table.columns[n - 1]) in _HOURS:
            return [n]
    if not is_needed:
        return []
    following = table.texts(place + 1)[:_SAMPLE] if place < len(table.columns) else []
    is_military = following and all(re.fullmatch(r"([01]\d|2[0-4])[0-5]\d", cell) for cell in following)
    return _hour_columns(table) or ([place + 1] if is_military and min(following) < "1000" else [])


def _with_clock_in_full(table: Table, columns: list[Column]) -> list[str]:
    """In a column that counts 0, 15, ... 100, ... 2345, the 15 is minutes."""
    if len(columns) == 4 or (len(columns) == 2 and len(table.texts(columns[0])[0]) > 4):
        clocks = table.texts(columns[-1])
        if all(map(_WHOLE.fullmatch, clocks)) and max(map(float, clocks)) > 24:
            days = table.stamps(columns[:-1])
            return [f"{day} {int(float(clock)):04}" for day, clock in zip(days, clocks, strict=True)]
    return table.stamps(columns)


def _days_of_year(table: Table, columns: list[Column], first_year: Callable[[], int | None]) -> list[str]:
    """Dates from a day of the year, with its year or counting on from the first. Empty for other columns."""
    heading = fold(table.columns[table.index(columns[-1])])
    is_counted = heading in _DAYS_OF_YEAR or (len(columns) == 2 and heading in _DAYS)
    if len(columns) > 2 or not is_counted or not all(_all(table, one, _WHOLE.fullmatch) for one in columns):
        return []
    days = table.numbers(columns[-1])
    if len(columns) == 2:
        years = table.numbers(columns[0])
    elif (year := first_year()) is not None:
        years = [year]
        for before, day in pairwise(days):
            is_new = day < before
            if is_new and (day, before) != (1, 365 + calendar.isleap(int(years[-1]))):
                raise FormatError(
                    f"{table.where(len(years), columns[0])}: day {day:g} follows day {before:g}, which does "
                    f"not end {years[-1]}; check first_year, or pick one station's rows with where"
                )
            years.append(years[-1] + is_new)
    elif "GIS" in table or any(day < before for before, day in pairwise(days)):
        raise FormatError(
            f"{table.name} counts days of the year, and names no year; state that of its first row, "
            "like first_year = 1990"
        )
    else:
        return []
    cells = []
    for row, (one_year, day) in enumerate(zip(years, days, strict=True)):
        if not (1 <= one_year <= 9999 and 1 <= day <= 365 + calendar.isleap(int(one_year))):
            raise FormatError(f"{table.where(row, columns[-1])}: the year {one_year:g} has no day {day:g}")
        cells.append(str(date(int(one_year), 1, 1) + timedelta(day - 1)))
    return cells


def _in_zones(table: Table, column: str, dates: list[datetime]) -> list[datetime]:
    cells = table.texts(column)
    zones = {cell: written_zone(cell) for cell in dict.fromkeys(cells)}
    if len(zones) == 1 and not any(zones.values()):  # Such as "local", or a place that time_zone can name.
        return dates
    for cell, zone in zones.items():
        if zone is None:
            where = table.where(cells.index(cell), column)
            raise FormatError(f"{where}: the time zone {cell!r:.60} is not known; write one like -07:00")
    return [time.replace(tzinfo=zones[cell]) for time, cell in zip(dates, cells, strict=True)]
