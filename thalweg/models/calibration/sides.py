"""The two sides of a gauge, as a study describes them, and as a stored series gives them back."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from thalweg.errors import FormatError, ModelError, StudyError
from thalweg.fit import OneSeries
from thalweg.models.calibration import timeline
from thalweg.models.reading import columns, marks, netcdf
from thalweg.models.reading.descriptions import described
from thalweg.models.reading.readers import Readers
from thalweg.models.reading.record import Record
from thalweg.models.running.run import Run, Setup
from thalweg.models.settings.section import Section
from thalweg.models.settings.versions import digest
from thalweg.result import MAX_NAME_LENGTH
from thalweg.scores import Vector
from thalweg.tables import Table
from thalweg.tables.numbers import not_a_number

_MOST_WORDS = 8
# Two columns of one table have the same rows and the same times.
_OF_THE_TABLE = (
    *("file", "where", "sheet", "station", "place"),
    *columns.FILE_KEYS,
    *columns.DATE_KEYS,
    *timeline.KEYS,
)
_APPLIED_LATER = ("factor", "from_run", *timeline.KEYS)


class Side:
    """`origin` says what is read, so that a stored series of the same origin can stand for a run."""

    def __init__(self, section: Section) -> None:
        self.section = section
        self.timing = timeline.Timing.read(section)
        self.factor = section.number("factor", 1.0)
        self.marks = marks.Marks(section)
        self.origin = described(section, without=_APPLIED_LATER)


class Simulated(Side):
    def __init__(self, section: Section, readers: Readers, observed: Observed) -> None:
        super().__init__(section)
        if readers.selector(section) in (None, "json", "regex", "formula", "observation"):
            raise section.error("column", "is missing", "A simulated series is a table's column, with dates.")
        self.read = readers.record(section, timeline.KEYS, dated=True, at=observed.table_at)
        self.description = described(section)
        if observed.table_at and "file" not in section:  # The observed table says where the model is asked.
            self.origin += observed.places_digest
            self.description += observed.places_digest

    def source(self, record: Record, values: Vector) -> dict[str, Any]:
        about = {
            "origin": self.origin,
            "notation": record.notation,
            "has_initial_row": record.has_initial_row,
            "factor": self.factor,
            "unit": record.unit,
        }
        return {"values": values, "about": about}

    def restored(self, series: Mapping[str, OneSeries]) -> tuple[Record, OneSeries]:
        """The model's output as it was read, and the stored series that held it."""
        for one in series.values():
            source = one.get("source") or {}
            if (about := source.get("about", {})).get("origin") == self.origin and about["factor"]:
                values = np.asarray(source.get("values", one["values"]), dtype=float) / about["factor"]
                record = Record(
                    f"the stored {self.origin}",
                    values.tolist(),
                    _times(source.get("times", one.get("times"))),
                    labels=one.get("labels"),
                    notation=about["notation"],
                    unit=about["unit"],
                    has_initial_row=about["has_initial_row"],
                )
                return record, one
        raise ModelError(f"the run did not keep the series of {self.section.key} ({self.origin})")


def _times(stored: Any) -> Sequence[datetime] | Sequence[float] | None:
    if stored is None or not isinstance(stored[0], str):
        return None if stored is None else np.asarray(stored, dtype=float).tolist()
    return list(map(datetime.fromisoformat, stored))


