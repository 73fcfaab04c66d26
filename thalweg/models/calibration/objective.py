"""The gauges of a calibration, and the value and metrics that they give together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from thalweg import fit
from thalweg.errors import FormatError, ModelError
from thalweg.models.calibration import advice
from thalweg.models.calibration.gauges import GAUGE_KEYS, Gauge
from thalweg.models.calibration.places import Places
from thalweg.models.calibration.sides import Observed, Simulated
from thalweg.models.calibration.time_series import TimeSeries
from thalweg.models.reading.readers import Readers
from thalweg.models.running.run import Run, Setup
from thalweg.models.settings.section import Section
from thalweg.result import MAX_RESIDUALS, Result
from thalweg.scores import SCORES
from thalweg.series import MAX_SERIES, MAX_VALUES


class Calibration:
    """The value is the weighted mean of the gauges' scores."""

    def __init__(self, section: Section, setup: Setup, readers: Readers, default_score: str | None) -> None:
        section.allow("score", "gauges", "name", *GAUGE_KEYS)
        self._key, self._score = section.key, section.choice("score", SCORES, default_score)
        self.direction = SCORES[self._score].direction
        entries = section.sections("gauges")
        for entry in entries:
            entry.allow("name", "weight", *GAUGE_KEYS)
        self._weights = [entry.number("weight", 1.0) for entry in entries] or [1.0]
        if min(self._weights) < 0 or not 0 < sum(self._weights) < math.inf:
            raise section.error("gauges", "weights are zero or more, and one at least is above zero")
        tables = [_inheriting(entry, section) for entry in entries] or [section]
        self._gauges = [_gauge(table, setup, readers) for table in tables]
        names = [gauge.name for gauge in self._gauges]
        if len(set(names)) < len(names):
            raise section.error("gauges", "two gauges have the same name", "Give each a name of its own.")
        for gauge in self._gauges:
            if gauge.known:
                with gauge.section.blame("observed"):
                    SCORES[self._score](gauge.known[0], *gauge.known)
        # A formula that named a validation score would show the search those dates.
        is_validated = any(gauge.has_validation for gauge in self._gauges)
        every = fit.metric_names(names, validated=is_validated)
        self.metric_names = [name for name in every if not name.startswith("validation_")]

    def scoring(self) -> dict[str, str]:
        by_gauge = {key: text for gauge in self._gauges for key, text in gauge.scoring().items()}
        return {f"{self._key}.score": self._score} | by_gauge

    def evaluate(self, run: Run) -> Result:
        series = {gauge.name: gauge.read(run) for gauge in self._gauges}
        if run.tell:
            for name, one in series.items():
                for line in advice.on_scores(name, one):
                    run.tell(line)
        return self._scored(series)

    def rescore(self, stored: Mapping[str, fit.OneSeries], named: Mapping[str, Any]) -> Result:
        try:
            return self._scored({gauge.name: gauge.restored(stored) for gauge in self._gauges})
        except FormatError as error:
            raise ModelError(str(error)) from None

    def _scored(self, series: dict[str, dict[str, Any]]) -> Result:
        for (name, one), weight in zip(series.items(), self._weights, strict=True):
            one |= {"score": self._score} | ({} if weight == 1 else {"weight": weight})
            try:
                if weight:
                    fit.score(one, self._score, fit.counted(one))
            except ModelError as error:
                raise ModelError(f"gauge {name}: {error}") from None
        metrics = fit.metrics(series)
        if len(series) > MAX_SERIES or sum(len(one["values"]) for one in series.values()) > MAX_VALUES:
            residuals = fit.residuals(series)
            note = f"The series are not kept: a trial takes {MAX_SERIES:,}, with {MAX_VALUES:,} values."
            sent = residuals if residuals is not None and len(residuals) <= MAX_RESIDUALS else None
            return Result(metrics[self._score], metrics, residuals=sent, notes=(note,))
        return Result(metrics[self._score], metrics, series=series)


def _gauge(section: Section, setup: Setup, readers: Readers) -> Gauge:
    for key in ("observed", "simulated"):
        if not section.section(key).table:
            raise section.error(key, "is missing", f'Write {key} = {{ file = "flow.csv", column = "flow" }}.')
    observed = Observed(section.section("observed"), section.section("simulated"), setup, readers)
    kind = Places if "place" in observed.section else TimeSeries
    with section.blame("observed"):
        return kind(section, observed, Simulated(section.section("simulated"), readers, observed))


def _inheriting(gauge: Section, common: Section) -> Section:
    """A gauge's table over the keys that all gauges share."""
    table = {key: value for key, value in common.table.items() if key in GAUGE_KEYS} | dict(gauge.table)
    for key in ("observed", "simulated"):
        table[key] = {**common.section(key).table, **gauge.section(key).table}
    return Section(table, gauge.key, gauge.base)
