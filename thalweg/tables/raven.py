"""Observations in Raven's .rvt files: a start, a step and a count, and then only values."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta

from thalweg.errors import FormatError
from thalweg.tables.dates import parse_date
from thalweg.tables.layout import Row
from thalweg.tables.numbers import plain_number

_OPENINGS = (":ObservationData", ":IrregularObservations")
_BLANK = -1.2345

_Line = tuple[int, list[str]]


def read_rvt(lines: Sequence[str], name: str) -> tuple[list[str], list[Row]] | None:
    """The columns date, value, type and id, or None for any other table."""
    if not any(line.lstrip().startswith(_OPENINGS) for line in lines[:500]):
        return None
    split = (re.findall(r"[^\s,]+", line.partition("#")[0]) for line in lines)
    filled = ((number, words) for number, words in enumerate(split, start=1) if words)
    rows = []
    for number, words in filled:
        if words[0] in _OPENINGS and len(words) > 2:
            block = list(_block(filled))
            is_regular = words[0] == _OPENINGS[0]
            for line, stamp, value in (
                _regular(block, f"{name}, line {number}") if is_regular else _spot(block)
            ):
                rows.append(Row(line, [stamp, "" if plain_number(value) == _BLANK else value, *words[1:3]]))
    return ["date", "value", "type", "id"], rows


def _block(lines: Iterator[_Line]) -> Iterator[_Line]:
    for line in lines:
        if line[1][0].startswith(":End"):
            return
        yield line


def _spot(block: list[_Line]) -> list[tuple[int, str, str]]:
    return [(line, " ".join(words[:-1]), words[-1]) for line, words in block]


def _regular(block: list[_Line], where: str) -> list[tuple[int, str, str]]:
    head = block[0][1] if block else []
    start = parse_date(" ".join(head[:2]), "ymd")
    if len(head) < 4 or start is None or not (seconds := _step_seconds(head[2])):
        raise FormatError(
            f"{where}: no date, time, step and count follow; name the file that holds the values"
        )
    values = [(line, word) for line, words in block[1:] for word in words]
    if str(len(values)) != head[3]:
        raise FormatError(f"{where}: {head[3]} values are announced, and {len(values)} follow")
    try:
        stamps = [str(start + timedelta(seconds=seconds * step)) for step in range(len(values))]
    except OverflowError:
        raise FormatError(f"{where}: the step of {head[2]} days leaves the calendar") from None
    if seconds % 86_400 == 0:
        stamps = [stamp.removesuffix(" 00:00:00") for stamp in stamps]
    return [(line, stamp, word) for (line, word), stamp in zip(values, stamps, strict=True)]


def _step_seconds(text: str) -> int:
    """Days, or hh:mm:ss. An hour is often written 0.04167, so days are rounded to the minute."""
    if clock := re.fullmatch(r"(\d\d?):(\d\d):(\d\d)(?:\.0*)?", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    days = plain_number(text) or 0.0
    return 60 * round(days * 1440) if 0 < days < 1e4 else 0
