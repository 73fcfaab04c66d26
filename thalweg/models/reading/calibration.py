"""`[model.calibration]`: simulated series against observed ones, joined on date and scored."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from thalweg.errors import ModelError
from thalweg.models.reading.gauges import GAUGE_KEYS, Gauge
from thalweg.models.reading.readers import Readers
from thalweg.models.run import Run, Setup
from thalweg.models.section import Section
from thalweg.result import Result
from thalweg.scores import SCORES, Vector

# A server takes a thousand metrics and a million residuals.
_MAX_GAUGES_WITH_METRICS = 200
_MAX_RESIDUALS = 1_000_000


@dataclass(frozen=True)
class _Fit:
    scores: dict[str, float]
    residuals: Vector


class Calibration:
    """The value is the weighted mean of the gauges' scores."""

    def __init__(self, section: Section, setup: Setup, readers: Readers) -> None:
        section.allow("score", "gauges", *GAUGE_KEYS)
        self._score = section.choice("score", SCORES)
        self.direction = SCORES[self._score].direction
        entries = section.sections("gauges")
        for entry in entries:
            entry.allow("name", "weight", *GAUGE_KEYS)
        self._gauges = [Gauge(_inheriting(entry, section), setup, readers) for entry in entries or [section]]
        weights = np.array([entry.number("weight", 1.0) for entry in entries] or [1.0])
        if weights.min() < 0 or not 0 < weights.sum() < math.inf:
            raise section.error("gauges", "weights are zero or more, and one at least is above zero")
        self._weights = weights / weights.sum()
        if len({gauge.name for gauge in self._gauges}) < len(self._gauges):
            raise section.error("gauges", "two gauges have the same name", "Give each a name of its own.")
        for gauge in self._gauges:
            with gauge.section.blame("observed"):
                SCORES[self._score](gauge.observed, gauge.observed, gauge.weights)
        self.metric_names = list(SCORES)
        if 1 < len(self._gauges) <= _MAX_GAUGES_WITH_METRICS:
            self.metric_names += [f"{score}_{gauge.name}" for gauge in self._gauges for score in SCORES]

    def evaluate(self, run: Run) -> Result:
        fits = [self._fit(gauge, run) for gauge in self._gauges]
        metrics = {
            score: float(self._weights @ [fit.scores[score] for fit in fits])
            for score in SCORES
            if all(score in fit.scores for fit in fits)
        }
        if 1 < len(fits) <= _MAX_GAUGES_WITH_METRICS:
            for gauge, fit in zip(self._gauges, fits, strict=True):
                metrics |= {f"{score}_{gauge.name}": value for score, value in fit.scores.items()}
        residuals = self._residuals(fits)
        sent = residuals.tolist() if len(residuals) <= _MAX_RESIDUALS else None
        return Result(metrics[self._score], metrics, residuals=sent)

    def _fit(self, gauge: Gauge, run: Run) -> _Fit:
        series = gauge.joined(run)
        try:
            residuals = SCORES[self._score].residuals(*series)
        except ModelError as error:
            raise ModelError(f"gauge {gauge.name}: {error}") from None
        scores = {}
        for name, score in SCORES.items():
            # A score that only goes along, such as log-NSE of water levels below zero, may be undefined.
            with contextlib.suppress(ModelError):
                scores[name] = score(*series)
        return _Fit(scores, residuals)

    def _residuals(self, fits: list[_Fit]) -> Vector:
        """One vector whose norm gives the mean score, as each gauge's gives its own."""
        shares = self._weights
        if self._score in ("kge", "rmse"):  # These are linear in the norm, where NSE is linear in its square.
            norms = np.array([np.linalg.norm(fit.residuals) for fit in fits])
            shares = shares * (shares @ norms) / np.where(norms > 0, norms, 1.0)
        parts = zip(shares, self._weights, fits, strict=True)
        return np.concatenate(
            [math.sqrt(share) * fit.residuals for share, weight, fit in parts if weight > 0]
        )


def _inheriting(gauge: Section, common: Section) -> Section:
    """A gauge's table over the keys that all gauges share."""
    table = {key: value for key, value in common.table.items() if key in GAUGE_KEYS} | dict(gauge.table)
    for key in ("observed", "simulated"):
        table[key] = {**common.section(key).table, **gauge.section(key).table}
    return Section(table, gauge.key, gauge.base)