class Observed(Side):
    """A file beside the study, read once; or a column of each run's own output."""

    def __init__(self, section: Section, simulated: Section, setup: Setup, readers: Readers) -> None:
        own, other = section.table, simulated.table
        is_same_file = "file" in other and own.get("file", other["file"]) == other["file"]
        is_other_column = any(key in own and own[key] != other.get(key) for key in ("column", "variable"))
        is_from_run = section.flag("from_run", is_same_file and is_other_column)
        if is_from_run and is_same_file:
            shared = {key: other[key] for key in _OF_THE_TABLE if key in other}
            section = Section(shared | dict(own), section.key, section.base)
        super().__init__(section)
        self.name = str(section.table.get("column", section.table.get("station", own.get("variable"))))
        file = PureWindowsPath(section.text("file", "the run's output")).name
        part = f"variable {own['variable']}" if "variable" in own else f"column {self.name}"
        self.found_in = f"{file}, {part}"[:MAX_NAME_LENGTH]
        self.record: Record | None = None
        self.weights: Vector | None = None
        self.table_at: tuple[Table, list[str]] | None = None
        self.places_digest = ""
        self.read: Callable[[Run], Record] | None = None
        if is_from_run:
            self.read = readers.record(section, ["from_run", *timeline.KEYS], dated=True, has_gaps=True)
            return
        kind_keys = netcdf.KEYS if "variable" in section else ("weights", *columns.KEYS, *columns.DATE_KEYS)
        section.allow("file", "column", "variable", "factor", "from_run", *kind_keys, *timeline.KEYS)
        spec = netcdf.VariableSpec(section) if "variable" in section else columns.ColumnSpec(section)
        name = section.text("file")
        try:
            path = setup.workspace.source(section, "file")
        except StudyError as error:
            fix = f"{error.fix} If the model writes it, add from_run = true.".strip()
            raise StudyError(error.key, error.problem, fix) from None
        with section.blame():
            if isinstance(spec, netcdf.VariableSpec):
                self.record = spec.read(path, name)
                return
            table = spec.select(spec.load(path, name, dated=True))
            self.record = spec.record(table, self._numbers(spec, table), dated=True, folder=path.parent)
            if "weights" in section:
                self.weights = np.array(table.numbers(columns.column_of(section, "weights", own["weights"])))
        if self.record.labels is not None:
            rows = [row for row, value in enumerate(self.record.values) if not math.isnan(value)]
            self.table_at = table.take(rows), [self.record.labels[row] for row in rows]
            measured = {table.index(own[key]) for key in ("column", "weights") if key in own}
            cells = [table.texts(n + 1) for n in range(len(table.columns)) if n not in measured]
            self.places_digest = f", at the places {digest(repr(sorted(zip(*cells, strict=True))).encode())}"

    def _numbers(self, spec: columns.ColumnSpec, table: Table) -> list[float]:
        try:
            return table.numbers(spec.column, spec.missing)
        except FormatError:
            listed = {str(code).strip().lower() for code in spec.missing}
            words = [word for word in table.words(spec.column) if word.lower() not in listed]
            if not 0 < len(words) <= _MOST_WORDS:
                raise
        where = table.where(table.texts(spec.column).index(words[0]), spec.column)
        listing = self.marks.listing(", ".join(json.dumps(word[:60], ensure_ascii=False) for word in words))
        problem = not_a_number(words[0]).partition(":")[0]
        raise FormatError(f"{where}: {problem}; if such cells are gaps, state {listing}")

    def usable(self, record: Record, is_counted: Any, order: Any) -> tuple[Vector, Vector]:
        """Values in the study's unit, with NaN for gaps, and their weights. Flaws matter where they count."""
        values = np.array(record.values, dtype=float)
        weights = np.ones_like(values) if self.weights is None else self.weights
        has_weight = np.isfinite(weights) & (weights >= 0)
        is_counted = is_counted & ~np.isnan(values)
        for is_flawed, problem in (
            (np.isinf(values), "the value is infinite"),
            (~has_weight, "the row needs a weight of zero or more"),
        ):
            for row in np.flatnonzero(is_flawed & is_counted)[:1]:
                raise FormatError(f"{record.where(int(row))}: {problem}")
        marked = order[self.marks.find(values[order])]
        if len(counted := marked[is_counted[marked] & (weights[marked] > 0)]):
            raise self.marks.unlisted(record, counted.tolist())
        values[marked] = math.nan
        is_usable = np.isfinite(values) & has_weight & (weights > 0)
        return np.where(is_usable, values * self.factor, math.nan), np.where(is_usable, weights, 1.0)

    def source(self, record: Record, simulated: Record) -> dict[str, Any]:
        """A run's own observations are kept where they share the simulation's rows."""
        if self.read is None or (record.times, record.labels) != (simulated.times, simulated.labels):
            return {}
        return {"observed": np.array(record.values), "observed_origin": self.origin}

    def restored(self, simulated: Record, stored: OneSeries) -> Record:
        if self.record is not None:
            return self.record
        if (source := stored["source"]).get("observed_origin") != self.origin:
            raise ModelError(f"the run did not keep the series of {self.section.key} ({self.origin})")
        return replace(simulated, values=np.asarray(source["observed"], dtype=float).tolist())
