"""Finds names and numbers in the text of a HEC-RAS geometry file, which is never rebuilt."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.models.named.edits import folded
from thalweg.models.settings.section import suggestion
from thalweg.models.writing.templates import Source
from thalweg.tables.numbers import finite_number, plain_number

WIDTH = 8
CROSS_SECTION, LATERAL_STRUCTURE = "1", "6"

BASE = ""
"""Stands for the land-cover table that holds outside all regions."""

# Each table of n, with the keys of its banks and its ground. A bridge may have two inner sections.
_SECTIONS = {
    "#mann": ("bank sta", "#sta/elev"),
    "br u #mann": ("br u banks", "br u #sta/elev"),
    "br d #mann": ("br d banks", "br d #sta/elev"),
}
_KEYS = {"levee", "lateral weir se", *_SECTIONS, *itertools.chain(*_SECTIONS.values())}
_NAMES = {"reference point name": "reference_point", "reference line name": "reference_line"}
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


@dataclass
class CoverTable:
    """The n of land-cover classes, in the whole geometry or in one calibration region."""

    count: Place
    end: int
    rows: dict[str, Place]


def same_name(one: str, other: str) -> bool:
    return folded(one) == folded(other)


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
        self.flow_areas: dict[str, Place] = {}
        """Each 2D flow area's default n."""
        self.names: dict[str, list[str]] = {"storage_area": [], "reference_point": [], "reference_line": []}
        self.stamps: list[Place] = []
        """When the land-cover tables were last changed."""
        self._cover_lines: list[tuple[str, int]] = []
        self._find_nodes()
        self._find_areas()

    def _settings(self) -> Iterator[tuple[int, str, str]]:
        """Each `key=value` line outside descriptions, with its index."""
        is_description = False
        for index, line in enumerate(self._lines):
            if line.startswith(("BEGIN ", "END ")) and line.rstrip().endswith("DESCRIPTION:"):
                is_description = line.startswith("BEGIN")
            elif "=" in line and not is_description:
                key, _, value = line.partition("=")
                yield index, key.strip().lower(), value.strip()

    def _find_nodes(self) -> None:
        river = reach = ""
        node: Node | None = None
        for index, key, value in self._settings():
            items = [*map(str.strip, value.split(",")), ""]
            if key == "river reach":
                river, reach, node = items[0], items[1], None
            elif key == "type rm length l ch r":
                node = Node(river, reach, station=items[1], kind=items[0])
                self.nodes.append(node)
            elif key in _KEYS and node:
                node.keys.setdefault(key, index)

    def _find_areas(self) -> None:
        area, region, is_2d = "", BASE, False
        for index, key, value in self._settings():
            if key == "storage area":
                area, is_2d = value.partition(",")[0].strip(), False
                self.names["storage_area"].append(area)
            elif key == "storage area is2d" and value != "0" and area and not is_2d:
                self.names["storage_area"].pop()
                is_2d = True
            elif key == "storage area mannings" and is_2d:
                self.flow_areas[area] = self._after("=", index)
            elif key in _NAMES:
                self.names[_NAMES[key]].append(value)
            elif key in ("lcmann time", "lcmann region time"):
                self.stamps.append(self._after("=", index))
            elif key == "lcmann region name":
                region = value
            elif key == "lcmann table" or (key == "lcmann region table" and region != BASE):
                self._cover_lines.append((BASE if key == "lcmann table" else region, index))

    def _after(self, mark: str, index: int) -> Place:
        """The rest of a line after its last such mark."""
        start, line = self._offsets[index], self._lines[index]
        return Place(start + line.rindex(mark) + 1, start + len(line), index + 1)

    def cover_tables(self) -> list[tuple[str, CoverTable]]:
        """By region. Several regions may have one name."""
        return [(region, self._cover_table(top)) for region, top in self._cover_lines]

    def _cover_table(self, top: int) -> CoverTable:
        count = int(self._header(top)[1])
        lines = self._lines[top + 1 : top + 1 + count]
        if len(lines) < count or not all("," in line for line in lines):
            raise FormatError(f"{self.source.name}, line {top + 1}: the table is shorter than {count} rows")
        rows = {
            line.rpartition(",")[0].strip(): self._after(",", index)
            for index, line in enumerate(lines, start=top + 1)
        }
        return CoverTable(
            self._after("=", top), self._offsets[top + count] + len(self._lines[top + count]), rows
        )

    def roughness(self, place: Place) -> float | None:
        """None where a 2D n is left to the next table down, by a blank or a code."""
        number = plain_number(self.text(place).strip())
        return number if number is not None and 0 < number < 1e30 else None

    def text(self, place: Place) -> str:
        return self.source.text[place.start : place.end]

    def where(self, place: Place) -> str:
        return f"{self.source.name}, line {place.line}"

    def _number(self, place: Place) -> float:
        return finite_number(self.text(place), self.where(place))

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

    def _header(self, top: int) -> re.Match[str]:
        if not (header := _COUNT.fullmatch(self._lines[top].partition("=")[2])):
            raise FormatError(f"{self.source.name}, line {top + 1}: the table's length is missing")
        return header

    def _table(self, node: Node, key: str, per_row: int) -> list[list[Place]]:
        """The rows of the table under a key. Fields may touch or be blank."""
        top, per_line = node.keys[key], 10 - 10 % per_row
        header = self._header(top)
        places = []
        for position in range(int(header[1]) * per_row):
            index, column = top + 1 + position // per_line, position % per_line * WIDTH
            if index >= len(self._lines) or "=" in self._lines[index]:
                raise FormatError(
                    f"{self.source.name}, line {index + 1}: the table is shorter than {header[1]} rows"
                )
            start, end = (min(edge, len(self._lines[index])) for edge in (column, column + WIDTH))
            places.append(Place(self._offsets[index] + start, self._offsets[index] + end, index + 1))
        return [places[first : first + per_row] for first in range(0, len(places), per_row)]

    def _whole(self, place: Place) -> Place:
        """Writing into a field that has lost its alignment would shift its neighbours."""
        self._number(place)
        if place.end - place.start != WIDTH or self.text(place)[-1].isspace():
            raise FormatError(
                f"{self.where(place)}: the numbers are not in columns of {WIDTH}; save it from HEC-RAS"
            )
        return place

    def manning(self, node: Node, part: str | int) -> list[Place]:
        """The n of "left", "channel", "right" or "all", or the nth value, in each section of the node."""
        return [place for key in _SECTIONS if key in node.keys for place in self._manning(node, key, part)]

    def _manning(self, node: Node, key: str, part: str | int) -> list[Place]:
        flag = self._header(node.keys[key])[2]
        # A bridge's table has no flag, and no third column.
        rows = self._table(node, key, 2 if flag is None and key != "#mann" else 3)
        # Real files have rows that only fill a place, with a blank or zero n.
        rows = [row for row in rows if self.text(row[1]).strip() and self._number(row[1]) != 0]
        if isinstance(part, int):
            rows = rows[part - 1 : part]
        elif part != "all" and rows:
            is_plain = (
                len(rows) == 3 and int(flag or 0) == 0 and (key == "#mann" or not self._banks(node, key))
            )
            parts = ["left", "channel", "right"] if is_plain else self._parts(node, key, rows)
            rows = [row for row, its_part in zip(rows, parts, strict=True) if its_part == part]
        return [self._whole(row[1]) for row in rows]

    def _banks(self, node: Node, key: str) -> list[float]:
        items = self._items(node, _SECTIONS[key][0])[:2] if _SECTIONS[key][0] in node.keys else []
        banks = [self._number(item) for item in items if self.text(item).strip()]
        return banks if len(banks) == 2 else []

    def _ground(self, node: Node, key: str = "#mann") -> list[tuple[float, float]]:
        rows = self._table(node, _SECTIONS[key][1], 2) if _SECTIONS[key][1] in node.keys else []
        return [(self._number(station), self._number(height)) for station, height in rows]

    def _outer(self, bridge: Node, key: str) -> Node:
        """The cross section that a bridge's inner one starts as a copy of."""
        index = self.nodes.index(bridge) + (1 if key.startswith("br d") else -1)
        return self.nodes[index] if key != "#mann" and 0 <= index < len(self.nodes) else bridge

    def _parts(self, node: Node, key: str, rows: Sequence[Sequence[Place]]) -> list[str]:
        """A stretch is channel if most of it lies between the banks, or it covers half of the channel."""
        if not (banks := self._banks(node, key) or self._banks(self._outer(node, key), "#mann")):
            raise FormatError(f"{node} has no bank stations; give part as a position")
        ground = self._ground(node, key) or self._ground(self._outer(node, key))
        left, right = banks
        starts, last = [self._number(row[0]) for row in rows], ground[-1][0] if ground else math.inf
        parts = []
        for start in starts:
            # Real files also repeat stations, and go back.
            end = min((other for other in starts if other > start), default=max(last, start))
            inside = min(end, right) - max(start, left)
            is_channel = inside > 0 and (2 * inside > end - start or 2 * inside >= right - left)
            parts.append("channel" if is_channel else "left" if start < left else "right")
        return parts

    def ground_at_levee(self, node: Node, elevation: Place) -> float:
        """Where a levee has a station and no elevation, HEC-RAS takes the ground's there."""
        items = self._items(node, "levee")
        station = self._number(items[items.index(elevation) - 1])
        heights = [
            max(low, high) if start == end else low + (high - low) * (station - start) / (end - start)
            for (start, low), (end, high) in itertools.pairwise(self._ground(node))
            if start <= station <= end
        ]
        if not heights:
            raise FormatError(f"{self.where(elevation)}: the levee has no elevation, and is off the section")
        return max(heights)

    def weir(self, node: Node, points: Sequence[int]) -> list[Place]:
        """The crest's elevations: at these points, counted from 1, or at all."""
        if "lateral weir se" not in node.keys:
            return []
        rows = self._table(node, "lateral weir se", 2)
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
            and self.text(items[first + 1]).strip()
        ]
