"""A series as it was read, with what its file tells about it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from thalweg.models.running.run import Series
from thalweg.tables.dates import CLOCK


@dataclass(frozen=True)
class Record(Series):
    notation: str = CLOCK
    unit: str = ""
    #: The first row is the state at the start of the run, so it ends no step.
    has_initial_row: bool = False
    #: From a value's position to the start of a message about it.
    locate: Callable[[int], str] | None = None

    @classmethod
    def of(cls, series: Series) -> Record:
        if isinstance(series, Record):
            return series
        return cls(**{field.name: getattr(series, field.name) for field in dataclasses.fields(Series)})

    def where(self, position: int) -> str:
        return self.locate(position) if self.locate else f"{self.origin}, value {position + 1}"
