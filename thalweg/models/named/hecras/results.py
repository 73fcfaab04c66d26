"""Answers questions from a HEC-RAS plan's HDF file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError, ModelError
from thalweg.models.named.hecras import hdf, outcome
from thalweg.models.named.hecras.geometry import same_name, same_station
from thalweg.models.named.hecras.questions import VOLUME_ERROR, Question
from thalweg.models.named.hecras.roughness import Roughness, check_taken_up
from thalweg.models.running.run import Series
from thalweg.models.settings.section import suggestion
from thalweg.tables.layout import fold

_STEADY = "Results/Steady/Output/Output Blocks/Base Output/Steady Profiles"
_SUMMARY = f"{hdf.UNSTEADY_BLOCKS}/Base Output/Summary Output"
_GROUPS = {
    "section": "Cross Sections",
    "lateral": "Lateral Structures",
    "cell": "2D Flow Areas",
    "storage_area": "Storage Areas",
    "reference_point": "Reference Points",
    "reference_line": "Reference Lines",
}
_SECTION_TABLES = ("Output/Geometry Info/Cross Section Attributes", "Geometry Info/Cross Section Attributes")


def read_results(
    path: Path,
    questions: Sequence[Question],
    window: tuple[datetime, datetime] | None = None,
    roughness: Roughness | None = None,
) -> list[Series]:
    if not path.exists():
        raise ModelError(f"HEC-RAS did not write {path.name}")
    with hdf.opened(path) as file:
        outcome.check_finished(file, path.name, window)
        if roughness:
            check_taken_up(file, roughness)
        results = Results(file, path.name)
        return list(map(results.answer, questions))


class Results:
    def __init__(self, file: Any, name: str) -> None:
        self._file, self._name = file, name
        self._blocks = hdf.time_series_blocks(file)
        self._meshes: dict[str, Any] = {}
        self._times: dict[str, list[datetime] | list[float]] = {}

    def answer(self, question: Question) -> Series:
        origin = f"{self._name}, {question}"
        if question.kind == VOLUME_ERROR:
            return Series(origin, [outcome.volume_error(self._file, origin)])
        if question.kind == "dataset":
            return self._dataset(question, origin)
        known: list[str] = []
        cell = self._cell(question, origin)
        if question.is_peak or fold(question.variable).startswith("maximum"):
            name = "maximum" + fold(question.variable).removeprefix("maximum")
            peak = self._values(self._file.get(_SUMMARY, {}), question._replace(variable=name), cell, known)
            if peak:  # Taken at every computation step. Its second row is the time.
                return Series(f"{origin}, as HEC-RAS's summary has it", peak[:1])
        for block in self._blocks:
            if values := self._values(block, question, cell, known):
                if len(times := self._times_of(block)) != len(values):
                    raise FormatError(f"{origin} has {len(values)} values and {len(times)} readable times")
                return Series(f"{origin} ({block.parent.name.rpartition('/')[2]})", values, times)
        if not self._blocks and (values := self._values(self._file.get(_STEADY, {}), question, cell, known)):
            return self._profiles(values, question.profile, origin)
        if known:
            fix = suggestion(question.variable, known)
            raise FormatError(f"{origin}: the results have no such variable. {fix}")
        kind = _GROUPS[question.kind]
        names = [name for block in self._blocks for name in self._names(block.get(kind, {}), kind)]
        fix = suggestion(question.name, names)
        raise FormatError(f"{origin}: the results have no such place among their {kind}. {fix}".strip())

    def _times_of(self, block: Any) -> list[datetime] | list[float]:
        if block.name not in self._times:
            self._times[block.name] = hdf.times(block)
        return self._times[block.name]

    def _dataset(self, question: Question, origin: str) -> Series:
        data = self._file.get(question.variable)
        if not hasattr(data, "shape"):
            raise FormatError(f"{origin}: there is no such dataset")
        values = (data[:, question.position - 1] if question.position else data[()].ravel()).astype(float)
        group = data.parent
        while group.name != "/" and not self._times_of(group):
            group = group.parent
        times = self._times_of(group)
        return Series(origin, values.tolist(), times if len(times) == len(values) else None)

    def _cell(self, question: Question, origin: str) -> tuple[str, int] | None:
        """The flow area and the cell at the question's point."""
        if question.kind != "cell":
            return None
        from thalweg.models.named.hecras.mesh import Mesh

        for name, area in hdf.groups(self._file, hdf.FLOW_AREAS).items():
            if not question.name or same_name(name, question.name):
                if name not in self._meshes:
                    self._meshes[name] = Mesh(area)
                if (cell := self._meshes[name].cell_at(*question.point)) is not None:
                    return name, cell
        raise FormatError(
            f"{origin}: the point is outside {question.name or 'every 2D flow area'}; "
            "give x and y in the model's own projection and units"
        )

    def _values(
        self, block: Any, question: Question, cell: tuple[str, int] | None, known: list[str]
    ) -> list[float]:
        """Nothing if this block lacks the place or the variable. What it has there is added to `known`."""
        group, column = block.get(_GROUPS[question.kind]), None
        if group is None:
            return []
        if question.kind == "lateral":
            return _lateral(group, question)
        if cell:
            group, column = group.get(cell[0], {}), cell[1]
        elif question.kind == "section":
            column = self._section_column(group, question)
        else:
            names = self._names(group, _GROUPS[question.kind])
            column = _only((n for n, name in enumerate(names) if _is_called(name, question.name)), question)
        if column is None:
            return []
        tables = {
            name: item
            for holder in (group, group.get("Additional Variables", {}))
            for name, item in holder.items()
            if getattr(item, "ndim", 0) == 2 and not (cell and ("Face" in name or "Node" in name))
        }
        known += tables
        table = next((table for name, table in tables.items() if fold(name) == fold(question.variable)), None)
        values: list[float] = [] if table is None else table[:, column].tolist()
        if -9999 in values:
            raise FormatError(f"{self._name}, {question} has -9999, HEC-RAS's mark for no value")
        return values

    def _names(self, group: Any, kind: str) -> list[str]:
        """Of the columns. A reference point's or line's is followed by `|` and its flow area's."""
        if "Name" in group:
            return list(map(hdf.text, group["Name"][()]))
        table = self._file.get(f"Geometry/{kind}/Attributes")
        is_named = table and kind != "Cross Sections" and "Name" in table.dtype.names
        return list(map(hdf.text, table["Name"])) if is_named else []

    def _section_column(self, group: Any, question: Question) -> int | None:
        results = self._file["/".join(group.name.split("/")[:3])]
        tables = [
            group.get("Cross Section Attributes"),
            *map(results.get, _SECTION_TABLES),
            self._file.get("Geometry/Cross Sections/Attributes"),
            *(block.get("Cross Sections/Cross Section Attributes") for block in self._blocks),
        ]
        # A block may hold only some of the sections.
        widths = {item.shape[1] for item in group.values() if getattr(item, "ndim", 0) == 2}
        table = next((table[()] for table in tables if table and len(table) in widths), ())
        for index, row in enumerate(table):
            station = hdf.text(row["Station" if "Station" in row.dtype.names else "RS"])
            if (
                same_station(station, question.name)
                and same_name(hdf.text(row["River"]), question.river)
                and same_name(hdf.text(row["Reach"]), question.reach)
            ):
                return index
        return None

    def _profiles(self, values: list[float], profile: str | int | None, origin: str) -> Series:
        names = list(map(hdf.text, self._file[_STEADY]["Profile Names"][()]))
        if profile is None:
            return Series(origin, values, labels=names)
        found = [n for n, name in enumerate(names) if same_name(name, str(profile))]
        positions = [n for n in range(len(names)) if str(profile) == str(n + 1)]
        for index in positions + found if isinstance(profile, int) else found + positions:
            return Series(origin, [values[index]])
        raise FormatError(f"{origin}: there is no profile {profile!r}. {suggestion(str(profile), names)}")


def _is_called(name: str, wanted: str) -> bool:
    return same_name(name, wanted) or same_name(name.rpartition("|")[0], wanted)


def _only(columns: Iterable[int], question: Question) -> int | None:
    found = list(columns)
    if len(found) > 1:
        raise FormatError(f"the results have {len(found)} places for {question}; rename all but one")
    return found[0] if found else None


def _lateral(structures: Any, question: Question) -> list[float]:
    for name, structure in structures.items():
        reach, _, station = name.strip().rpartition(" ")
        is_there = same_name(reach, f"{question.river} {question.reach}")
        if is_there and same_station(station, question.name) and "Structure Variables" in structure:
            return list(structure["Structure Variables"][:, max(question.position, 1) - 1].tolist())
    return []
