"""Finds a table in a text: its separator, its header, and the rows that hold data."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.tables.numbers import GAPS

BLANKS = " "
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 200_000
_TYPED_COLUMNS = 40

# Loose on purpose: this only tells a row of numbers and dates from a row of names.
_VALUE = re.compile(
    r"[-+−]?(?:\d{1,3}(?:[,.\s'’]\d{3})++(?:[.,]\d*+)?|\d++[.,]?+\d*+|[.,]\d++)(?:[ed]?[-+]?\d{1,3})?|\*{2,}"
    r"|(?:\d{1,4}[-/. ]?[a-z]{3,9}[-/. ]?|\d{1,4}[-/.]\d\d?[-/.]|[a-z]{3,9} \d\d?,? )\d{1,4}"
    r"(?:[ t]\d\d?:?\d\d[\d:.]*+ ?(?:[ap]m|[a-z]{1,3}[tcz]|z|[-+][\d:]++)?)?|\d\d?:\d\d(?::\d\d)?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_]{4,}|\d+[sdn]|units?|[ymd]{2,4}[-/.].*|(?:[mck]?m|ft|in|l|kg|mg)[23²³]?(?:/\w+)?"
    r"|cfs|cms|cumecs|taf|mgd|°.|deg ?[cf]|%|[shd]|min|days?",
    re.IGNORECASE,
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])$")
_TOTALS = frozenset({"total", "totals", "grandtotal", "sum", "mean", "average"})
_WORD = re.compile(r'"([^"]*+)"(?!\S)|(\S++)')
_TRAILING_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]$")
_CLOCK = re.compile(r"\d\d?:\d\d[\d:.]*+")


class Row(NamedTuple):
    line: int
    cells: list[str]
    problem: str = ""


def fold(name: str) -> str:
    """What is left of a column's name when case, blanks and punctuation do not count."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\-()\[\]]+", "", folded) or folded


def spellings(name: str) -> tuple[str, str]:
    """A column's folded name, with and without a unit in brackets at its end."""
    return fold(name), fold(_TRAILING_UNIT.sub("", name))


def _is_value(cell: str) -> bool:
    return len(cell) < 60 and _VALUE.fullmatch(cell) is not None


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith(("#", "```", "//")) and not _SPREADSHEET_ERROR.match(cells[0])


def split_rows(lines: Sequence[str], separator: str, name: str, start: int = 0) -> Iterator[Row]:
    """The rows from `lines[start]` on that are not empty, with their cells trimmed."""
    if separator == BLANKS:
        for number, line in enumerate(lines[start:], start=start + 1):
            cells = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
            if any(cells):
                yield Row(number, cells)
        return
    text = "".join(lines[start:])
    if '"' in text:
        yield from _quoted_rows(lines, separator, name, start)
        return
    is_padded = len(text.replace(separator, "x").split(maxsplit=1)) > 1 or text != text.strip()
    for number, line in enumerate(lines[start:], start=start + 1):
        cells = [cell.strip() for cell in line.split(separator)] if is_padded else line.split(separator)
        if any(cells):
            yield Row(number, cells)


