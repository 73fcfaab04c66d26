"""What a join is asked for, and the rows that it gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thalweg.models.settings.section import Section
from thalweg.scores import Vector

MATCH_KEYS = ("match", "min_coverage", "year_start")

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_UNITS = {"daily": "day", "monthly": "month", "yearly": "year", "annual": "year"}
_MATCHES = ("exact", "interpolate", "mean", "sum", *(f"{a}_{b}" for a in _UNITS for b in ("mean", "sum")))
# A total with a gap is too small, where a mean is only less sure.
_COVERAGE = {"mean": 0.8, "sum": 1.0}


@dataclass(frozen=True)
class Match:
    key: str
    #: "", "exact", "interpolate", "mean" or "sum".
    how: str
    unit: str
    coverage: float
    year_start: int

    @classmethod
    def read(cls, section: Section) -> Match:
        adjective, _, how = section.choice("match", _MATCHES, "").rpartition("_")
        coverage = section.number("min_coverage", _COVERAGE.get(how, 1.0))
        if not 0 <= coverage <= 1:
            raise section.error("min_coverage", "is a share from 0 to 1", "Write min_coverage = 0.8.")
        if (year_start := section.integer("year_start", 1, least=1)) > 12:
            raise section.error("year_start", "is a month from 1 to 12", "Write 10 for October.")
        return cls(section.key, how, _UNITS.get(adjective, ""), coverage, year_start)


@dataclass(frozen=True)
class Blend:
    """Each row as a weighted sum of a series' values."""

    n_rows: int
    rows: Indices
    positions: Indices
    shares: Vector

    def __call__(self, values: Vector) -> Vector:
        sums = np.bincount(self.rows, self.shares * values[self.positions], self.n_rows)
        return np.where(np.bincount(self.rows, minlength=self.n_rows) > 0, sums, np.nan)

    def only(self, is_kept: Mask) -> Blend:
        terms, new_rows = is_kept[self.rows], np.cumsum(is_kept) - 1
        return Blend(
            int(is_kept.sum()), new_rows[self.rows[terms]], self.positions[terms], self.shares[terms]
        )

    def keeps(self, n_values: int) -> bool:
        """Whether the rows are the values themselves."""
        every = np.arange(n_values)
        is_same = np.array_equal(self.rows, every) and np.array_equal(self.positions, every)
        return is_same and self.n_rows == n_values and bool((self.shares == 1).all())


@dataclass(frozen=True)
class Rows:
    """Every instant or period that either series has. Positions are those of the series as read."""

    starts: Vector
    ends: Vector
    simulated: Blend
    observed: Blend
    #: The mean over each row, whatever the match.
    observed_mean: Blend
    is_simulated: Mask
    #: Observed, where the simulation has nothing.
    is_unmet: Mask
    #: From when to when the simulation runs.
    first: float
    last: float
    unit: str = ""
    is_observed_reduced: bool = False
    #: Rows whose observations are too few to count.
    n_sparse: int = 0
