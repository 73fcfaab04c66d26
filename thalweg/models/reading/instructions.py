"""PEST instruction files (PEST++ manual 5.2, section 2.4): a cursor that moves forward through a text."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

from thalweg.errors import FormatError
from thalweg.models.reading.places import Places
from thalweg.models.running.run import Setup
from thalweg.models.settings.section import Section
from thalweg.models.settings.versions import digest
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import decode, quoted, read_bytes, split_lines

DUMMY = "dum"

_HEADER = re.compile(r"\s*+[pj]if\s*+([^\w\s\[\]():!&])\s*+", re.IGNORECASE)
_ITEM = (
    r"\s*+(?:{marker}(?P<marker>[^{marker}]++){marker}"
    r"|!\s*+(?P<free>[^!\s]++)\s*+!"
    r"|(?:\[\s*+(?P<fixed>[^\]\s]++)\s*+\]|\(\s*+(?P<semi>[^)\s]++)\s*+\))(?P<first>\d{{1,9}}):(?P<last>\d{{1,9}})"
    r"|(?:l(?P<down>\d{{1,9}})|t(?P<tab>\d{{1,9}})|(?P<blank>w))(?![\w:]))"
)
_KINDS = ("marker", "free", "fixed", "semi", "down", "tab", "blank")
_OBSERVATIONS = ("free", "fixed", "semi")

log = logging.getLogger(__name__)


class _Separators:
    """What parts the words of a line. A comma always ends a number, but PEST++ also takes it for a blank."""

    def __init__(self, delimiters: str, *, skips_commas: bool) -> None:
        blank = rf"\s{re.escape(delimiters)}"
        self.to_next_word = re.compile(rf"[^{blank}]*+[{blank}]++")
        self.character = re.compile(rf"[,{blank}]")
        self.word = re.compile(rf"[^,{blank}]*+")
        self.blanks = re.compile(rf"[{',' * skips_commas}{blank}]*+")


@dataclass(frozen=True)
class Item:
    kind: str
    text: str
    """A marker's text, an observation's name, or a count."""
    line: int
    first: int = 0
    last: int = 0


class Instructions:
    """A parsed instruction file. `names` are its observations, in lower case."""

    def __init__(self, data: bytes, name: str, dialect: str = "pest", delimiters: str = "") -> None:
        self.name = name
        self._lines = _parse(split_lines(decode(data, name)), name)
        items = [[(item.kind, item.text, item.first, item.last) for item in line] for line in self._lines]
        self.digest = digest(repr((items, dialect, delimiters)).encode())
        self._readings = [_Separators(delimiters, skips_commas=dialect == "pest++")]
        # By the PEST++ manual and in pyemu, `w` stops at a comma. In the PEST++ programs it does not.
        if (
            dialect == "pest++"
            and "," not in delimiters
            and any(i[0] == "blank" for line in items for i in line)
        ):
            self._readings.insert(0, _Separators(delimiters + ",", skips_commas=True))
        self._has_warned = False
        self.names: dict[str, int] = {}
        for item in (item for items in self._lines for item in items):
            if item.kind in _OBSERVATIONS and item.text != DUMMY:
                if item.text in self.names:
                    raise FormatError(
                        f"{name}, line {item.line}: {item.text} was read on line {self.names[item.text]}"
                    )
                self.names[item.text] = item.line

    def read(self, data: bytes, name: str) -> dict[str, float]:
        """The observations in a model's output. `name` is what messages call that file."""
        markers = (item.text for items in self._lines for item in items if item.kind == "marker")
        text = decode(data, name, words=markers)
        is_utf8 = not text.isascii() and next(c for c in text if not c.isascii()).encode() in data
        found, errors = [], []
        for separators in self._readings if "," in text else self._readings[:1]:
            cursor = _Cursor(split_lines(text), name, self.name, is_utf8, separators)
            try:
                for items in self._lines:
                    cursor.follow(items)
                found.append(cursor.values)
            except FormatError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        if found[0] != found[-1] and not self._has_warned:
            self._warn(found[0], found[-1])
        return found[0]

    def _warn(self, taken: dict[str, float], other: dict[str, float]) -> None:
        self._has_warned = True
        name = next(name for name in taken if taken[name] != other[name])
        log.warning(
            "%s, line %d: %s is read as %g, since by the PEST++ manual w stops at a comma. If it did not, "
            'as in the PEST and PEST++ programs, it would be %g. Give the file delimiters = "," to keep '
            'the first, or dialect = "pest" for the second.',
            *(self.name, self.names[name], name, taken[name], other[name]),
        )