def _quoted_rows(lines: Sequence[str], separator: str, name: str, start: int) -> Iterator[Row]:
    number = start + 1

    def feed() -> Iterator[str]:
        for position, line in enumerate(lines[start:], start=start + 1):
            is_comment = position == number and line.startswith("# ")
            yield (line.replace('"', "'") if is_comment else line) + "\n"  # Its quotes open no cell.
        yield "\n"  # This is swallowed if a quote is left open.

    reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            if raw and start + reader.line_num > len(lines):
                raise FormatError(f"{name}, line {number}: a quote is opened and never closed")
            if any(cells := [cell.strip() for cell in raw]):
                yield Row(number, cells)
            number = start + reader.line_num + 1
    except csv.Error:
        raise FormatError(f"{name}, line {number}: a cell is too long; is a quote left open?") from None


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row | None
    width: int
    value_columns: frozenset[int]
    # How well the separator explains the text; the highest wins.
    merit: tuple[float, ...]

    @property
    def is_convincing(self) -> bool:
        """Otherwise the text may be a single column, perhaps with decimal commas or blanks in it."""
        return self.separator != BLANKS and bool(self.header and self.merit[0] and self.merit[1])

    def data_rows(self, lines: Sequence[str], name: str) -> Iterator[Row]:
        """Rows of `width` cells, without comments, units, repeated headers or the title of a bare table."""
        started = False
        for row in split_rows(lines, self.separator, name, self.header.line if self.header else 0):
            cells = row.cells
            if (
                cells[0][:1] in "#`/"
                and _is_comment(cells)
                and (0 in self.value_columns or len(cells) != self.width)
            ):
                continue
            if self.header and cells == self.header.cells:
                continue
            if not started and self._is_preamble(cells):
                continue
            started = True
            yield row if len(cells) == self.width else self._fitted(row)

    def _is_preamble(self, cells: list[str]) -> bool:
        if any(map(_is_value, cells)):
            return False
        if self.header is None or (self.separator == BLANKS and self.value_columns):
            return len(cells) < self.width or self._has_units(cells)
        return self._has_units(cells)

    def _has_units(self, cells: list[str]) -> bool:
        cells = [cell for index, cell in enumerate(cells) if index in self.value_columns]
        return any(map(_UNIT.fullmatch, cells)) or (len(cells) > 1 and "-" in cells)

    def _fitted(self, row: Row) -> Row:
        cells = _with_times_joined(row.cells) if self.separator == BLANKS else row.cells
        # Between blanks, nothing says which cell a short row lacks.
        is_short = self.separator == BLANKS and len(cells) < self.width
        problem = ""
        if is_short or any(cells[self.width :]):
            hint = "; a number with a comma needs quotes" if self.separator == "," else ""
            problem = f"{len(cells)} cells for {self.width} columns{hint}"
        return Row(row.line, cells[: self.width] + [""] * (self.width - len(cells)), problem)

    def is_total(self, row: Row) -> bool:
        """A label such as Total where the other rows have a number or a date."""
        return any(
            fold(row.cells[index]).rstrip(":") in _TOTALS
            for index in self.value_columns
            if index < self.width
        )


def _with_units_joined(header: Row) -> Row:
    """Between blanks, `flow (m3/s)` is one heading."""
    joined = header.cells[:1]
    for cell in header.cells[1:]:
        if _TRAILING_UNIT.fullmatch(cell):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return Row(header.line, joined)


def _with_times_joined(cells: list[str]) -> list[str]:
    joined = cells[:1]
    for cell in cells[1:]:
        if _CLOCK.fullmatch(cell):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def find_layout(lines: Sequence[str], name: str, separator: str | None, expected: Iterable[str]) -> Layout:
    """Try each separator on the top of the text. The `expected` names settle which row is the header."""
    sample = _sample(lines)
    wanted = {fold(column) for column in expected}
    text = "".join(sample)
    marks = [separator] if separator else [mark for mark in _SEPARATORS if mark in text]
    layouts = [_layout(sample, mark, name, wanted) for mark in marks]
    if not separator and not any(layout.is_convincing for layout in layouts):
        layouts.insert(0, _layout(sample, _NO_SEPARATOR, name, wanted))
    return max(layouts, key=lambda layout: layout.merit)


def _sample(lines: Sequence[str]) -> Sequence[str]:
    counted = characters = 0
    for number, line in enumerate(lines):
        counted += bool(line) and line[0] != "#"
        characters += len(line)
        if (
            counted > _SAMPLE_LINES
            or number > 10 * _SAMPLE_LINES
            or (characters > _SAMPLE_CHARACTERS and counted > 4)
        ):
            return lines[:number]
    return lines


