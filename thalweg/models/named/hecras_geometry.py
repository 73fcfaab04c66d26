"""Finds Manning's n, lateral weirs and levees in a HEC-RAS geometry file. The text is never rebuilt."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.models.section import suggestion
from thalweg.models.writing.templates import Source
from thalweg.tables.numbers import finite_number, plain_number

WIDTH = 8
CROSS_SECTION, LATERAL_STRUCTURE = "1", "6"

_KEYS = ("#mann", "bank sta", "levee", "lateral weir se")
_COUNT = re.compile(r"\s*+(\d{1,6})\s*+(?:,\s*+(-?\d++)?.*)?")


class Place(NamedTuple):
    """Where a number stands in the text."""

    start: int
    end: int
    line: int


@dataclass
class Node:
    river: str
    reach: str
    station: str
    kind: str
    keys: dict[str, int] = field(default_factory=dict)
    """The index of the line that each of its keys is on."""

    def __str__(self) -> str:
        return f"{self.river}, {self.reach}, station {self.station}"


def same_name(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def station_number(text: str) -> float | None:
    """A star marks an interpolated section."""
    return plain_number(text.strip().rstrip("*"))


def same_station(one: str, other: str) -> bool:
    return same_name(one, other) or (
        station_number(one) is not None and station_number(one) == station_number(other)
    )


class Geometry:
    def __init__(self, source: Source) -> None:
        self.source = source
        lines = source.lines()
        self._offsets = [0, *itertools.accumulate(map(len, lines))]
        self._lines = [line.rstrip("\r\n") for line in lines]
        self.nodes: list[Node] = []
        self._find_nodes()
        if not self.nodes:
            raise FormatError(f"{source.name} has no river reach with cross sections")

    def _find_nodes(self) -> None:
        river = reach = ""
        node: Node | None = None
        is_description = False
        for index, line in enumerate(self._lines):
            if line.startswith(("BEGIN ", "END ")) and line.rstrip().endswith("DESCRIPTION:"):
                is_description = line.startswith("BEGIN")
            key, equals, value = line.partition("=")
            if is_description or not equals:
                continue
            key, items = key.strip().lower(), [*map(str.strip, value.split(",")), ""]
            if key == "river reach":
                river, reach, node = items[0], items[1], None
            elif key == "type rm length l ch r":
                node = Node(river, reach, station=items[1], kind=items[0])
                self.nodes.append(node)
            elif key in _KEYS and node:
                node.keys.setdefault(key, index)

    def text(self, place: Place) -> str:
        return self.source.text[place.start : place.end]

    def where(self, place: Place) -> str:
        return f"{self.source.name}, line {place.line}"

    def _number(self, place: Place) -> float:
        return finite_number(self.text(place), self.where(place))

    def reach_nodes(self, river: str | None, reach: str | None) -> list[Node]:
        """None stands for every river, or every reach."""
        nodes = self.nodes
        for attribute, wanted in (("river", river), ("reach", reach)):
            known = [getattr(node, attribute) for node in nodes]
            nodes = [node for node in nodes if wanted is None or same_name(getattr(node, attribute), wanted)]
            if wanted is not None and not nodes:
                raise FormatError(
                    f"{self.source.name} has no {attribute} {wanted!r} there. {suggestion(wanted, known)}"
                )
        return nodes

    def at_station(self, nodes: Sequence[Node], station: str) -> Node:
        found = [node for node in nodes if node.station == station] or [
            node for node in nodes if same_station(node.station, station)
        ]
        if not found:
            known = [node.station for node in nodes]
            raise FormatError(
                f"{self.source.name} has no station {station} there. {suggestion(station, known)}"
            )
        if len(found) > 1:
            raise FormatError(f"station {station} may be {found[0]} or {found[1]}; give river and reach")
        return found[0]

    def _items(self, node: Node, key: str) -> list[Place]:
        """The comma-separated items after a key."""
        index = node.keys[key]
        head, _, value = self._lines[index].partition("=")
        places, start = [], self._offsets[index] + len(head) + 1
        for item in value.split(","):
            places.append(Place(start, start + len(item), index + 1))
            start += len(item) + 1
        return places

    def _table(self, node: Node, key: str, per_row: int, per_line: int) -> tuple[list[list[Place]], int]:
        """The rows of the table under a key, and the flag after its count. Fields may touch or be blank."""
        top = node.keys[key]
        header = _COUNT.fullmatch(self._lines[top].partition("=")[2])
        if not header:
            raise FormatError(f"{self.source.name}, line {top + 1}: the table's length is missing")
        places = []
        for position in range(int(header[1]) * per_row):
            index, column = top + 1 + position // per_line, position % per_line * WIDTH
            if index >= len(self._lines) or "=" in self._lines[index]:
                raise FormatError(
                    f"{self.source.name}, line {index + 1}: the table is shorter than {header[1]} rows"
                )
            start, end = (min(edge, len(self._lines[index])) for edge in (column, column + WIDTH))
            places.append(Place(self._offsets[index] + start, self._offsets[index] + end, index + 1))
        return [places[first : first + per_row] for first in range(0, len(places), per_row)], int(
            header[2] or 0
        )

    def _whole(self, place: Place) -> Place:
        """Writing into a field that has lost its alignment would shift its neighbours."""
        self._number(place)
        if place.end - place.start != WIDTH or self.text(place)[-1].isspace():
            raise FormatError(
                f"{self.where(place)}: the numbers are not in columns of {WIDTH}; save it from HEC-RAS"
            )
        return place

    def manning(self, node: Node, part: str | int) -> list[Place]:
        """The n of "left", "channel", "right" or "all", or the nth value."""
        if "#mann" not in node.keys:
            return []
        rows, flag = self._table(node, "#mann", 3, 9)
        # Real files have rows that only fill a place, with a blank or zero n.
        rows = [row for row in rows if self.text(row[1]).strip() and self._number(row[1]) != 0]
        if isinstance(part, int):
            rows = rows[part - 1 : part]
        elif part != "all":
            is_plain = flag == 0 and len(rows) == 3
            parts = ["left", "channel", "right"] if is_plain else self._parts(node, [row[0] for row in rows])
            rows = [row for row, its_part in zip(rows, parts, strict=True) if its_part == part]
        return [self._whole(row[1]) for row in rows]

    def _parts(self, node: Node, stations: Sequence[Place]) -> list[str]:
        """Where n varies across the section, every stretch that reaches between the banks is channel."""
        banks = self._items(node, "bank sta") if "bank sta" in node.keys else []
        if len(banks) < 2:
            raise FormatError(f"{node} has no bank stations; give part as a position")
        left, right = map(self._number, banks[:2])
        starts = list(map(self._number, stations))
        # Real files also repeat stations, and go back.
        ends = [min((other for other in starts if other > start), default=math.inf) for start in starts]
        return [
            "right" if start >= right else "left" if end <= left else "channel"
            for start, end in zip(starts, ends, strict=True)
        ]

    def weir(self, node: Node, points: Sequence[int]) -> list[Place]:
        """The crest's elevations: at these points, counted from 1, or at all."""
        if "lateral weir se" not in node.keys:
            return []
        rows, _ = self._table(node, "lateral weir se", 2, 10)
        if max(points, default=0) > len(rows):
            raise FormatError(f"the weir at {node} has only {len(rows)} points")
        return [self._whole(row[1]) for n, row in enumerate(rows, start=1) if not points or n in points]

    def levee(self, node: Node, part: str) -> list[Place]:
        """The elevations of the levees that the section has on the "left", the "right" or "all" sides."""
        items = self._items(node, "levee") if "levee" in node.keys else []
        return [
            items[first + 2]
            for side, first in (("left", 0), ("right", 3))
            if part in (side, "all")
            and len(items) > first + 2
            and self.text(items[first]).strip() not in ("", "0")
        ]
