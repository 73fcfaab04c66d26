"""PEST's objective: the sum of squared weighted residuals of observations that instruction files read."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from thalweg.errors import FormatError, ModelError
from thalweg.models.reading import columns, marks
from thalweg.models.reading.readers import OBSERVATIONS
from thalweg.models.running.run import Run, Setup
from thalweg.models.settings.formulas import Formula
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.settings.versions import digest
from thalweg.result import MAX_NAME_LENGTH, Result
from thalweg.tables import Table, read_table

_COLUMNS = ("name", "value", "weight", "group", "limit")
# The sign of the residuals that count.
_SIDES = {"": 0, "max": 1, "min": -1}
_MAX_GROUPS = 50
# Values with no weight are kept too, so that they can be given one later, unless there are very many.
_MAX_UNWEIGHTED = 100_000
_SMALLEST_MARK = 99
_SHOWN = 10


@dataclass(frozen=True)
class _Observation:
    name: str
    value: float = math.nan
    weight: float = 0.0
    group: str = "unlisted"
    side: int = 0
    formula: Formula | None = None

    @property
    def counts(self) -> bool:
        return self.weight > 0 and not math.isnan(self.value)

    def residual(self, simulated: float) -> float:
        error = simulated - self.value
        return self.weight * error if self.counts and error * self.side >= 0 else 0.0


class Observations:
    """Each group is a series, whose labels are the observations' names."""

    direction = "minimize"

    def __init__(self, section: Section, setup: Setup, readable: Collection[str]) -> None:
        section.allow("file", "prior", *marks.KEYS, *columns.FILE_KEYS)
        self._key, self._marks = section.key, marks.Marks(section)
        encoding, separator, decimal = columns.file_options(section).values()
        with section.blame("file"):
            table = read_table(
                setup.workspace.source(section, "file"),
                name=section.text("file"),
                columns=_COLUMNS,
                encoding=encoding,
                separator=separator,
                decimal=decimal,
            )
            kept = _from_table(table, marks.missing_codes(section), readable)
            for members in _grouped([one for one in kept if one.counts and not one.side]).values():
                if found := self._marked(members, [one.value for one in members]):
                    one, code = found[0]
                    raise FormatError(
                        f"{table.name}: {one.name} = {code:.15g} looks like the code for a gap; state "
                        f"{self._marks.listing(f'{code:.15g}')}, or real = [{code:.15g}] if it is not"
                    )
        listed = {one.name for one in kept}
        kept += [_Observation(name) for name in readable if name not in listed]
        kept += [_prior(entry, n, setup) for n, entry in enumerate(section.sections("prior"), start=1)]
        self._counted = [one for one in kept if one.counts]
        if not self._counted:
            raise section.error("file", "no observation has both a value and a weight above zero")
        if len(kept) - len(self._counted) > _MAX_UNWEIGHTED:
            kept = self._counted
        self._groups = _grouped(kept)
        self._frames = {group: _frame(members) for group, members in self._groups.items()}
        groups = list(dict.fromkeys(f"phi_{one.group}" for one in self._counted))
        self.metric_names = ["phi", *(groups if 1 < len(groups) <= _MAX_GROUPS else [])]

    def _marked(
        self, members: Sequence[_Observation], values: Sequence[float]
    ) -> list[tuple[_Observation, float]]:
        """A group's values have no order, so small negative ones, such as a drawdown of -1, are believed."""
        counted = [(one, x) for one, x in zip(members, values, strict=True) if one.counts and not one.formula]
        positions = self._marks.find([x for _, x in counted]) if counted else []
        return [counted[n] for n in positions if abs(counted[n][1]) >= _SMALLEST_MARK]

    def scoring(self) -> dict[str, str]:
        """The order of the rows, and those that do not count, change nothing."""
        rows: dict[str, list[str]] = {}
        for one in self._counted:
            row = (one.formula.text if one.formula else one.name, one.value, one.weight, one.side)
            rows.setdefault("prior" if one.formula else "file", []).append(repr(row))
        return {
            f"{self._key}.{key}": f"{len(texts)} weighted values ({digest(repr(sorted(texts)).encode())})"
            for key, texts in rows.items()
        }

    def evaluate(self, run: Run) -> Result:
        read = run.found[OBSERVATIONS]
        result = self._scored(read, run.named)
        if run.tell:
            run.tell(f"Compared {len(self._counted)} weighted observations; the largest misfits:")
            pairs = [(one, _simulated(one, read, run.named)) for one in self._counted]
            for one, x in sorted(pairs, key=lambda pair: -abs(pair[0].residual(pair[1])))[:_SHOWN]:
                wanted = ("observed", "at most", "at least")[one.side]
                name = one.formula.text if one.formula else one.name
                run.tell(f"  {name}: simulated {x:.7g}, {wanted} {one.value:.7g}, weight {one.weight:g}")
        return result

    @staticmethod
    def stored(series: Mapping[str, Mapping[str, Any]]) -> dict[str, float]:
        """What the instruction files read in an earlier run, by name."""
        return {
            label: float(value)
            for one in series.values()
            for label, value in zip(one.get("labels", ()), one["values"], strict=False)
            if value is not None and math.isfinite(value)
        }

    def rescore(self, series: Mapping[str, Mapping[str, Any]], named: Mapping[str, Any]) -> Result:
        read = self.stored(series)
        if lacking := next((one for one in self._counted if not one.formula and one.name not in read), None):
            raise ModelError(f"the run did not keep the simulated value of {lacking.name}")
        return self._scored(read, named)

    def _scored(self, read: Mapping[str, float], named: Mapping[str, Any]) -> Result:
        series, metrics = {}, dict.fromkeys(self.metric_names, 0.0)
        for group, members in self._groups.items():
            values = [_simulated(one, read, named) for one in members]
            for one, x in self._marked(members, values):
                if abs(x - one.value) > abs(x) / 2:
                    fix = f"if it is a result, state real = [{x:.15g}] under [{self._key}]"
                    raise ModelError(f"{one.name} = {x:.15g} marks a dry cell or a missing value; {fix}")
            series[group] = self._frames[group] | {"values": values}
            for one, residual in zip(members, map(_Observation.residual, members, values), strict=True):
                for name in metrics.keys() & {"phi", f"phi_{one.group}"}:
                    metrics[name] += residual * residual
        if not math.isfinite(metrics["phi"]):
            raise ModelError("the simulated values are too large to score")
        return Result(metrics["phi"], metrics, series=series)


