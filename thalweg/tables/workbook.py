"""The sheets of an .xlsx workbook as lines of text, so that they are read like any other table."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from typing import Any

from thalweg.errors import FormatError, TooLargeError
from thalweg.tables.layout import fold, spellings

SEPARATOR = "\t"

# A sheet's XML is some five times the size of the same table as CSV.
_UNPACKED_PER_BYTE = 5
_TOP_ROWS = 200


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def sheet_lines(
    data: bytes, name: str, sheet: str | int | None, columns: Iterable[str], *, max_bytes: int, max_cells: int
) -> list[str]:
    """`sheet` is a name or a position from 1. Without it, the one sheet that has the most `columns`."""
    import openpyxl

    def opened(*, with_values: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=with_values)

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > (limit := _UNPACKED_PER_BYTE * max_bytes):
            raise TooLargeError(f"{name} unpacks to {unpacked:,} bytes, and the limit is {limit:,}")
        with warnings.catch_warnings(action="ignore"):
            chosen = _chosen(opened(with_values=True).worksheets, name, sheet, {fold(c) for c in columns})
            rows = list(_rows(chosen, name, max_cells))
            if any(None in row for row in rows):
                _refuse_bare_formulas(
                    rows, _rows(opened(with_values=False)[chosen.title], name, max_cells), name
                )
    except FormatError:
        raise
    except Exception as error:  # A damaged file fails anywhere in the zip, XML and workbook readers.
        raise FormatError(f"{name} is a workbook that cannot be read ({error}); save it again") from None
    width = max(map(len, rows), default=0)
    return [SEPARATOR.join(map(_text, row)) + SEPARATOR * (width - len(row)) for row in rows]


def _rows(sheet: Any, name: str, max_cells: int) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state them wrongly, and rows beyond would be left out.
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        if (cells := cells + max(len(row), 1)) > max_cells:
            raise TooLargeError(f"{name} has more than {max_cells:,} cells")
        yield tuple(row)


def _chosen(sheets: list[Any], name: str, wanted: str | int | None, columns: set[str]) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets[:20])
    if wanted is not None:
        for found in (
            [sheet for sheet in sheets if sheet.title.casefold() == str(wanted).casefold()],
            [sheet for position, sheet in enumerate(sheets, start=1) if position == wanted],
        ):
            if found:
                return found[0]
        raise FormatError(f"{name} has no sheet {wanted!r}; it has {titles}")

    def merit(sheet: Any) -> tuple[int, bool]:
        top = sheet.iter_rows(max_row=_TOP_ROWS, values_only=True)
        cells = {_text(cell) for row in top for cell in row} - {""}
        return len(columns.intersection(form for cell in cells for form in spellings(cell))), bool(cells)

    merits = list(map(merit, sheets))
    if merits.count(max(merits)) > 1:
        raise FormatError(f'{name} has the sheets {titles}; state which, like sheet = "{sheets[0].title}"')
    return sheets[merits.index(max(merits))]


def _refuse_bare_formulas(
    rows: list[tuple[Any, ...]], formulas: Iterable[tuple[Any, ...]], name: str
) -> None:
    """A program that writes formulas stores no results, and they would pass for gaps."""
    computed, bare = False, 0
    for line, (values, written) in enumerate(zip(rows, formulas, strict=False), start=1):
        for value, formula in zip(values, written, strict=False):
            if isinstance(formula, str) and formula.startswith("="):
                computed, bare = computed or value is not None, bare or (line if value is None else 0)
    if bare and not computed:
        raise FormatError(f"{name}, line {bare}: a formula has no result; open the workbook and save it")


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        # A spreadsheet's fraction of a day is often a few milliseconds off.
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0)).removesuffix(" 00:00:00")
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