def load(section: Section, setup: Setup) -> Instructions | Places:
    """One table of `[model] instructions`."""
    section.allow("file", *(["places"] if "places" in section else ["source", "dialect", "delimiters"]))
    if "file" not in section:
        raise section.error("file", "is missing", "Name the model's output file that the instructions read.")
    if "places" in section:
        return Places(section)
    path, name = setup.workspace.source(section, "source"), section.text("source")
    dialect, delimiters = (
        section.choice("dialect", ("pest", "pest++"), "pest"),
        section.text("delimiters", ""),
    )
    if re.search(r"[\d.+-]", delimiters):
        raise section.error("delimiters", "cannot hold a digit, a sign or a point, which belong to numbers")
    with section.blame("source"):
        return Instructions(read_bytes(path, name), name, dialect, delimiters)


def _parse(lines: Sequence[str], name: str) -> list[list[Item]]:
    numbered = [(number, line.strip()) for number, line in enumerate(lines, start=1) if line.strip()]
    header = _HEADER.fullmatch(numbered[0][1]) if numbered else None
    if not header:
        raise FormatError(f"{name}, line 1: an instruction file starts with pif and a marker, as in 'pif ~'")
    pattern = re.compile(_ITEM.format(marker=re.escape(header[1])), re.IGNORECASE)
    logical: list[list[Item]] = []
    for number, line in numbered[1:]:
        is_continued = line[0] == "&" and bool(logical)
        items = _parse_line(line, int(is_continued), pattern, number, f"{name}, line {number}")
        if is_continued:
            logical[-1] += items
        elif items[0].kind in ("down", "marker"):
            logical.append(items)
        else:
            raise FormatError(
                f"{name}, line {number}: a line starts with a line advance such as l1, a marker, or &"
            )
    return logical


def _parse_line(line: str, position: int, pattern: re.Pattern[str], number: int, where: str) -> list[Item]:
    items = []
    while position < len(line):
        match = pattern.match(line, position)
        if not match:
            raise FormatError(f"{where}: {quoted(line[position:].split()[0])} is not an instruction")
        kind = next(kind for kind in _KINDS if match[kind])
        text = match[kind] if kind == "marker" else match[kind].lower()
        item = Item(kind, text, number, int(match["first"] or 0), int(match["last"] or 0))
        if (match["first"] and not 1 <= item.first <= item.last) or (
            kind in ("down", "tab") and not int(text)
        ):
            raise FormatError(f"{where}: in {quoted(match[0].strip())}, counts start at 1 and go upward")
        items.append(item)
        position = match.end()
    return items