def _simulated(one: _Observation, read: Mapping[str, float], named: Mapping[str, Any]) -> float:
    return one.formula(named) if one.formula and one.counts else read.get(one.name, math.nan)


def _grouped(observations: Sequence[_Observation]) -> dict[str, list[_Observation]]:
    groups: dict[str, list[_Observation]] = {}
    for one in observations:
        if one.counts or not one.formula:
            groups.setdefault(one.group[:MAX_NAME_LENGTH], []).append(one)
    weighted = {group: members for group, members in groups.items() if any(one.counts for one in members)}
    if len(weighted) > _MAX_GROUPS:
        return {"observations": [one for members in groups.values() for one in members]}
    # PEST cases list forecasts and spare output in any number of groups.
    rest = [one for group, members in groups.items() if group not in weighted for one in members]
    return weighted | ({"no weight": rest + weighted.get("no weight", [])} if rest else {})


def _frame(members: Sequence[_Observation]) -> dict[str, Any]:
    frame = {
        "score": "phi",
        "labels": [one.name[:MAX_NAME_LENGTH] for one in members],
        "observed": [one.value for one in members],
        "weights": [one.weight * one.weight for one in members],
    }
    return frame | ({"sides": [one.side for one in members]} if any(one.side for one in members) else {})


def _from_table(table: Table, missing: list[float | str], readable: Collection[str]) -> list[_Observation]:
    def texts(column: str) -> list[str]:
        return (
            [text.lower() for text in table.texts(column)]
            if column in table or column == "name"
            else [""] * len(table)
        )

    names, limits = texts("name"), texts("limit")
    values = table.numbers("value", missing)
    weights = table.numbers("weight") if "weight" in table else [1.0] * len(table)
    seen: set[tuple[str, str]] = set()
    for row, (name, limit) in enumerate(zip(names, limits, strict=True)):
        if name not in readable:
            hint = suggestion(name, readable) or "List the files in [model] instructions."
            raise FormatError(f"{table.where(row, 'name')}: no instruction file reads {name!r}. {hint}")
        if limit not in _SIDES:
            raise FormatError(f"{table.where(row, 'limit')}: a limit is min, max or empty, not {limit!r}")
        if (name, limit) in seen:
            raise FormatError(f"{table.where(row, 'name')}: {name} is listed twice")
        if math.isinf(values[row]):
            raise FormatError(f"{table.where(row, 'value')}: the value is infinite")
        if not 0 <= weights[row] < 1e150:
            raise FormatError(f"{table.where(row, 'weight')}: a weight is a number of zero or more")
        seen.add((name, limit))
    groups = (group or "other" for group in texts("group"))
    return list(map(_Observation, names, values, weights, groups, (_SIDES[limit] for limit in limits)))


def _prior(section: Section, number: int, setup: Setup) -> _Observation:
    section.allow("formula", "value", "weight", "group", "limit")
    with section.blame("formula"):
        formula = Formula(section.text("formula"), setup.values.names)
    if (weight := section.number("weight", 1.0)) < 0:
        raise section.error("weight", "cannot be negative")
    side = _SIDES[section.choice("limit", ("min", "max"), "")]
    group = section.text("group", "prior")
    return _Observation(f"prior {number}", section.number("value"), weight, group, side, formula)
