"""Text with slots for values: named placeholders, PEST templates, and the edits of named models."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from thalweg.errors import FormatError, ModelError
from thalweg.models.settings.section import resolve, suggestion
from thalweg.models.writing.fields import Field, FixedField, FormatField, Value, fitted
from thalweg.tables.text import marked_encoding, quoted

BRACES = ("{", "}")

_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
_PEST_HEADER = re.compile(r"[ \t]*+[pj]tf(?![\w.-])[ \t]*+(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Slot:
    """A named value's place. It can add to or multiply the `original` number, instead of replacing it."""

    name: str
    field: Field
    where: str
    operation: str = "value"
    original: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)
    """A sum or a product is kept within these."""

    def text(self, written: Mapping[str, Value]) -> str:
        value: Value | None = written[self.name]
        if self.operation != "value" and isinstance(value, int | float):
            changed = self.original + value if self.operation == "add" else self.original * value
            changed = min(max(changed, self.limits[0]), self.limits[1])
            value = fitted(float(f"{changed:.15g}"), [self.field])
        if value is None or (text := self.field.text(value)) is None:
            raise self.misfit(written[self.name])
        return text

    def misfit(self, value: Value, condition: str = "") -> ModelError:
        return ModelError(f"{self.name} = {value!r} does not fit {self.field} at {self.where}{condition}")


@dataclass(frozen=True)
class Source:
    """A file's text, decoded in a way that encodes back to the same bytes."""

    name: str
    text: str
    encoding: str = "utf-8"
    mark: bytes = b""

    @classmethod
    def decode(cls, data: bytes, name: str, encoding: str | None = None) -> Source:
        mark, marked = marked_encoding(data)
        body, encoding = data[len(mark) :], marked or encoding
        for candidate in [encoding] if encoding not in (None, "utf-8") else ["utf-8", "cp1252", "latin-1"]:
            try:
                text = body.decode(str(candidate))
                if text.encode(str(candidate)) == body:
                    return cls(name, text, str(candidate), mark)
            except LookupError:
                raise FormatError(f"no encoding is called {encoding!r}") from None
            except ValueError:
                continue
        raise FormatError(f"{name} is not valid {encoding}")

    def lines(self) -> list[str]:
        """With their ends."""
        return _LINE.findall(self.text)


@dataclass(frozen=True)
class Template:
    parts: Sequence[str | Slot]
    encoding: str = "utf-8"
    mark: bytes = b""

    @property
    def slots(self) -> list[Slot]:
        return [part for part in self.parts if isinstance(part, Slot)]

    def text(self, written: Mapping[str, Value]) -> str:
        return "".join(part if isinstance(part, str) else part.text(written) for part in self.parts)

    def outline(self) -> str:
        """The text with a zero in every slot, to look up names in."""
        return "".join(part if isinstance(part, str) else "0" for part in self.parts)

    def encode(self, written: Mapping[str, Value]) -> bytes:
        try:
            return self.mark + self.text(written).encode(self.encoding)
        except UnicodeEncodeError as error:
            letters = error.object[error.start : error.end]
            raise ModelError(f"{letters!r} cannot be written in the template's {self.encoding}") from None


def with_slots(source: Source, places: Iterable[tuple[int, int, Slot]]) -> Template:
    """Put a slot in place of each stretch of the text from start to end."""
    parts: list[str | Slot] = []
    position, last, last_start = 0, None, 0
    for start, end, slot in sorted(places, key=lambda place: place[:2]):
        if last and (start < position or start == last_start):
            raise FormatError(f"{slot.where} is set twice, by {last.name} and by {slot.name}")
        parts += [source.text[position:start], slot]
        position, last, last_start = end, slot, start
    return Template([*parts, source.text[position:]], source.encoding, source.mark)


def is_pest(source: Source) -> bool:
    return _PEST_HEADER.match(source.text.lstrip()[:200]) is not None


