"""A trial's series, with times that can be drawn. A gauge is one of them, observed or not."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from app.service import series
from app.service.cache import Cache
from app.service.changes import require_session, require_trial
from app.service.errors import Fault, Invalid
from app.service.views.ledger import Rows
from app.store.database import Database
from optim_core.arrays import Floats
from optim_core.spelling import unknown_name

AxisKind = Literal["dates", "numbers", "steps", "labels"]

_PLAIN_DATES = re.compile(r"(?:\d{4}(?:-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?)?,)++")
_BYTES_A_LABEL = 80


@dataclass(frozen=True)
class Axis:
    kind: AxisKind
    #: Never falling. Milliseconds since 1970 on the series' own clock, the numbers given, or 1, 2, 3...
    times: Floats
    zone: str | None = None

    @property
    def dates(self) -> NDArray[np.datetime64]:
        return self.times.astype("int64").astype("datetime64[ms]")

    @property
    def n_bytes(self) -> int:
        return self.times.nbytes

    def equals(self, other: "Axis") -> bool:
        return self.kind == other.kind and np.array_equal(self.times, other.times)


@dataclass(frozen=True)
class Gauge:
    #: As `thalweg.fit` takes it.
    series: dict[str, Any]
    axis: Axis

    @property
    def values(self) -> Floats:
        return self.series["values"]

    @cached_property
    def observed(self) -> Floats:
        return self.series["observed"] if "observed" in self.series else np.full(len(self.values), np.nan)

    @cached_property
    def is_observed(self) -> bool:
        return not np.isnan(self.observed).all()

    def labels_at(self, steps: Rows) -> list[str] | None:
        labels = self.series.get("labels")
        return labels and [labels[step] for step in steps.tolist()]

    @property
    def n_bytes(self) -> int:
        arrays = [each for each in self.series.values() if isinstance(each, np.ndarray)]
        return sum(each.nbytes for each in arrays) + _BYTES_A_LABEL * len(self.series.get("labels", ()))


@dataclass(frozen=True)
class TrialGauges:
    key: Hashable
    trial: int
    is_best: bool
    gauges: dict[str, Gauge]

    def choose(self, name: str | None) -> tuple[str, Gauge]:
        """The first, unless one is named."""
        if not self.gauges:
            raise Invalid(Fault("trial", f"trial {self.trial} has no series", self.trial))
        name = next(iter(self.gauges)) if name is None else name
        if name not in self.gauges:
            raise Invalid(Fault("series", unknown_name("series", name, self.gauges), name))
        return name, self.gauges[name]


def open_gauges(database: Database, cache: Cache, name: str, trial: int) -> TrialGauges:
    with database.read() as connection:
        session, _ = require_session(connection, name)
        key = "gauges", session.id, session.created_at, trial
        if not require_trial(connection, session, trial).has_series:
            return TrialGauges(None, trial, False, {})

        def load() -> dict[str, Gauge]:
            stored = series.load(connection, cache, session.id, trial)
            if stored is None:
                return {}
            axes = cache.remembered(
                ("axes", stored.frame_key),
                lambda: {each: _axis(one) for each, one in stored.by_name.items()},
                _n_bytes,
            )
            return {each: _gauge(one, axes[each]) for each, one in stored.by_name.items()}

        return TrialGauges(key, trial, trial == session.best_id, cache.remembered(key, load, _n_bytes))


def _n_bytes(by_name: Mapping[str, Axis | Gauge]) -> int:
    return sum(each.n_bytes for each in by_name.values())


def _gauge(one: Mapping[str, Any], axis: Axis) -> Gauge:
    # As text, the dates of a long series take more room than all the rest.
    times = {"dates": axis.dates, "numbers": axis.times}.get(axis.kind)
    return Gauge({**one, "values": np.asarray(one["values"], dtype=float), "times": times}, axis)


def _axis(one: Mapping[str, Any]) -> Axis:
    """Times that go back and forth are no axis."""
    if (times := one.get("times")) is not None:
        axis = (
            _date_axis(times)
            if isinstance(times[0], str)
            else Axis("numbers", np.asarray(times, dtype=float))
        )
        if (np.diff(axis.times) >= 0).all():
            return axis
    return Axis("labels" if "labels" in one else "steps", np.arange(1.0, len(one["values"]) + 1))


def _date_axis(texts: Sequence[str]) -> Axis:
    """With offsets, all are put on the clock of the first: one that changes for summer repeats an hour."""
    # NumPy is the quicker by far, but knows no offsets, and would take 19901001 for a year.
    if _PLAIN_DATES.fullmatch(",".join(texts) + ","):
        return Axis("dates", np.array(texts, "datetime64[ms]").astype("int64").astype(float))
    dates = [datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), "")) for text in texts]
    start = datetime(1970, 1, 1, tzinfo=dates[0].tzinfo or UTC)
    seconds = [(each.replace(tzinfo=each.tzinfo or start.tzinfo) - start).total_seconds() for each in dates]
    return Axis("dates", np.round(1000 * np.array(seconds)), dates[0].tzname())
