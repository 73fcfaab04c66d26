"""A gauge whose observations are of places, not of times."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from thalweg.errors import FormatError, ModelError
from thalweg.models.calibration.gauges import TIME_KEYS, Gauge, Pairing, Tell, frame_of
from thalweg.models.calibration.rows import Blend
from thalweg.models.calibration.sides import Observed, Simulated
from thalweg.models.reading.record import Record
from thalweg.models.settings.section import Section
from thalweg.scores import Vector
from thalweg.spelling import suggestion


class Places(Gauge):
    """High-water marks, a steady profile or heads in wells: joined by name instead of by time."""

    def __init__(self, section: Section, observed: Observed, simulated: Simulated) -> None:
        super().__init__(section, observed, simulated)
        for key in TIME_KEYS:
            if key in section:
                raise section.error(key, "does not go with observations by place", "Remove it.")
        if observed.record is not None:
            labels, values, weights = self._usable(observed.record)
            order = np.argsort(labels)
            self._remember(values[order], weights[order], "\n".join(sorted(labels)).encode())

    def _usable(self, record: Record) -> tuple[list[str], Vector, Vector]:
        assert record.labels is not None
        every = np.arange(len(record.values))
        values, weights = self._observed.usable(record, True, every)
        if not len(rows := every[~np.isnan(values)]):
            raise FormatError(f"{record.origin} has no value to count")
        return [record.labels[row] for row in rows], values[rows], weights[rows]

    def _paired(self, simulated: Record, observed: Record) -> Pairing:
        if simulated.labels is None:
            key = self._simulated.section.key
            raise ModelError(
                f"{simulated.origin} names no places; state {key}.place, the column of their names"
            )
        labels, values, weights = self._usable(observed)
        places: dict[str, int] = {}
        for position, label in enumerate(simulated.labels):
            first = places.setdefault(label.casefold(), position)
            if simulated.values[first] != simulated.values[position]:
                raise ModelError(f"{simulated.where(position)}: {label!r} comes twice; pick rows with where")
        for label in labels:
            if label.casefold() not in places:
                hint = suggestion(label, simulated.labels)
                raise ModelError(f"{simulated.origin} lacks {label!r}, which {observed.origin} has. {hint}")
        # Places without an observation are kept too, for a survey that comes later.
        others = sorted(places.keys() - map(str.casefold, labels), key=places.__getitem__)
        labels += [simulated.labels[places[label]] for label in others]
        positions, gaps = (
            np.array([places[label.casefold()] for label in labels]),
            np.full(len(others), math.nan),
        )
        blend = Blend(len(labels), np.arange(len(labels)), positions, np.ones(len(labels)))
        frame = frame_of(np.append(values, gaps), np.append(weights, gaps)) | {"labels": labels}
        return Pairing(
            simulated, observed, blend, frame, ~np.isnan(frame["observed"]), np.unique(positions), {}
        )

    def _series(self, simulated: Record, observed: Record, tell: Tell | None) -> dict[str, Any]:
        one = super()._series(simulated, observed, tell)
        source = one["source"]
        source.pop("values", None)  # The rows are the places themselves, in another order.
        if "observed" in source:
            source["observed"] = one["observed"] / (self._observed.factor or 1.0)
        return one