def parse_template(
    source: Source, known: Collection[str], delimiters: Sequence[str] = BRACES, *, point: bool = True
) -> Template:
    """A PEST template if the first line says so, and otherwise named placeholders."""
    lines = source.lines()
    first = next((number for number, line in enumerate(lines) if line.strip()), 0)
    if lines and (header := _PEST_HEADER.match(lines[first])):
        marker = header[1].strip()
        if len(marker) != 1 or marker.isalnum():
            raise FormatError(
                f"{source.name}, line {first + 1}: ptf needs one marker character, as in 'ptf ~'"
            )
        parts = _pest_parts(lines, first + 1, marker, source.name, known, point)
        # An editor's UTF-8 mark belongs to the first line, which is not copied.
        return Template(parts, source.encoding, source.mark.removeprefix(codecs.BOM_UTF8))
    pattern = _placeholder_pattern(delimiters)
    parts = []
    for number, line in enumerate(lines, start=1):
        if delimiters[0] in line:
            parts += _placeholder_parts(line, pattern, f"{source.name}, line {number}", known)
        else:
            parts.append(line)
    return Template(parts, source.encoding, source.mark)


def parse_bare(source: Source, fields: Mapping[str, Field]) -> Template:
    """OSTRICH's kind: a name is replaced wherever it stands, even within a word."""
    names = re.compile(
        "(" + "|".join(map(re.escape, sorted(filter(None, fields), key=len, reverse=True))) + ")"
    )
    parts: list[str | Slot] = []
    for number, line in enumerate(source.lines(), start=1):
        for position, piece in enumerate(names.split(line)):
            parts.append(
                Slot(piece, fields[piece], f"{source.name}, line {number}") if position % 2 else piece
            )
    return Template(parts, source.encoding, source.mark)


def parse_placeholders(text: str, where: str, known: Collection[str]) -> Template:
    """One argument or expression."""
    return Template(_placeholder_parts(text, _placeholder_pattern(BRACES), where, known))


def _placeholder_pattern(delimiters: Sequence[str]) -> re.Pattern[str]:
    start, end = map(re.escape, delimiters)
    inside = rf"(?:(?!{start}|{end}).){{1,250}}+"
    return re.compile(
        rf"{start}(?P<escaped>{start}[\w.:-]{{1,250}}+{end}){end}|{start}(?P<inside>{inside}){end}"
    )


def _placeholder_parts(
    line: str, pattern: re.Pattern[str], where: str, known: Collection[str]
) -> list[str | Slot]:
    parts: list[str | Slot] = []
    position = 0
    for match in pattern.finditer(line):
        is_shell_variable = line[match.start() - 1 : match.start()] == "$"
        if part := match["escaped"] or _placeholder(match["inside"], where, known, is_shell_variable):
            parts += [line[position : match.start()], part]
            position = match.end()
    return [*parts, line[position:]]


def _placeholder(inside: str, where: str, known: Collection[str], may_be_other: bool) -> Slot | None:
    """None for braces that are plainly something else, such as JSON."""
    if name := resolve(inside.strip(), known):
        return Slot(name, FormatField(), where)
    word, colon, spec = inside.rpartition(":")
    word = (word if colon else spec).strip()
    name = resolve(word, known) if colon else None
    try:
        field = FormatField.parse(spec if colon else "")
    except FormatError as error:
        if name:
            raise FormatError(f"{where}: {error}") from None
        return None
    if name:
        return Slot(name, field, where)
    if word.isidentifier() and not may_be_other and " " not in inside:
        raise FormatError(
            f"{where}: no parameter is called {word!r}. {suggestion(word, known)} "
            "To keep the text as it is, double its braces."
        )
    return None


def _pest_parts(
    lines: list[str], start: int, marker: str, file: str, known: Collection[str], point: bool
) -> list[str | Slot]:
    parts: list[str | Slot] = []
    names: dict[str, str | None] = {}
    for number, line in enumerate(lines[start:], start=start + 1):
        pieces, where = line.split(marker), f"{file}, line {number}"
        if len(pieces) % 2 == 0:
            raise FormatError(f"{where}: a field opens with {marker} and is not closed")
        for text, inside in zip(pieces[::2], pieces[1::2], strict=False):
            word = inside.strip()
            if not (name := names.get(word) or names.setdefault(word, resolve(word, known))):
                raise FormatError(
                    f"{where}: no parameter is called {quoted(word)}. {suggestion(word, known)}"
                )
            parts += [text, Slot(name, FixedField(len(inside) + 2, point=point), where)]
        parts.append(pieces[-1])
    return parts
