"""OSTRICH's way to find a number in a text: after a keyword, so many lines down, in the nth field."""

from __future__ import annotations

import bisect
import re
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.models.settings.section import Section
from thalweg.models.settings.versions import digest
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import decode, quoted


class _Place(NamedTuple):
    after: str
    line: int
    column: int
    separator: str


class Places:
    """Offers what a parsed instruction file does."""

    def __init__(self, section: Section) -> None:
        self.name = f"{section.key}.places"
        self._places: dict[str, _Place] = {}
        for entry in section.sections("places"):
            entry.allow("name", *_Place._fields)
            if (name := entry.text("name").lower()) in self._places:
                raise entry.error("name", f"{name} is listed twice")
            after, separator = entry.text("after", ""), entry.text("separator", " ")
            if len(separator) != 1:
                raise entry.error("separator", "must be one character")
            line, column = entry.integer("line", 0, least=0), entry.integer("column", least=1)
            self._places[name] = _Place(after, line, column, separator)
        self.names = dict.fromkeys(self._places, 0)
        self.digest = digest(repr(sorted(self._places.items())).encode())

    def read(self, data: bytes, name: str) -> dict[str, float]:
        keywords = {place.after for place in self._places.values()}
        text = decode(data, name, words=keywords).removesuffix("\n") + "\n"
        ends = [found.start() for found in re.finditer("\n", text)]
        starts = {keyword: text.find(keyword) for keyword in keywords}
        values = {}
        for label, (after, down, column, separator) in self._places.items():
            if (start := starts[after]) < 0:
                raise FormatError(f"{name} has no {quoted(after)}, after which {label} is read")
            if (row := bisect.bisect_left(ends, start) + down) >= len(ends):
                raise FormatError(f"{name} ends at line {len(ends)}, and {label} is on line {row + 1}")
            # On the keyword's own line, the keyword is the first field.
            line = text[ends[row - 1] + 1 if down else start : ends[row]]
            fields, where = (
                line.split(None if separator == " " else separator),
                f"{name}, line {row + 1} ({label})",
            )
            if column > len(fields):
                raise FormatError(f"{where}: there are {len(fields)} fields, and field {column} is wanted")
            values[label] = finite_number(fields[column - 1].strip(), where)
        return values
