"""A gauge whose observations are a series in time."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from thalweg import fit
from thalweg.errors import FormatError, ModelError
from thalweg.models.calibration import advice
from thalweg.models.calibration.gauges import Gauge, Pairing, Tell, frame_of
from thalweg.models.calibration.joining import join
from thalweg.models.calibration.periods import Periods
from thalweg.models.calibration.rows import Mask, Match, Rows
from thalweg.models.calibration.sides import Observed, Simulated
from thalweg.models.calibration.timeline import Timeline
from thalweg.models.reading.record import Record
from thalweg.models.settings.section import Section
from thalweg.scores import Vector
from thalweg.tables.dates import CLOCK


class TimeSeries(Gauge):
    def __init__(self, section: Section, observed: Observed, simulated: Simulated) -> None:
        super().__init__(section, observed, simulated)
        self._match = Match.read(section)
        self.has_validation = "validation" in section
        if observed.record is not None:
            line, stated, values, weights = self._usable(observed.record)
            rows = line.order[stated.may_count(line.instants) & ~np.isnan(values[line.order])]
            self._remember(values[rows], weights[rows], line.instants[np.argsort(line.order)][rows].tobytes())

    def _timeline(self, record: Record, side: Observed | Simulated) -> Timeline:
        return Timeline(record, side.timing, reads_years=self._match.unit == "year")

    def _usable(self, record: Record) -> tuple[Timeline, Periods, Vector, Vector]:
        line = self._timeline(record, self._observed)
        stated = Periods(self.section, line)
        is_counted = np.empty(len(line.order), dtype=bool)
        # A stamp that ends its step speaks of the time before it.
        is_counted[line.order] = stated.may_count(line.instants - line.closes * line.tolerance(line.instants))
        values, weights = self._observed.usable(record, is_counted, line.order)
        if np.isnan(values[is_counted]).all():
            span = f"{line.shown(line.instants[0])} to {line.shown(line.instants[-1])}"
            raise FormatError(
                f"{record.origin} runs from {span}, and has no value to count between start and end"
            )
        return line, stated, values, weights

    def _paired(self, simulated: Record, observed: Record) -> Pairing:
        seen, stated, values, weights = self._usable(observed)
        own = self._timeline(simulated, self._simulated)
        rows = join(own, seen, ~np.isnan(values), self._match)
        masks, joined = stated.masks(rows), rows.observed(values)
        is_wanted = (masks["calibration"] | masks["validation"]) & ~np.isnan(joined)
        self._refuse_lack(rows, is_wanted, own, seen)
        kept = rows.is_simulated
        needs = {"calibration": self.section.number("weight", 1.0) > 0, "validation": stated.has_validation}
        for period, is_needed in needs.items():
            if is_needed and not (masks[period] & is_wanted & kept).any():
                raise ModelError(self._nothing_to_compare(period, rows, own, seen))
        times = seen.written(
            rows.starts[kept], as_days=rows.unit not in ("", "step") or own.notation != CLOCK
        )
        frame = frame_of(joined[kept], rows.observed_mean(weights)[kept]) | {
            "times": times,
            "periods": {name: fit.ranges(mask[kept]) for name, mask in masks.items() if mask[kept].any()},
        }
        raw_times = [
            time.isoformat() if isinstance(time, datetime) else time for time in simulated.times or ()
        ]
        source = {} if raw_times == times else {"times": raw_times}
        unit = rows.unit if self._match.how in ("mean", "sum") else ""
        return Pairing(
            simulated, observed, rows.simulated.only(kept), frame, is_wanted[kept], own.order, source, unit
        )

    def _refuse_lack(self, rows: Rows, is_wanted: Mask, own: Timeline, seen: Timeline) -> None:
        """Scoring just the times that both have would reward a run that broke off early."""
        if not len(unmet := np.flatnonzero(is_wanted & rows.is_unmet)):
            return
        key, simulated = self.section.key, np.flatnonzero(rows.is_simulated)
        span = f"{own.origin} runs from {own.shown(own.instants[0])} to {own.shown(own.instants[-1])}"
        if not len(simulated):
            raise ModelError(f"{span}, and covers no {rows.unit} whole")
        for limit, row, edge, is_beyond in (
            ("end", unmet[-1], simulated[-1], rows.ends[unmet[-1]] > rows.last),
            ("start", unmet[0], simulated[0], rows.starts[unmet[0]] < rows.first),
        ):
            if is_beyond:
                is_long = limit == "end" and rows.unit in ("month", "year")
                moment = seen.shown(rows.ends[edge] - seen.day if is_long else rows.starts[edge])
                what = f"for the {rows.unit} from" if rows.unit not in ("", "day") else "at"
                held_out = ", or move the validation's" if self.has_validation else ""
                raise ModelError(
                    f"{span}, and {seen.origin} has a value {what} {seen.shown(rows.starts[row])}. "
                    f"If the run is complete, state {key}.{limit} = {moment}{held_out}"
                )
        fixes = '"interpolate", or a mean such as "daily_mean" or "monthly_mean"'
        part = f"some of the {rows.unit} from " if rows.unit not in ("", "day") else ""
        raise ModelError(
            f"{span} but lacks {part}{seen.shown(rows.starts[unmet[0]])}, which {seen.origin} has. "
            f"If their steps differ, state {key}.match = {fixes}"
        )

    def _nothing_to_compare(self, period: str, rows: Rows, own: Timeline, seen: Timeline) -> str:
        spans = " and ".join(
            f"{line.origin} runs from {line.shown(line.instants[0])} to {line.shown(line.instants[-1])}"
            for line in (seen, own)
        )
        sparse = f" {self._sparse(rows)}" if rows.n_sparse else ""
        return f"{spans}, so after any warm-up the {period} period has nothing to compare.{sparse}"

    def _sparse(self, rows: Rows) -> str:
        return (
            f"Left out, as observed for less than {self._match.coverage:.0%} of the {rows.unit}: "
            f"{rows.n_sparse}. {self.section.key}.min_coverage sets that share."
        )

    def _explain(self, one: fit.OneSeries, pairing: Pairing, raw: Vector, tell: Tell) -> None:
        super()._explain(one, pairing, raw, tell)
        seen, stated, values, _ = self._usable(pairing.observed)
        own = self._timeline(pairing.simulated, self._simulated)
        if (rows := join(own, seen, ~np.isnan(values), self._match)).n_sparse:
            tell(f"  {self._sparse(rows)}")
        if not self._match.how and seen.is_even and own.step < 0.75 * seen.step:
            tell(
                f"Note: {seen.origin} has longer steps than the model, and is taken as spot readings. "
                f'If it holds means, state {self.section.key}.match = "mean", and stamps = "start" or "end" '
                "under observed"
            )

        def moved(by: float) -> tuple[Vector, Vector]:
            rows = join(own.moved(by), seen, ~np.isnan(values), self._match)
            is_counted = stated.masks(rows)["calibration"] & rows.is_simulated
            return rows.simulated(raw)[is_counted], rows.observed(values)[is_counted]

        for line in advice.on_timing(one, own, seen, rows.unit, moved):
            tell(line)