class _Cursor:
    """`row` lines have been reached, and `column` characters of the last one have been passed."""

    def __init__(
        self, lines: Sequence[str], name: str, instructions: str, is_utf8: bool, separators: _Separators
    ) -> None:
        self._separators = separators
        self.values: dict[str, float] = {}
        self._lines = lines
        self._name = name
        self._instructions = instructions
        self._is_utf8 = is_utf8
        self._row = 0
        self._column = 0

    @property
    def _line(self) -> str:
        return self._lines[self._row - 1]

    def _where(self, item: Item) -> str:
        what = f"{item.text}, " if item.kind in _OBSERVATIONS else ""
        return f"{self._name}, line {max(1, self._row)} ({what}{self._instructions}, line {item.line})"

    def _error(self, item: Item, problem: str) -> FormatError:
        return FormatError(f"{self._where(item)}: {problem}")

    def follow(self, items: Sequence[Item]) -> None:
        leading = next((index for index, item in enumerate(items) if item.kind != "marker"), len(items))
        if leading:
            self._search(items[:leading])
        for index in range(leading, len(items)):
            item = items[index]
            if item.kind == "free":
                following = items[index + 1] if index + 1 < len(items) else None
                self._store(item, self._free(following))
            elif item.kind in _OBSERVATIONS:
                self._store(item, self._in_columns(item))
            else:
                self._move(item)

    def _store(self, item: Item, text: str) -> None:
        if item.text != DUMMY or not text.strip():
            self.values[item.text] = finite_number(text, self._where(item))

    def _search(self, markers: Sequence[Item]) -> None:
        """The next line that has all these markers in turn."""
        start = self._row
        for row in range(start + 1, len(self._lines) + 1):
            self._row, self._column = row, 0
            if markers[0].text in self._line and all(map(self._pass, markers)):
                return
        self._row = start
        wanted = " followed by ".join(quoted(marker.text) for marker in markers[:4])
        raise self._error(markers[0], f"no line from here on has {wanted}")

    def _pass(self, marker: Item) -> bool:
        found = self._line.find(marker.text, self._column)
        if found >= 0:
            self._column = found + len(marker.text)
        return found >= 0

    def _move(self, item: Item) -> None:
        if item.kind == "down":
            wanted, self._row, self._column = self._row + int(item.text), self._row + int(item.text), 0
            if wanted > len(self._lines):
                self._row = len(self._lines)
                raise self._error(item, f"the file ends, and line {wanted} is wanted")
        elif item.kind == "marker":
            if not self._pass(item):
                raise self._error(item, f"the rest of the line has no {quoted(item.text)}")
        elif item.kind == "tab":
            column = self._characters(int(item.text))
            if not self._column <= column <= len(self._line):
                raise self._error(item, f"column {item.text} is behind the cursor or past the line's end")
            self._column = column
        else:
            blanks = self._separators.to_next_word.match(self._line, self._column)
            if not blanks:
                raise self._error(item, "the rest of the line has no blank")
            self._column = blanks.end()

    def _characters(self, columns: int) -> int:
        """PEST's columns are bytes."""
        if not self._is_utf8 or self._line.isascii():
            return columns
        data = self._line.encode()
        return len(data[:columns].decode(errors="ignore")) + max(0, columns - len(data))

    def _free(self, following: Item | None) -> str:
        start = self._past(self._separators.blanks, self._column)
        # The comma that ends the last cell is passed. One after another comma means an empty cell.
        if self._line.startswith(",", start) and self._last_character(start) not in ("", ","):
            start = self._past(self._separators.blanks, start + 1)
        end = self._token_end(start)
        if following and following.kind == "marker":
            marker = self._line.find(following.text, start + 1, end + len(following.text))
            end = end if marker < 0 else marker
        self._column = end
        return self._line[start:end]

    def _token_end(self, start: int) -> int:
        return self._past(self._separators.word, start)

    def _past(self, pattern: re.Pattern[str], start: int) -> int:
        found = pattern.match(self._line, start)
        return found.end() if found else start

    def _last_character(self, end: int) -> str:
        while end and self._line[end - 1].isspace():
            end -= 1
        return self._line[end - 1 : end]

    def _in_columns(self, item: Item) -> str:
        start, end = self._characters(item.first - 1), self._characters(item.last)
        text = self._line[start:end]
        if not text.strip():
            raise self._error(item, f"columns {item.first} to {item.last} are blank")
        if item.kind == "semi":
            start = min(self._past(self._separators.blanks, start), end)
            floor = self._column if self._column <= start else 0
            end = self._token_end(start)
            while start > floor and not self._separators.character.match(self._line, start - 1):
                start -= 1
        self._column = min(end, len(self._line))
        return self._line[start:end]