def _layout(sample: Sequence[str], separator: str, name: str, wanted: set[str]) -> Layout:
    rows: list[Row] = []
    try:
        rows.extend(split_rows(sample, separator, name))
    except FormatError:
        if not rows:  # Otherwise the sample may just end inside a cell.
            return Layout(separator, None, 1, frozenset(), (-1,))
    plain = [row for row in rows if not _is_comment(row.cells)]
    body = [row.cells for row in plain[len(plain) // 2 :][-12:]]
    width = Counter(map(len, reversed(body))).most_common(1)[0][0] if body else 1
    value_columns = frozenset(
        index
        for index in range(min(width, _TYPED_COLUMNS))
        if _holds_values([cells[index:][:1] for cells in body])
    )
    # Between blanks, a date and its time may share one name.
    narrowest = len(_with_times_joined(body[-1])) if separator == BLANKS and body else width
    header, matches = _header(rows, min(width, narrowest), value_columns, wanted)
    if header and separator == BLANKS and len(_with_units_joined(header).cells) >= min(width, narrowest):
        header = _with_units_joined(header)
    cells = [cell for row in body for cell in row[:_TYPED_COLUMNS]]
    share = sum(len(cell) for cell in cells if _is_value(cell)) / max(1, sum(map(len, cells)))
    if separator == BLANKS:  # Blanks split any text, so a real separator goes first.
        share *= 0.7
    is_wide = width > 1
    merit = (matches, bool(header) and is_wide, round(share, 1), bool(header), is_wide)
    return Layout(separator, header, len(header.cells) if header else width, value_columns, merit)


def _holds_values(column: list[list[str]]) -> bool:
    filled = [cells[0] for cells in column if cells and cells[0].lower() not in GAPS]
    return bool(filled) and 2 * sum(map(_is_value, filled)) >= len(filled)


def _header(
    rows: list[Row], width: int, value_columns: frozenset[int], wanted: set[str]
) -> tuple[Row | None, int]:
    """The header, and how many wanted names it has. It stands above the first clean row of data."""

    def kinds(row: Row) -> set[bool]:
        cells = (row.cells[index] for index in value_columns if index < len(row.cells))
        return {_is_value(cell) for cell in cells if cell.lower() not in GAPS}

    def is_data(row: Row) -> bool:
        return not _is_comment(row.cells) and len(row.cells) >= width and kinds(row) == {True}

    def matches(row: Row) -> int:
        return (
            len(wanted.intersection(form for cell in row.cells for form in spellings(cell))) if wanted else 0
        )

    # One row more, since gauges are often named by numbers.
    top = [
        _uncommented(row, width)
        for row in rows[: next((n for n, row in enumerate(rows) if is_data(row)), len(rows)) + 1]
    ]
    if most := max(map(matches, top), default=0):
        named = [row for row in top if matches(row) == most]
        return next(row for row in named if row.cells == named[-1].cells), most
    if not value_columns:
        return next((row for row in rows if len(row.cells) >= width and not _is_comment(row.cells)), None), 0
    comments = {row.line for row in rows if _is_comment(row.cells)}
    wide = [row for row in top if False in kinds(row) and _could_head(row, width, row.line in comments)]
    wordy = [row for row in wide if kinds(row) == {False}] or wide
    names = [row for row in wordy if not all(_UNIT.fullmatch(cell) or cell in GAPS for cell in row.cells)]
    return (names[-1] if names else next(iter(wordy), None)), 0


def _could_head(row: Row, width: int, is_comment: bool) -> bool:
    filled = sum(map(bool, row.cells))
    return filled == width > 1 if is_comment else len(row.cells) >= width and filled >= min(2, width)


def _uncommented(row: Row, width: int) -> Row:
    """NumPy and others write the header as a comment."""
    if not row.cells[0].startswith("#") or not _is_comment(row.cells):
        return row
    first = row.cells[0].lstrip("# ")
    if first:
        return Row(row.line, [first, *row.cells[1:]])
    return Row(row.line, row.cells[1:]) if len(row.cells) > width else row  # Or a column is called "#".
