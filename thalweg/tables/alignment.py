"""Refuses a table whose headings stand over other columns than those they would be given."""

from __future__ import annotations

from collections.abc import Sequence

from thalweg.errors import FormatError
from thalweg.tables.layout import BLANKS, Layout, Row


def check_alignment(layout: Layout, lines: Sequence[str], rows: Sequence[Row], name: str) -> None:
    """Between blanks, as many headings as cells can be chance: one of two words, and a cell with none.

    Where the headings are set flush with the columns, each must stand over the cell that it is given.
    """
    if layout.separator != BLANKS or not layout.header or not rows:
        return
    heading_line, row_line = lines[layout.header.line - 1], lines[rows[0].line - 1]
    if "  " not in heading_line.strip() or "\t" in heading_line + row_line:
        return
    headings, cells = _spans(heading_line, layout.header.cells), _spans(row_line, rows[0].cells)
    ends = {end for _, end in cells}
    if len(headings) != len(cells) or 3 * sum(end in ends for _, end in headings) < 2 * len(headings):
        return
    for heading, (start, end), own in zip(layout.header.cells, headings, cells, strict=True):
        if end in ends and (end <= own[0] or start >= own[1]):
            raise FormatError(
                f"{name}, line {layout.header.line}: the heading {heading!r} does not stand over column "
                f"{cells.index(own) + 1}, so headings and cells cannot be matched for certain; "
                "give each column one heading of one word"
            )


def _spans(line: str, cells: Sequence[str]) -> list[tuple[int, int]]:
    """Where the cells stand in their line. A cell may have been put together from several words."""
    spans, place = [], 0
    for cell in cells:
        start = None
        for word in cell.split():
            place = line.find(word, place)
            start, place = place if start is None else start, place + len(word)
        spans.append((place if start is None else start, place))
    return spans
