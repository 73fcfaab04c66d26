"""One gauge: its observations and the simulated values beside them, as a trial's series."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from thalweg import fit
from thalweg.models.calibration import advice, periods
from thalweg.models.calibration.rows import MATCH_KEYS, Blend, Indices, Mask
from thalweg.models.calibration.sides import Observed, Simulated
from thalweg.models.reading import marks
from thalweg.models.reading.descriptions import described, in_words
from thalweg.models.reading.record import Record
from thalweg.models.running.run import Run
from thalweg.models.settings.section import Section
from thalweg.models.settings.versions import digest
from thalweg.scores import Vector

TIME_KEYS = (*periods.KEYS, *MATCH_KEYS)
GAUGE_KEYS = ("observed", "simulated", "unit", *TIME_KEYS)

Tell = Callable[[str], None]


@dataclass(frozen=True)
class Pairing:
    """How a simulation's values meet the observations. It serves every run with the same times or places."""

    simulated: Record
    observed: Record
    blend: Blend
    frame: dict[str, Any]
    #: The rows that a score reads.
    is_scored: Mask
    order: Indices
    source: dict[str, Any]
    unit: str = ""

    def serves(self, simulated: Record, observed: Record) -> bool:
        return observed is self.observed and all(
            getattr(simulated, name) == getattr(self.simulated, name)
            for name in ("times", "labels", "notation")
        )


class Gauge(ABC):
    #: The observed values of the calibration period and their weights, if they are known before any run.
    known: tuple[Vector, Vector] | None = None
    has_validation = False

    def __init__(self, section: Section, observed: Observed, simulated: Simulated) -> None:
        self.section, self._observed, self._simulated = section, observed, simulated
        self.name = section.text("name", observed.name)
        self._unit = section.text("unit", "")
        self._digest = f"{described(observed.section)}, from the run"
        self._pairing: Pairing | None = None

    def scoring(self) -> dict[str, str]:
        """What is compared with what. Of an observed file only the numbers count, not its name or form."""
        key, table = self.section.key, self.section.table
        stated = self._observed.section.table
        timing = [f"{name} = {stated[name]}" for name in ("stamps", "time_zone") if name in stated]
        return {
            f"{key}.simulated": self._simulated.description,
            f"{key}.observed": ", ".join([self._digest, *timing]),
            **{f"{key}.{name}": in_words(table[name]) for name in ("weight", *TIME_KEYS) if name in table},
        }

    def read(self, run: Run) -> dict[str, Any]:
        observed = self._observed.read(run) if self._observed.read else self._observed.record
        assert observed is not None
        return self._series(self._simulated.read(run), observed, run.tell)

    def restored(self, stored: Mapping[str, fit.OneSeries]) -> dict[str, Any]:
        simulated, one = self._simulated.restored(stored)
        return self._series(simulated, self._observed.restored(simulated, one), None)

    def _series(self, simulated: Record, observed: Record, tell: Tell | None) -> dict[str, Any]:
        pairing = self._pairing
        if pairing is None or not pairing.serves(simulated, observed):
            pairing = self._pairing = self._paired(simulated, observed)
        raw = np.array(simulated.values, dtype=float)
        raw[pairing.order[self._simulated.marks.find(raw[pairing.order])]] = math.nan
        blend = pairing.blend
        for position in blend.positions[pairing.is_scored[blend.rows] & np.isnan(raw[blend.positions])][:1]:
            raise marks.in_output(simulated, int(position))
        with np.errstate(over="ignore", invalid="ignore"):
            raw *= self._simulated.factor
            values = blend(raw)
        source = self._simulated.source(simulated, raw) | self._observed.source(observed, simulated)
        if blend.keeps(len(raw)):
            del source["values"]
        sides = (observed, self._observed), (simulated, self._simulated)
        units = [record.unit for record, side in sides if side.factor == 1]
        one = pairing.frame | {"values": values, "source": source | pairing.source}
        one["observed_in"] = self._observed.found_in
        if unit := next(filter(None, [self._unit, *units]), ""):
            one["unit"] = unit
        if tell:
            self._explain(one, pairing, raw, tell)
        return one

    def _explain(self, one: fit.OneSeries, pairing: Pairing, raw: Vector, tell: Tell) -> None:
        for period in ("calibration", "validation"):
            if not len((pairs := fit.counted(one, period)).steps):
                continue
            span = f"{len(pairs.steps)} places"
            if "times" in one:
                first, last = (in_words(one["times"][step]) for step in pairs.steps[[0, -1]])
                each = f", each a {pairing.unit}" if pairing.unit else ""
                span = f"{len(pairs.steps)} times from {first} to {last}{each}"
            opening = f"Compared {pairing.simulated.origin} with {pairing.observed.origin}"
            tell(f"{opening if period == 'calibration' else 'Held out for validation:'} at {span}")
            tell(f"  means: simulated {pairs.simulated.mean():.6g}, observed {pairs.observed.mean():.6g}")
        for line in advice.on_units(one, self._simulated):
            tell(line)

    def _remember(self, values: Vector, weights: Vector, keys: bytes) -> None:
        self.known = values, weights
        self._digest = f"{len(values)} values ({digest(keys + values.tobytes() + weights.tobytes())})"

    @abstractmethod
    def _paired(self, simulated: Record, observed: Record) -> Pairing: ...


def frame_of(observed: Vector, weights: Vector) -> dict[str, Any]:
    weights = np.where(np.isnan(observed), 1.0, weights)
    return {"observed": observed} | ({} if np.allclose(weights, 1, rtol=1e-12) else {"weights": weights})
