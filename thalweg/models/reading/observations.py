"""PEST's objective: the sum of squared weighted residuals of observations that instruction files read."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from thalweg.errors import FormatError, ModelError
from thalweg.models.formulas import Formula
from thalweg.models.reading import columns
from thalweg.models.reading.readers import OBSERVATIONS
from thalweg.models.run import Run, Setup
from thalweg.models.section import Section, suggestion
from thalweg.result import Result
from thalweg.tables import Table, read_table

_COLUMNS = ("name", "value", "weight", "group")
_MAX_GROUP_METRICS = 50
_SHOWN = 10


@dataclass(frozen=True)
class _Observation:
    name: str
    value: float
    weight: float
    group: str
    formula: Formula | None = None


class Observations:
    direction = "minimize"

    def __init__(self, section: Section, setup: Setup, readable: Collection[str]) -> None:
        section.allow("file", "prior", "missing", *columns.FILE_KEYS)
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
            observations = _from_table(table, columns.missing_codes(section), readable)
        observations += [_prior(entry, setup) for entry in section.sections("prior")]
        self._counted = [one for one in observations if one.weight > 0 and not math.isnan(one.value)]
        if not self._counted:
            raise section.error("file", "no observation has both a value and a weight above zero")
        groups = list(dict.fromkeys(f"phi_{one.group}" for one in self._counted))
        self.metric_names = ["phi", *(groups if 1 < len(groups) <= _MAX_GROUP_METRICS else [])]

    def evaluate(self, run: Run) -> Result:
        simulated = [
            one.formula(run.named) if one.formula else run.found[OBSERVATIONS][one.name]
            for one in self._counted
        ]
        residuals = [one.weight * (x - one.value) for one, x in zip(self._counted, simulated, strict=True)]
        by_group: dict[str, float] = defaultdict(float)
        for one, residual in zip(self._counted, residuals, strict=True):
            by_group[f"phi_{one.group}"] += residual * residual
        if not math.isfinite(phi := sum(by_group.values())):
            raise ModelError("the simulated values are too large to score")
        if run.tell:
            run.tell(f"Compared {len(residuals)} weighted observations; the largest misfits:")
            for n in sorted(range(len(residuals)), key=lambda n: -abs(residuals[n]))[:_SHOWN]:
                one = self._counted[n]
                run.tell(
                    f"  {one.name}: simulated {simulated[n]:.7g}, observed {one.value:.7g}, "
                    f"weight {one.weight:g}"
                )
        return Result(phi, {name: by_group.get(name, phi) for name in self.metric_names}, residuals=residuals)


def _from_table(table: Table, missing: list[float | str], readable: Collection[str]) -> list[_Observation]:
    names = [name.lower() for name in table.texts("name")]
    values = table.numbers("value", missing)
    weights = table.numbers("weight") if "weight" in table else [1.0] * len(table)
    groups = table.texts("group") if "group" in table else [""] * len(table)
    seen = set()
    for row, name in enumerate(names):
        if name not in readable:
            hint = suggestion(name, readable) or "List the files in [model] instructions."
            raise FormatError(f"{table.where(row, 'name')}: no instruction file reads {name!r}. {hint}")
        if name in seen:
            raise FormatError(f"{table.where(row, 'name')}: {name} is listed twice")
        if math.isinf(values[row]):
            raise FormatError(f"{table.where(row, 'value')}: the value is infinite")
        if not 0 <= weights[row] < math.inf:
            raise FormatError(f"{table.where(row, 'weight')}: a weight is a number of zero or more")
        seen.add(name)
    return list(map(_Observation, names, values, weights, (group.lower() or "other" for group in groups)))


def _prior(section: Section, setup: Setup) -> _Observation:
    section.allow("formula", "value", "weight", "group")
    with section.blame("formula"):
        formula = Formula(section.text("formula"), setup.values.names)
    if (weight := section.number("weight", 1.0)) < 0:
        raise section.error("weight", "cannot be negative")
    return _Observation(
        formula.text, section.number("value"), weight, section.text("group", "prior"), formula
    )
