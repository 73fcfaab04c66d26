"""Reads a HEC-RAS plan's HDF file. This runs in a host, as a damaged file can crash the HDF library."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from thalweg.errors import FormatError, ModelError
from thalweg.models.named.hecras_geometry import same_name, same_station
from thalweg.models.run import Series
from thalweg.models.section import suggestion
from thalweg.tables.dates import parse_date
from thalweg.tables.layout import fold

_MESSAGES = "Results/Summary/Compute Messages (text)"
_STEADY = "Results/Steady/Output/Output Blocks/Base Output/Steady Profiles"
_UNSTEADY = "Results/Unsteady/Output/Output Blocks/Base Output/Unsteady Time Series"
_SECTION_TABLES = (
    "{block}/Cross Sections/Cross Section Attributes",
    "Results/Steady/Output/Geometry Info/Cross Section Attributes",
    "Geometry/Cross Sections/Attributes",
)


class Question(NamedTuple):
    """A variable at a node or, if there is no station, the path of a dataset and a column of it."""

    variable: str
    river: str = ""
    reach: str = ""
    station: str = ""
    is_lateral: bool = False
    profile: str | int | None = None
    position: int = 0

    def __str__(self) -> str:
        return (
            f"{self.variable} at {self.river}, {self.reach}, {self.station}"
            if self.station
            else self.variable
        )


def read_results(path: Path, questions: Sequence[Question]) -> list[Series]:
    import h5py

    if not path.exists():
        raise ModelError(f"HEC-RAS did not write {path.name}")
    try:
        with h5py.File(path, "r") as file:
            messages = "\n".join(map(_text, file[_MESSAGES][()].ravel())) if _MESSAGES in file else ""
            if "Complete Process" not in messages:
                raise ModelError(
                    f"HEC-RAS did not complete {path.name}. Its last messages:\n{messages[-1200:]}"
                )
            return [_answer(file, question, f"{path.name}, {question}") for question in questions]
    except (OSError, KeyError, IndexError, ValueError, TypeError, RuntimeError) as error:
        raise FormatError(f"{path.name} is not laid out as HEC-RAS results: {error}") from None


def _text(item: Any) -> str:
    if not isinstance(item, bytes):
        return str(item).strip()
    try:
        return item.decode().strip()
    except UnicodeDecodeError:
        return item.decode("cp1252", "replace").strip()


def _answer(file: Any, question: Question, origin: str) -> Series:
    block = _UNSTEADY if _UNSTEADY in file else _STEADY
    if not question.station:
        values = _dataset_column(file, question, origin)
        is_timed = question.variable.lstrip("/").startswith(_UNSTEADY)
        return Series(origin, values, _times(file[block], len(values), origin) if is_timed else None)
    if question.is_lateral:
        values = _lateral_flow(file[block], question, origin)
    else:
        values = _variable(file[block]["Cross Sections"], question, origin)[
            :, _column(file, block, question)
        ].tolist()
    if any(value == -9999 for value in values):
        raise FormatError(f"{origin} has -9999, HEC-RAS's mark for no value")
    if block == _UNSTEADY:
        return Series(origin, values, _times(file[block], len(values), origin))
    if question.profile is None:
        return Series(origin, values)
    return Series(origin, [values[_profile(file[block], question.profile, origin)]])


def _dataset_column(file: Any, question: Question, origin: str) -> list[float]:
    data = file.get(question.variable)
    if not hasattr(data, "shape"):
        raise FormatError(f"{origin}: there is no such dataset")
    return (data[:, question.position - 1] if question.position else data[()].ravel()).astype(float).tolist()


def _variable(sections: Any, question: Question, origin: str) -> Any:
    groups = [sections, *([sections["Additional Variables"]] if "Additional Variables" in sections else [])]
    tables = {name: item for group in groups for name, item in group.items() if getattr(item, "ndim", 0) == 2}
    for name, table in tables.items():
        if fold(name) == fold(question.variable):
            return table
    raise FormatError(f"{origin}: the results have no such variable. {suggestion(question.variable, tables)}")


def _column(file: Any, block: str, question: Question) -> int:
    paths = [path.format(block=block) for path in _SECTION_TABLES if block == _STEADY or "Steady" not in path]
    table = file[next((path for path in paths if path in file), paths[-1])][()]
    station = "Station" if "Station" in (table.dtype.names or ()) else "RS"
    for index, row in enumerate(table):
        is_in_reach = same_name(_text(row["River"]), question.river) and same_name(
            _text(row["Reach"]), question.reach
        )
        if is_in_reach and same_station(_text(row[station]), question.station):
            return index
    raise FormatError(f"the results have no cross section for {question}")


def _lateral_flow(block: Any, question: Question, origin: str) -> list[float]:
    structures = block.get("Lateral Structures", {})
    for name in structures:
        reach, _, station = name.strip().rpartition(" ")
        if same_name(reach, f"{question.river} {question.reach}") and same_station(station, question.station):
            return structures[name]["Structure Variables"][:, max(question.position, 1) - 1].tolist()
    raise FormatError(f"{origin}: the results have no such lateral structure; only unsteady plans do")


def _profile(block: Any, profile: str | int, origin: str) -> int:
    names = list(map(_text, block["Profile Names"][()]))
    for index, name in enumerate(names):
        if profile == index + 1 or same_name(name, str(profile)):
            return index
    raise FormatError(f"{origin}: there is no profile {profile!r}. {suggestion(str(profile), names)}")


def _times(block: Any, count: int, origin: str) -> list[datetime] | list[float]:
    times: list[datetime] | list[float]
    if "Time Date Stamp" in block:
        times = [date for stamp in block["Time Date Stamp"][()] if (date := parse_date(_text(stamp), "dmy"))]
    else:
        times = [float(time) for time in block["Time"][()]]
    if len(times) != count:
        raise FormatError(f"{origin} has {count} values and {len(times)} readable times")
    return times
