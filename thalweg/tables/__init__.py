"""The one table reader: CSV and its kin, as programs, people and spreadsheets save them.

    table = read_table("flows.csv", columns=["date", "flow"])
    dates, flows = table.dates("date"), table.numbers("flow", missing=[-9999])

Whatever cannot be read, or could be read in two ways, raises FormatError with the file, line and fix.
"""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from thalweg.errors import FormatError, TooLargeError
from thalweg.tables import raven, swat, workbook
from thalweg.tables.alignment import check_alignment
from thalweg.tables.layout import find_layout
from thalweg.tables.table import Table
from thalweg.tables.text import MAX_BYTES, check_size, decode, read_bytes, split_lines

__all__ = ["MAX_BYTES", "MAX_CELLS", "MAX_COLUMNS", "MAX_ROWS", "Table", "read_table"]

MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 20_000_000


def read_table(
    source: str | os.PathLike[str] | bytes,
    *,
    columns: Iterable[str] = (),
    words: Iterable[str] = (),
    name: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    max_bytes: int = MAX_BYTES,
    max_rows: int = MAX_ROWS,
    keep_ragged: bool = False,
) -> Table:
    """Read a file, or its bytes.

    `columns` are the names you will look for. They need not all be there; they tell the header from title
    rows. They and `words`, text you expect in the cells, also tell the code page. `name` is what messages
    call the file. `encoding`, `separator` (" " for any run of blanks) and `decimal` are found if not given.
    `sheet` picks one of an .xlsx workbook's, by name or by position from 1.
    A row that does not fit the header is an error or, with `keep_ragged`, is listed in `Table.ragged`.
    """
    if isinstance(source, bytes):
        name, data = name or "the table", source
        check_size(len(data), name, max_bytes)
    else:
        name = name or os.fspath(source)
        data = read_bytes(Path(source), name, max_bytes)
    if decimal not in (None, ".", ","):
        raise FormatError(f'{name}: the decimal mark must be "." or ",", not {decimal!r}')
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise FormatError(f"{name}: the separator must be one character, not {separator!r}")
    columns = list(columns)
    if workbook.is_workbook(data):
        text = "\n".join(
            workbook.sheet_lines(data, name, sheet, columns, max_bytes=max_bytes, max_cells=MAX_CELLS)
        )
        separator = workbook.SEPARATOR
    else:
        text = decode(data, name, encoding, [*columns, *words])
    too_long = TooLargeError(f"{name} has more than {max_rows:,} rows, which is the limit")
    if text.count("\n") > 2 * max_rows + 10_000:  # Room for empty lines, without splitting millions.
        raise too_long
    lines = split_lines(text)
    if lines and (hint := re.fullmatch(r'"?sep=([^"])"?\1*', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or hint[1], ""
    _check_width(lines, name)
    if known := swat.read_swat(lines, name) or raven.read_rvt(lines, name):
        if len(known[1]) > max_rows:
            raise too_long
        return Table(name, *known, ".")
    layout = find_layout(lines, name, separator, columns)
    if layout.width > MAX_COLUMNS:
        raise TooLargeError(f"{name} has more than {MAX_COLUMNS:,} columns, which is the limit")
    room = min(max_rows, MAX_CELLS // layout.width)
    rows = list(itertools.islice(layout.data_rows(lines, name), room + 1))
    if len(rows) > room:
        raise too_long if room == max_rows else TooLargeError(f"{name} has more than {MAX_CELLS:,} cells")
    if not keep_ragged and (ragged := next((row for row in rows if row.problem), None)):
        raise FormatError(f"{name}, line {ragged.line}: {ragged.problem}")
    if not rows and layout.header is None:
        raise FormatError(f"{name} is empty")
    check_alignment(layout, lines, rows, name)
    while rows and layout.is_total(rows[-1]):
        rows.pop()
    if decimal is None and "," not in text:
        decimal = "."
    return Table(name, layout.header.cells if layout.header else [""] * layout.width, rows, decimal)


def _check_width(lines: list[str], name: str) -> None:
    if lines and len(longest := max(lines, key=len)) > 50 * MAX_COLUMNS:
        raise TooLargeError(f"{name}, line {lines.index(longest) + 1}: over {50 * MAX_COLUMNS:,} characters")
