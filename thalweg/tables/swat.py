"""SWAT 2012's output.rch, .sub, .hru, .rsv and .sed, whose headings touch and whose numbers may too."""

from __future__ import annotations

import re
from collections.abc import Sequence

from thalweg.errors import FormatError
from thalweg.tables.layout import Row

_TOP_LINES = 15
_HEADER = re.compile(
    r"(?P<keys>\s*(?:RCH +GIS|SUB +GIS|LULC +HRU +GIS +SUB +MGT|RES) +(?:MON|MO +DA +YR|DAY +DET))"
    r"(?P<rest> .*)"
)
_LABEL = re.compile(r"REACH|BIGSUB|RES")
# Fortran's E format, F10.3, and a field that overflowed.
_NUMBER = re.compile(
    r" *(-?\d?\.\d+(?:E[+-]\d\d|[+-]\d{3}(?![\d.]))|-?\d*\.\d{3}|NaN|-?Inf(?:inity)?|\*{10,12})"
)
# The last key may touch the area, which is written without its leading zero. Averages have years like 3.0.
_KEY = re.compile(r" *(\d+\.\d(?=[ .]\D*\d*\.?\d{2})|[^\s.]+)")
_LONGEST_YEAR = 366


def read_swat(lines: Sequence[str], name: str) -> tuple[list[str], list[Row]] | None:
    """Headings and rows, or None for any other table. Rows that sum up a year or the run are left out."""
    top = ((number, _HEADER.fullmatch(line.rstrip())) for number, line in enumerate(lines[:_TOP_LINES], 1))
    start, header = next((found for found in top if found[1]), (0, None))
    if header is None:
        return None
    keys, rest = header["keys"].split(), header["rest"]
    width = 10 if keys[0] in ("SUB", "LULC") else 12
    headings = [rest[place : place + width].strip() for place in range(0, len(rest), width)]
    if len(rest) % width not in (0, width - 1, width - 2) or not all(headings):
        headings = rest.split()
    rows = [
        Row(number, _cells(line.rstrip(), keys, len(headings), width, f"{name}, line {number}"))
        for number, line in enumerate(lines[start:], start + 1)
        if line.strip()
    ]
    columns = keys + headings[: min((len(row.cells) - len(keys) for row in rows), default=len(headings))]
    rows = [Row(row.line, row.cells[: len(columns)]) for row in rows]
    return _dated(columns, rows, columns.index("MON")) if "MON" in keys else (columns, rows)


def _cells(line: str, keys: list[str], n_headings: int, width: int, where: str) -> list[str]:
    cells, place = [], label.end() if keys[0] != "LULC" and (label := _LABEL.match(line)) else 0
    if keys[0] == "LULC":  # Four letters, which a long HRU number touches.
        cells, place = [line[:4].strip()], 4
    while len(cells) < len(keys) and (key := _KEY.match(line, place)):
        cells.append(key[1])
        place = key.end()
    ends = []
    while number := _NUMBER.match(line, place):
        cells.append(number[1])
        ends.append(place := number.end())
    # Some revisions print more or fewer numbers than headings. Only fields of even width say which.
    is_even = len(ends) > 1 and ends[-1] - ends[0] == width * (len(ends) - 1)
    if not (len(ends) == n_headings or is_even) or not re.fullmatch(r"( +\d{4})?", line[place:]):
        raise FormatError(f"{where}: SWAT's {n_headings} headings cannot be matched to this row's numbers")
    return cells


def _dated(columns: list[str], rows: list[Row], step: int) -> tuple[list[str], list[Row]]:
    """MON counts days, months or years. Among months, each year's own row follows them and names it."""
    rows = [row for row in rows if row.cells[step].isdigit()]
    steps = [int(row.cells[step]) for row in rows]
    if all(number <= _LONGEST_YEAR for number in steps):
        return [*columns, "JDAY"], [Row(row.line, [*row.cells, row.cells[step]]) for row in rows]
    if all(number > _LONGEST_YEAR for number in steps):
        return [*columns[:step], "YR", *columns[step + 1 :]], rows
    months, year = [], ""
    for row, number in zip(rows[::-1], steps[::-1], strict=True):
        if number > _LONGEST_YEAR:
            year = str(number)
        else:
            months.append(Row(row.line, [*row.cells, year]))
    return [*columns, "YR"], months[::-1]


def first_printed_year(control: str) -> int | None:
    """From the text of file.cio: the first year, less those that SWAT is told not to print."""
    first, skipped = (
        re.search(rf"^\s*(\d+)\s*\|\s*{key}\b", control, re.MULTILINE) for key in ("IYR", "NYSKIP")
    )
    return int(first[1]) + int(skipped[1]) if first and skipped else None
