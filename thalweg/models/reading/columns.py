"""A column of a table, as a study describes it: the same keys for model output and for observations."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError
from thalweg.models.reading import marks
from thalweg.models.reading.marks import missing_codes
from thalweg.models.reading.record import Record
from thalweg.models.running.workspace import find_path
from thalweg.models.settings.section import Section
from thalweg.tables import Table, read_table, swat
from thalweg.tables.dates import ORDERS
from thalweg.tables.layout import fold
from thalweg.tables.numbers import not_a_number, plain_number
from thalweg.tables.stamps import DATE_NAMES, Stamps, read_stamps
from thalweg.tables.table import Column
from thalweg.tables.text import decode, read_bytes
from thalweg.tables.zones import localized, named_zone

__all__ = ["DATE_KEYS", "FILE_KEYS", "KEYS", "ColumnSpec", "column_of", "file_options", "missing_codes"]

FILE_KEYS = ("encoding", "separator", "decimal")
KEYS = ("where", "sheet", "place", *marks.KEYS, *FILE_KEYS)
DATE_KEYS = ("date", "date_order", "date_format", "first_year")

_UNIT = re.compile(r"[(\[]([^()\[\]]{1,12})[)\]]$|(?<=[A-Z])(cms|mm)$")


def column_of(section: Section, key: str, item: object) -> Column:
    if not isinstance(item, str) and type(item) is not int:
        raise section.error(key, f"cannot be {item!r:.60}", "Give a column's name, or its position from 1.")
    return item


def file_options(section: Section) -> dict[str, str | None]:
    if section.text("decimal", ".") not in (".", ","):
        raise section.error("decimal", 'must be "." or ","')
    if len(section.text("separator", ",")) != 1:
        raise section.error(
            "separator", "must be one character", 'Write "\\t" for a tab, " " for any blanks.'
        )
    try:
        b"a".decode(section.text("encoding", "utf-8"), "replace")
    except (LookupError, ValueError):
        raise section.error("encoding", "is not known", 'Write one like "utf-8" or "cp1252".') from None
    return {key: section.text(key, "") or None for key in FILE_KEYS}


class ColumnSpec:
    def __init__(self, section: Section) -> None:
        if "column" not in section:
            raise section.error("column", "is missing", "Give the name of the column that holds the numbers.")
        self.column = column_of(section, "column", section.table["column"])
        self._date = [column_of(section, "date", item) for item in section.items("date")]
        self._order = section.choice("date_order", ORDERS, "") or None
        self._format = section.text("date_format", "") or None
        self._first_year = section.integer("first_year", 0, least=1)
        self._zone = section.text("time_zone", "")
        self._where = dict(section.section("where").table)
        self._place = [column_of(section, "place", item) for item in section.items("place")]
        self.sheet = column_of(section, "sheet", section.table["sheet"]) if "sheet" in section else None
        self.missing = missing_codes(section)
        self.options = file_options(section)

    def load(self, source: Path | bytes, name: str, *, dated: bool) -> Table:
        dates = self._date or (DATE_NAMES if dated and not self._place else ())
        names = [one for one in (self.column, *self._place, *dates, *self._where) if isinstance(one, str)]
        encoding, separator, decimal = (self.options[key] for key in FILE_KEYS)
        words = [str(word) for word in self._where.values()]
        return read_table(
            source,
            name=name,
            columns=names,
            words=words,
            encoding=encoding,
            separator=separator,
            decimal=decimal,
            sheet=self.sheet,
        )

    def select(self, table: Table) -> Table:
        """The rows that `where` picks."""
        table.index(self.column)
        for column, wanted in self._where.items():
            rows = [row for row, cell in enumerate(table.texts(column)) if _is_same(cell, wanted)]
            if not rows:
                raise FormatError(f"{table.name} has no row where {column} is {wanted!r}")
            table = table.take(rows)
        if not len(table):
            raise FormatError(f"{table.name} has a header and no rows")
        return table

    def finite_numbers(self, table: Table) -> list[float]:
        numbers = table.numbers(self.column, self.missing)
        if not all(map(math.isfinite, numbers)):
            row = next(row for row, number in enumerate(numbers) if not math.isfinite(number))
            cell = table.texts(self.column)[row]
            is_code = self.missing and math.isfinite(plain_number(cell) or math.nan)
            problem = f"{cell} marks a missing value" if is_code else not_a_number(cell)
            raise FormatError(f"{table.where(row, self.column)}: {problem}")
        return numbers

    def record(self, table: Table, values: Sequence[float], *, dated: bool, folder: Path) -> Record:
        """`folder` holds the file, and for SWAT's the settings that date it."""
        unit = _UNIT.search(table.columns[table.index(self.column)])
        record = Record(
            f"{table.name}, column {self.column!r}",
            values,
            labels=list(map(", ".join, zip(*map(table.texts, self._place), strict=True))) or None,
            unit=unit[unit.lastindex or 0] if unit else "",
            locate=lambda row: table.where(row, self.column),
        )
        if self._place or not dated:
            return record
        stamps = read_stamps(
            table, self._date, self._order, self._format, lambda: self._first_year or _swat_year(folder)
        )
        self._refuse_repeats(table, stamps)
        # Raven counts the days since the start beside its dates.
        is_raven = [fold(name) for name in table.columns[:3]] == ["time", "date", "hour"]
        has_initial_row = is_raven and plain_number(table.texts(1)[0]) == 0
        return replace(record, times=stamps.times, notation=stamps.notation, has_initial_row=has_initial_row)

    def _refuse_repeats(self, table: Table, stamps: Stamps) -> None:
        times: Sequence[Any] = stamps.times
        if len(set(times)) == len(times):
            return
        is_clock = isinstance(times[0], datetime) and not times[0].tzinfo
        if is_clock and self._zone and (zone := named_zone(self._zone)):
            times = localized(times, zone)
        first_rows: dict[object, int] = {}
        for row, time in enumerate(times):
            if (first := first_rows.setdefault(time, row)) != row:
                fix = "remove one, or pick one station's rows with where"
                if is_clock and 0 < time.hour < 4 and time.month in (3, 4, 9, 10, 11) and not self._zone:
                    fix += '. If the clocks went back then, name the place, like time_zone = "America/Denver"'
                elif is_clock and not (time.hour or time.minute) and not self._date:
                    fix += ". If the time of day is in another column, state date = [the day's, the time's]"
                where = table.where(row, stamps.columns[0])
                raise FormatError(f"{where}: {time} is also on line {table.lines[first]}; {fix}")


def _swat_year(folder: Path) -> int | None:
    with contextlib.suppress(FormatError):
        return swat.first_printed_year(decode(read_bytes(find_path(folder, "file.cio"), ""), ""))
    return None


def _is_same(cell: str, wanted: object) -> bool:
    if isinstance(wanted, int | float) and not isinstance(wanted, bool):
        return plain_number(cell.replace(",", ".")) == wanted
    return cell.casefold() == str(wanted).casefold()


def has_total_row(table: Table) -> bool:
    return any(fold(table.texts(n)[-1]) in ("total", "sum") for n in range(1, min(len(table.columns), 3) + 1))
