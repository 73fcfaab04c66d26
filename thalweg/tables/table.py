"""A table's cells, and their reading as text, numbers or dates."""

from __future__ import annotations

import contextlib
import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime

from thalweg.errors import FormatError
from thalweg.spelling import nearest
from thalweg.tables.dates import ORDERS, parse_date, parse_formatted
from thalweg.tables.layout import Row, fold, spellings
from thalweg.tables.numbers import GAPS, cell_number, decimal_mark, not_a_number
from thalweg.tables.text import quoted
from thalweg.tables.zones import written_zone

Column = str | int
"""A name, in any letter case, or a position counted from 1."""

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?", re.ASCII)


class Table:
    """`columns` are the names as the file spells them. `lines` are the rows' line numbers in the file."""

    def __init__(self, name: str, columns: Sequence[str], rows: Sequence[Row], decimal: str | None) -> None:
        self.name = name
        self.columns = tuple(columns)
        self.lines = [row.line for row in rows]
        self.ragged = {index: row.problem for index, row in enumerate(rows) if row.problem}
        self._rows = [row.cells for row in rows]
        self._decimal = decimal

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return bool(self._positions(column))

    def take(self, rows: Iterable[int]) -> Table:
        """These rows alone, counted from 0."""
        taken = [Row(self.lines[row], self._rows[row]) for row in rows]
        return Table(self.name, self.columns, taken, self._decimal)

    def _positions(self, column: str) -> list[int]:
        """An exact name comes first, so that columns K and k can stand side by side."""
        if exact := [index for index, name in enumerate(self.columns) if name == column]:
            return exact
        wanted = fold(column)
        return [index for index, name in enumerate(self._folded) if name[0] == wanted] or [
            index for index, name in enumerate(self._folded) if name[1] == wanted
        ]

    @functools.cached_property
    def _folded(self) -> list[tuple[str, str]]:
        return list(map(spellings, self.columns))

    def index(self, column: Column) -> int:
        """Where a column is in `columns`."""
        if isinstance(column, int):
            if not 1 <= column <= len(self.columns):
                raise FormatError(f"{self.name} has {len(self.columns)} columns, so no column {column}")
            return column - 1
        positions = self._positions(column)
        if len(positions) > 1:
            raise FormatError(f"{self.name} has {len(positions)} columns called {column!r}")
        if not positions:
            raise FormatError(f"{self.name} has no column {column!r}; {self._alternatives(column)}")
        return positions[0]

    def _alternatives(self, column: str) -> str:
        names = [name[:60] for name in self.columns if name]
        if not names:
            return "it has no header, so give the column's position"
        meant = nearest(column[:60], names)
        listed = ", ".join(map(repr, names[:12])) + (" and more" if len(names) > 12 else "")
        return f"it has {listed}" + (f". Did you mean {meant!r}?" if meant else "")

    def where(self, row: int, column: Column) -> str:
        """The start of a message about one cell. Rows count from 0."""
        index = self.index(column)
        label = quoted(self.columns[index]) if self.columns[index] else index + 1
        return f"{self.name}, line {self.lines[row]}, column {label}"

    def texts(self, column: Column) -> list[str]:
        index = self.index(column)
        cells = [row[index] for row in self._rows]
        if "".join(cells).isascii():
            return cells
        return [unicodedata.normalize("NFC", cell).replace("\xa0", " ") for cell in cells]

    def numbers(self, column: Column, missing: Iterable[float | str] = ()) -> list[float]:
        """NaN stands for a gap: an empty cell, NaN, NA and the like, or one of the `missing` codes.

        Any other text raises FormatError. Infinity is a number here.
        """
        cells, codes = self.texts(column), list(missing)
        numbers = self._plain_numbers(cells)
        if numbers is None:
            gaps = GAPS | {code.strip().lower() for code in codes if isinstance(code, str)}
            numbers = self._written_numbers(column, cells, gaps)
        coded = {cell_number(code, ".") if isinstance(code, str) else code for code in codes}
        return [math.nan if number in coded else number for number in numbers] if codes else numbers

    def words(self, column: Column) -> list[str]:
        """The texts in a column that are neither numbers nor known gaps, such as USGS's Ice."""
        cells = (cell for cell in dict.fromkeys(self.texts(column)) if cell.lower() not in GAPS)
        return [cell for cell in cells if cell_number(cell, ".") is None and cell_number(cell, ",") is None]

    def _plain_numbers(self, cells: list[str]) -> list[float] | None:
        """The usual case, at the speed of `float`."""
        joined = "".join(cells)
        if "_" in joined or ("." in joined and self._decimal == ","):
            return None
        if self._decimal is None and "." in joined and not any(map(decimal_mark, cells)):
            return None
        with contextlib.suppress(ValueError):
            return [float(cell or "nan") for cell in cells]
        return None

    def _written_numbers(self, column: Column, cells: list[str], gaps: frozenset[str]) -> list[float]:
        decimal = self._decimal or self._decimal_of(column, cells)
        numbers = []
        for row, cell in enumerate(cells):
            number = math.nan if cell.lower() in gaps else cell_number(cell, decimal)
            if number is None:
                mixed = f" with {decimal!r} as the decimal mark" if decimal_mark(cell) else ""
                raise FormatError(f"{self.where(row, column)}: {not_a_number(cell)}{mixed}")
            numbers.append(number)
        return numbers

    def _decimal_of(self, column: Column, cells: list[str]) -> str:
        """The mark that the column proves, or else the rest of the table. 1,234 alone proves neither."""
        if proven := next(filter(None, map(decimal_mark, cells)), None):
            return proven
        doubtful = (n for n, cell in enumerate(cells) if cell_number(cell, ".") != cell_number(cell, ","))
        row = next(doubtful, None)
        if row is None or ("." in cells[row] and "," not in self._marks):
            return "."
        if "," in cells[row] and len(self._marks) == 1:
            return next(iter(self._marks))
        readings = " or ".join(f"{cell_number(cells[row], mark):g}" for mark in ".,")
        raise FormatError(
            f"{self.where(row, column)}: {quoted(cells[row])} may be {readings}; "
            'state decimal = "." or ",", or save the file without thousands marks and with decimal points'
        )

    @functools.cached_property
    def _marks(self) -> set[str]:
        cells = {cell for row in self._rows[:2000] for cell in row[:100]}
        return set(filter(None, map(decimal_mark, cells)))

    def dates(
        self, column: Column | Sequence[Column], order: str | None = None, date_format: str | None = None
    ) -> list[datetime]:
        """Dates from one column, from a date and a time column, or from year, month, day and hour columns.

        `order` is "dmy", "mdy" or "ymd"; without it, dates that read both ways raise FormatError.
        `date_format` is a `strptime` format, or "excel" for serial numbers.
        """
        columns = [column] if isinstance(column, str | int) else list(column)
        return self.dates_in(self.stamps(columns), columns[0], order, date_format)

    def stamps(self, columns: Sequence[Column]) -> list[str]:
        """Each row's date as one text."""
        if len(columns) == 1:
            return self.texts(columns[0])
        return [_joined(parts) for parts in zip(*map(self.texts, columns), strict=True)]

    def dates_in(
        self, cells: list[str], column: Column, order: str | None, date_format: str | None
    ) -> list[datetime]:
        """The dates of one text a row. Messages point at `column`."""
        if date_format is None and all(map(_ISO_DATE.fullmatch, cells)):
            with contextlib.suppress(ValueError):
                return list(map(datetime.fromisoformat, cells))
        if date_format is not None:
            readings = [[parse_formatted(cell, date_format) for cell in cells]]
        else:
            readings = [
                [parse_date(cell, one) for cell in cells] for one in ([order] if order else ORDERS[:2])
            ]
        dates = self._only_reading(column, cells, readings, date_format or order)
        for row, date in enumerate(dates):
            if (date.tzinfo is None) != (dates[0].tzinfo is None):
                raise FormatError(f"{self.where(row, column)}: some dates have a time zone and some none")
        return dates

    def _only_reading(
        self, column: Column, cells: list[str], readings: list[list[datetime | None]], stated: str | None
    ) -> list[datetime]:
        whole = [dates for reading in readings if len(dates := list(filter(None, reading))) == len(cells)]
        if not whole:
            row = max(reading.index(None) for reading in readings)
            fix = f" as {stated!r}" if stated else "; write it like 2024-01-31"
            if not stated:
                is_serial = cell_number(cells[row], ".") is not None
                fix += ", or in a study's table state date_format" + (' = "excel"' if is_serial else "")
            raise FormatError(f"{self.where(row, column)}: {quoted(cells[row])} is not a date{fix}")
        for row, (first, last) in enumerate(zip(whole[0], whole[-1], strict=True)):
            if first != last:
                raise FormatError(
                    f"{self.where(row, column)}: {quoted(cells[row])} may be {first:%d %B} or {last:%d %B}, "
                    "and no other date settles it; write dates like 2024-01-31, "
                    'or in a study\'s table state date_order = "dmy" or "mdy"'
                )
        return whole[0]


def _joined(parts: Sequence[str]) -> str:
    """A date, or a year, a month and a day; then a time, or hours and minutes; then a zone."""
    # A spreadsheet or a data frame turns 2020 into 2020.0, and GRDC has --:-- for no time of day.
    parts = [re.sub(r"^(\d+)\.0*$", r"\1", part) for part in parts if part != "--:--"] or [""]
    zone = [parts.pop()] if len(parts) > 1 and written_zone(parts[-1]) else []
    count = 1 if len(parts[0]) > 4 else 3
    clock = [part.zfill(2) for part in parts[count:] if part]
    if len(clock) == 1 and clock[0].isdigit() and len(clock[0]) == 3:  # 100 is 01:00.
        clock = [clock[0].zfill(4)]
    time = (":" if all(map(str.isdigit, clock)) else " ").join(clock)
    return " ".join(filter(None, ["-".join(parts[:count]), time, *zone]))
