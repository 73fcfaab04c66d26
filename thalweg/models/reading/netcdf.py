"""A variable of a NetCDF file at one station, with its dates."""

from __future__ import annotations

import math
import re
import threading
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError
from thalweg.models.reading import marks
from thalweg.models.reading.record import Record
from thalweg.models.settings.section import Section
from thalweg.spelling import suggestion
from thalweg.tables.dates import CLOCK, DAYS

KEYS = ("station", "where", *marks.KEYS)

# The HDF5 library beneath is not safe in threads.
_LOCK = threading.Lock()
_OWN_ZONE = re.compile(r"\d:\d\d(?::[\d.]+)? ?(?:z|utc|gmt|[+-]\d\d?(?::?\d\d)?)$", re.IGNORECASE)


class VariableSpec:
    def __init__(self, section: Section) -> None:
        try:
            import netCDF4  # noqa: F401
        except ImportError:
            fix = 'In Thalweg\'s folder, run: pip install ".[netcdf]"'
            raise section.error("variable", "needs the netCDF4 package", fix) from None
        self.variable = section.text("variable")
        self._station = section.table.get("station")
        self._where = dict(section.section("where").table)
        self._missing = [code for code in marks.missing_codes(section) if not isinstance(code, str)]

    def read(self, path: Path, name: str) -> Record:
        """Fill values and the `missing` codes become NaN."""
        import netCDF4

        try:
            with _LOCK, warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path) as file:
                return self._record(file, name)
        except (OSError, RuntimeError, ValueError, TypeError, OverflowError) as error:
            raise FormatError(f"{name} cannot be read as NetCDF: {error}") from None

    def _record(self, file: Any, name: str) -> Record:
        import numpy as np

        if self.variable not in file.variables:
            hint = suggestion(self.variable, file.variables)
            raise FormatError(f"{name} has no variable {self.variable!r}. {hint}")
        variable = file.variables[self.variable]
        clock = next((one for one in file.variables.values() if _is_time_of(one, variable)), None)
        along = clock.dimensions[0] if clock is not None else "time"
        places = self._places(file, [one for one in variable.dimensions if one != along], name)
        stored = np.ma.atleast_1d(
            variable[tuple(places.get(one, slice(None)) for one in variable.dimensions)]
        )
        stored = np.ma.masked_where(np.isin(stored.data, np.array(self._missing, stored.dtype)), stored)
        origin = f"{name}, variable {self.variable!r}" + (f" at {self._station!r}" if self._station else "")
        values, unit = (
            np.ma.filled(stored.astype(float), math.nan).tolist(),
            str(getattr(variable, "units", "")),
        )
        if clock is None:
            return Record(origin, values, unit=unit)
        times = _dates(clock, name)
        is_daily = not times[0].tzinfo and not any(time.hour or time.minute for time in times)
        return Record(
            origin,
            values,
            times,
            notation=DAYS if is_daily else CLOCK,
            unit=unit,
            locate=lambda position: f"{origin}, {times[position]}",
        )

    def _places(self, file: Any, dimensions: list[str], name: str) -> dict[str, int]:
        for dimension in self._where.keys() - set(dimensions):
            raise FormatError(f"{name}: {self.variable} has no dimension {dimension!r} beside time")
        wanted = dict(self._where)
        free = [one for one in dimensions if one not in wanted]
        wide = [one for one in free if len(file.dimensions[one]) > 1]
        if self._station is not None and len(wide or free) == 1:
            wanted[(wide or free)[0]] = self._station
        elif wide:
            how = "station = its name or id" if len(wide) == 1 else f"where = {{ {wide[0]} = ..., ... }}"
            raise FormatError(f"{name}: {self.variable} also runs along {' and '.join(wide)}; state {how}")
        return {one: _place(file, one, wanted[one], name) if one in wanted else 0 for one in dimensions}


def _is_time_of(candidate: Any, variable: Any) -> bool:
    is_axis = len(candidate.dimensions) == 1 and candidate.dimensions[0] in variable.dimensions
    return is_axis and " since " in str(getattr(candidate, "units", ""))


def _place(file: Any, dimension: str, wanted: object, name: str) -> int:
    """By a name or an id. A number counts positions from 1 only where the file has no ids."""
    import netCDF4

    found, offered, has_ids = set(), [], False
    for key, variable in file.variables.items():
        is_text = variable.dtype in (str, "S1")
        is_id = key == dimension or re.search(r"(id|name|number|_no)s?$", key, re.IGNORECASE)
        if variable.dimensions[:1] != (dimension,) or not (is_text or (is_id and variable.ndim == 1)):
            continue
        labels = variable[:]
        labels = (netCDF4.chartostring(labels) if labels.ndim == 2 else labels).tolist()
        offered += [str(label).strip() for label in labels]
        has_ids = has_ids or not is_text
        found |= {place for place, label in enumerate(labels) if _is_same(label, wanted)}
    if not found and not has_ids and type(wanted) is int and 1 <= wanted <= len(file.dimensions[dimension]):
        return wanted - 1
    if len(found) != 1:
        hint = "Several have that name or id." if found else suggestion(str(wanted), offered)
        raise FormatError(f"{name} has no single {dimension} called {wanted!r}. {hint}".strip())
    return found.pop()


def _is_same(label: object, wanted: object) -> bool:
    if isinstance(label, float) and isinstance(wanted, int | float):
        return math.isclose(label, wanted, rel_tol=1e-7)
    return str(label).strip().casefold() == str(wanted).casefold()


def _dates(clock: Any, name: str) -> Sequence[datetime]:
    import netCDF4

    calendar = str(getattr(clock, "calendar", "standard")).lower()
    if calendar in ("360_day", "all_leap", "366_day") or not len(clock):
        raise FormatError(f"{name} has no dates of the real calendar")
    zone = UTC if _OWN_ZONE.search(clock.units.strip()) else None
    # Counts of days in floating point miss the second.
    times: Any = netCDF4.num2date(clock[:], clock.units, calendar)
    return [
        datetime(*time.timetuple()[:6]).replace(tzinfo=zone)
        + timedelta(seconds=round(time.microsecond / 1e6))
        for time in times
    ]
