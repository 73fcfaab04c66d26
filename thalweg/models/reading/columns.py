"""A column of a table, as a study describes it: the same keys for model output and for observations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from thalweg.errors import FormatError
from thalweg.models.run import Series
from thalweg.models.section import Section
from thalweg.tables import Table, read_table
from thalweg.tables.dates import ORDERS, parse_date
from thalweg.tables.layout import fold
from thalweg.tables.numbers import not_a_number, plain_number
from thalweg.tables.table import Column

FILE_KEYS = ("encoding", "separator", "decimal")
KEYS = ("where", "missing", *FILE_KEYS)
DATE_KEYS = ("date", "date_order", "date_format")

_DATE_NAMES = ("date", "datetime", "timestamp", "time", "datum", "fecha")


def column_of(section: Section, key: str, item: object) -> Column:
    if not isinstance(item, str) and type(item) is not int:
        raise section.error(key, f"cannot be {item!r:.60}", "Give a column's name, or its position from 1.")
    return item


def missing_codes(section: Section) -> list[float | str]:
    if not all(type(code) in (str, int, float) for code in section.items("missing")):
        raise section.error("missing", "must list numbers or texts", "Write missing = [-9999].")
    return section.items("missing")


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
        self._where = dict(section.section("where").table)
        self.missing = missing_codes(section)
        self.options = file_options(section)

    def load(self, source: Path | bytes, name: str, *, dated: bool) -> Table:
        dates = self._date or (_DATE_NAMES if dated else ())
        names = [column for column in (self.column, *dates, *self._where) if isinstance(column, str)]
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

    def series(self, table: Table, *, dated: bool) -> Series:
        origin = f"{table.name}, column {self.column!r}"
        return Series(origin, self.finite_numbers(table), self.times(table) if dated else None)

    def times(self, table: Table) -> Sequence[datetime] | Sequence[float]:
        """Dates or, where the column holds plain numbers, model times. None may come twice."""
        columns = self._date or _date_columns(table)
        first = table.texts(columns[0])[0]
        is_numeric = plain_number(first.replace(",", ".")) is not None and parse_date(first, "ymd") is None
        times: Sequence[datetime] | Sequence[float]
        if is_numeric and len(columns) == 1 and not self._format:
            times = table.numbers(columns[0])
            if gaps := [row for row, time in enumerate(times) if not math.isfinite(time)]:
                raise FormatError(f"{table.where(gaps[0], columns[0])}: the time is missing")
        else:
            times = table.dates(columns, self._order, self._format)
        if len(set(times)) < len(times):
            first_rows: dict[object, int] = {}
            row = next(row for row, time in enumerate(times) if first_rows.setdefault(time, row) != row)
            earlier = table.lines[first_rows[times[row]]]
            raise FormatError(
                f"{table.where(row, columns[0])}: {times[row]} is also on line {earlier}; "
                "remove one, or pick one station's rows with where"
            )
        return times


def _date_columns(table: Table) -> list[Column]:
    if all(name in table for name in ("year", "month", "day")) and "date" not in table:
        return [name for name in ("year", "month", "day", "hour", "minute") if name in table]
    if (
        "date" in table
        and "time" in table
        and ":" in table.texts("time")[0]
        and ":" not in table.texts("date")[0]
    ):
        return ["date", "time"]
    return [next((name for name in _DATE_NAMES if name in table), 1)]


def _is_same(cell: str, wanted: object) -> bool:
    if isinstance(wanted, int | float) and not isinstance(wanted, bool):
        return plain_number(cell.replace(",", ".")) == wanted
    return cell.casefold() == str(wanted).casefold()


def has_total_row(table: Table) -> bool:
    return any(fold(table.texts(n)[-1]) in ("total", "sum") for n in range(1, min(len(table.columns), 3) + 1))
