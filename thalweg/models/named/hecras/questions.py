"""What a study asks of HEC-RAS's results, and where: in a table's keys, or in the rows of a file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from thalweg.errors import FormatError, StudyError
from thalweg.models.named.edits import name_in, picked
from thalweg.models.named.hecras.geometry import (
    CROSS_SECTION,
    LATERAL_STRUCTURE,
    Geometry,
    Node,
    same_station,
    station_number,
)
from thalweg.models.named.hecras.settings import chosen_nodes
from thalweg.models.settings.section import Section
from thalweg.tables import Table
from thalweg.tables.layout import fold

NAMED = ("reference_point", "reference_line", "storage_area")
KEYS = ("river", "reach", "station", *NAMED, "x", "y", "flow_area", "profile", "position")
VOLUME_ERROR = "volume_error"

# How the columns of a table of places may be headed.
_HEADINGS = {key: (key,) for key in KEYS if key != "position"} | {
    "station": ("river_station", "rs", "station"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
}
_PLACES = "station, reference_point, reference_line, storage_area, or x and y"


class Question(NamedTuple):
    variable: str
    kind: str
    """"section", "lateral", "cell", one of NAMED, "dataset" or VOLUME_ERROR."""
    name: str = ""
    """A station, or the name of the place or of the cell's flow area."""
    river: str = ""
    reach: str = ""
    point: tuple[float, float] = (0.0, 0.0)
    profile: str | int | None = None
    position: int = 0
    is_peak: bool = False

    def __str__(self) -> str:
        if self.kind == "cell":
            return f"{self.variable} at x = {self.point[0]:.10g}, y = {self.point[1]:.10g}"
        place = ", ".join(filter(None, (self.river, self.reach, self.name)))
        return f"{self.variable} at {place}" if place else self.variable


def question_in(section: Section, read_geometry: Callable[[], Geometry]) -> Question:
    variable, position = section.text("hecras"), section.integer("position", 0, least=1)
    if "/" in variable:
        return Question(variable, "dataset", position=position)
    if fold(variable) == fold(VOLUME_ERROR):
        if keys := [key for key in KEYS if key in section]:
            raise section.error(keys[0], "the volume error is that of the whole model", "Remove the key.")
        return Question(variable, VOLUME_ERROR)
    if not any(key in section for key in ("station", *NAMED, "x", "y")):
        raise section.error("", "does not say where", f"Give {_PLACES}.")
    geometry, kind = read_geometry(), section.one_of("station", *NAMED, "x" if "x" in section else "y")
    is_peak = section.text("reduce", "").casefold() == "max" and section.number("factor", 1.0) > 0
    question = Question(variable, kind, position=position, is_peak=is_peak and "rows" not in section)
    if kind in NAMED:
        return question._replace(name=_known_name(section, kind, geometry.names[kind], geometry))
    if kind != "station":
        area = _known_name(section, "flow_area", list(geometry.flow_areas), geometry)
        return question._replace(kind="cell", name=area, point=(section.number("x"), section.number("y")))
    if not geometry.nodes:
        problem = f"{geometry.source.name} has no river stations"
        raise section.error("station", problem, "In 2D, give reference_point, reference_line, or x and y.")
    name_in(section, "station")
    (node,) = chosen_nodes(section, geometry)
    if node.kind == LATERAL_STRUCTURE and not position:
        section.choice("hecras", ["flow"])
    profile = section.table.get("profile")
    return question._replace(
        kind="lateral" if node.kind == LATERAL_STRUCTURE else "section",
        name=node.station,
        river=node.river,
        reach=node.reach,
        profile=profile if profile is None or type(profile) is int else section.text("profile"),
    )


def _known_name(section: Section, key: str, known: list[str], geometry: Geometry) -> str:
    """Some releases keep such names in the geometry's HDF alone, and then only the results can tell."""
    name = name_in(section, key)
    if name and known:
        picked(section, key, known, f"{geometry.source.name} has no {key.replace('_', ' ')}")
    return name


def questions_at(section: Section, places: Table, geometry: Geometry) -> list[list[tuple[Question, float]]]:
    """For each row, the peaks that make up its value, with their weights."""
    columns = {
        key: heading
        for key, headings in _HEADINGS.items()
        if (heading := next((one for one in headings if one in places), ""))
    }
    cells = {key: places.texts(heading) for key, heading in columns.items()}
    if "station" in cells:  # Not read as numbers, since a station may end in a star or a letter.
        cells["station"] = [cell.replace(",", "" if "." in cell else ".") for cell in cells["station"]]
    numbers = {key: places.numbers(columns[key]) for key in ("x", "y") if key in columns}
    rows = []
    for row in range(len(places)):
        given: dict[str, object] = {key: cell for key in columns if (cell := cells[key][row].strip())}
        given |= {key: column[row] for key, column in numbers.items() if key in given}
        is_river_station = geometry.nodes and station_number(str(given.get("station"))) is not None
        if not is_river_station and any(key in given for key in ("x", *NAMED)):
            given.pop("station", None)  # It is a survey's name for the mark.
        if any(key in given for key in ("station", *NAMED)):
            given = {key: cell for key, cell in given.items() if key not in numbers}
        try:
            rows.append(
                _weighted(Section({**section.table, **given, "reduce": "max"}, "", section.base), geometry)
            )
        except StudyError as error:
            where = ", ".join(filter(None, (places.name, f"line {places.lines[row]}", error.key.strip("."))))
            raise FormatError(str(StudyError(where, error.problem, error.fix))) from None
    return rows


def _weighted(row: Section, geometry: Geometry) -> list[tuple[Question, float]]:
    """A station between two cross sections is interpolated."""
    keys = {key: cell for key, cell in row.table.items() if key != "factor"}
    stations: list[tuple[dict[str, str], float]] = [({}, 1.0)]
    if "station" in row:
        nodes = chosen_nodes(
            Section({k: keys[k] for k in ("river", "reach") if k in keys}, "", row.base), geometry
        )
        stations = _around(row, nodes) or stations
    return [
        (question_in(Section(keys | place, "", row.base), lambda: geometry), weight)
        for place, weight in stations
    ]


def _around(row: Section, nodes: list[Node]) -> list[tuple[dict[str, str], float]]:
    text = name_in(row, "station")
    station = station_number(text)
    nodes = [node for node in nodes if node.kind != LATERAL_STRUCTURE]
    if station is None or any(same_station(node.station, text) for node in nodes):
        return []
    found = []
    for upper, lower in itertools.pairwise(nodes):
        high, low = (math.nan if (x := station_number(it.station)) is None else x for it in (upper, lower))
        if (upper.river, upper.reach) == (lower.river, lower.reach) and low <= station < high:
            found.append((upper, lower, (station - low) / (high - low)))
    if len(found) > 1:
        raise row.error(
            "station", f"{text} may be below {found[0][0]} or {found[1][0]}", "Give river and reach."
        )
    if not found:
        return []
    upper, lower, share = found[0]
    for node in (upper, lower):
        if node.kind != CROSS_SECTION and share:
            fix = "Give the cross section on its side of the structure."
            raise row.error("station", f"{text} is next to the structure at {node}", fix)
    return [
        ({"river": node.river, "reach": node.reach, "station": node.station}, weight)
        for node, weight in ((upper, share), (lower, 1 - share))
        if weight
    ]
