"""Gathers a run's value, metrics, constraints and residuals into its Result, or scores a stored one anew."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from thalweg.errors import FormatError, ModelError, StudyError
from thalweg.models.reading import instructions
from thalweg.models.reading.descriptions import described, in_words
from thalweg.models.reading.files import OutputFile
from thalweg.models.reading.readers import OBSERVATIONS, Readers
from thalweg.models.running.run import Program, Run, Setup
from thalweg.models.settings.formulas import Formula
from thalweg.models.settings.section import Section
from thalweg.models.settings.versions import digest
from thalweg.result import Result, as_result
from thalweg.spelling import suggestion

KEYS = ("output", "metrics", "constraints", "residuals", "instructions", "observations", "calibration")

_SHOWN = 8
_LIMITS = ("min", "max")


class _Fit(Protocol):
    direction: str
    metric_names: list[str]

    def scoring(self) -> dict[str, str]: ...

    def evaluate(self, run: Run) -> Result: ...

    def rescore(self, series: Mapping[str, Mapping[str, Any]], named: Mapping[str, Any], /) -> Result: ...


@dataclass(frozen=True)
class _Number:
    """One number of a run: how the study describes it, and how it is had."""

    key: str
    description: str
    read: Callable[[Run], float]
    formula: Formula | None
    factor: float

    @classmethod
    def of(cls, section: Section, readers: Readers, also: Collection[str] = ()) -> _Number:
        read = readers.number(section, list(also))
        formula = Formula(section.text("formula"), readers.known) if "formula" in section else None
        description = described(section, without=also) or "the last line printed"
        return cls(section.key, description, read, formula, section.number("factor", 1.0))

    def anew(self, named: Mapping[str, Any], stored: float | None, earlier: Mapping[str, str]) -> float:
        """A formula is worked out again. A number from the run's files holds if it is read as it was."""
        if self.formula:
            if lacking := [name for name in self.formula.names if name not in named]:
                raise ModelError(f"{self.key} needs {lacking[0]}, which the run did not keep")
            return self.factor * self.formula(named)
        if stored is None or earlier.get(self.key, self.description) != self.description:
            raise ModelError(
                f"{self.key} is read from the model's output, and the run did not keep that number"
            )
        return stored


class Outputs:
    """A formula can name what was read before it: instructions, then the fit, then metrics in turn."""

    def __init__(
        self,
        section: Section,
        setup: Setup,
        kind: str,
        program: Program,
        objectives: Mapping[str, str] | None = None,
    ) -> None:
        self._key, self._objectives = section.key, objectives or {}
        self._instructions = [
            (instructions.load(entry, setup), OutputFile(entry, setup))
            for entry in section.sections("instructions")
        ]
        observed = self._observation_names(section)
        readers = Readers(setup, kind, program, observed)
        readers.known |= observed
        self._fit = self._read_fit(section, setup, readers, observed)
        readers.known |= dict.fromkeys(self._fit.metric_names if self._fit else ())
        self._metrics: dict[str, _Number] = {}
        metrics = section.section("metrics")
        for name in metrics.table:
            if name in setup.values.names:
                raise metrics.error(name, "is also a parameter's name", "Rename the metric.")
            self._metrics[name] = _Number.of(_reading(metrics, name), readers)
            readers.known[name] = None
        constraints = section.section("constraints")
        tables = {name: constraints.section(name) for name in constraints.table}
        self._constraints = {name: _Number.of(table, readers, _LIMITS) for name, table in tables.items()}
        self.limits = {name: _limits(table) for name, table in tables.items()}
        self._residuals = readers.residuals(section.section("residuals")) if "residuals" in section else None
        self._output: _Number | None = None
        self._value: Callable[[Run], Result] | None = None
        # Only a result in JSON can bring metrics that the study does not name.
        may_bring_more = not set(_reading(section, "output").table) - {"file"}
        is_named = objectives and (
            self._fit or kind != "command" or objectives.keys() <= self._metrics.keys()
        )
        if (is_named and "output" not in section) or not may_bring_more:
            self._check_objectives()
        if "output" in section or not (self._fit or is_named):
            table = _reading(section, "output")
            self._output = _Number.of(table, readers)
            self._value = _value(table, setup, self._output.read)
        self.direction = self._fit.direction if self._fit and not (self._value or objectives) else None

    def _check_objectives(self) -> None:
        fitted = self._fit.metric_names if self._fit else []
        for name, direction in self._objectives.items():
            key = f"objectives.{name}"
            if name in self._metrics:
                continue
            if name.removeprefix("validation_") in fitted and name not in fitted:
                raise StudyError(key, "would show the search the validation period", "Use the score itself.")
            if name not in fitted:
                fix = suggestion(name, [*self._metrics, *fitted]) or "Add it under [model.metrics]."
                raise StudyError(key, "is not a metric of the model", fix)
            from thalweg.fit import best_direction

            if (right := best_direction(name)) is None:
                fix = (
                    f'It is best at zero: add size = "abs({name})" under [model.metrics], and minimize that.'
                )
                raise StudyError(key, "has a sign", fix)
            if right != direction:
                raise StudyError(key, "would search for the worst fit", f'Write {name} = "{right}".')

    def _observation_names(self, section: Section) -> dict[str, None]:
        files: dict[str, str] = {}
        for reader, _ in self._instructions:
            for name in reader.names:
                if name in files:
                    raise section.error("instructions", f"{files[name]} and {reader.name} both read {name}")
                files[name] = reader.name
        return dict.fromkeys(files)

    def _read_fit(
        self, section: Section, setup: Setup, readers: Readers, observed: dict[str, None]
    ) -> _Fit | None:
        if "calibration" not in section and "observations" not in section:
            return None
        if section.one_of("calibration", "observations") == "calibration":
            from thalweg.models.calibration.objective import Calibration  # Brings NumPy.

            return Calibration(
                section.section("calibration"), setup, readers, "nse" if self._objectives else None
            )
        from thalweg.models.reading.observations import Observations

        return Observations(section.section("observations"), setup, observed)

    def scoring(self) -> dict[str, str]:
        """A metric that decides nothing may come and go, so only those that the search sees are here."""
        deciding = [*filter(None, [self._output]), *self._constraints.values()]
        needed = {*self._objectives, *(name for one in deciding if one.formula for name in one.formula.names)}
        for name, number in reversed(self._metrics.items()):
            if name in needed:
                deciding.append(number)
                needed.update(number.formula.names if number.formula else ())
        scoring = {number.key: number.description for number in deciding}
        for name, limits in self.limits.items():
            scoring |= {f"{self._constraints[name].key}.{key}": in_words(x) for key, x in limits.items()}
        if digests := sorted(reader.digest for reader, _ in self._instructions):
            scoring[f"{self._key}.instructions"] = digest(repr(digests).encode())
        return (self._fit.scoring() if self._fit else {}) | scoring

    def read(self, run: Run) -> Result:
        self._follow_instructions(run)
        fit = self._fit.evaluate(run) if self._fit else Result()
        metrics = dict(fit.metrics)
        run.named = metrics | run.named
        for name, number in self._metrics.items():
            run.named[name] = metrics[name] = number.read(run)
        result = self._value(run) if self._value else fit
        quantities = {name: number.read(run) for name, number in self._constraints.items()}
        if self._residuals:
            result = replace(result, residuals=self._residuals(run))
        return self._gathered(result, fit, metrics, quantities)

    def rescore(self, named: Mapping[str, Any], stored: Result, earlier: Mapping[str, str] | None) -> Result:
        """What `read` would give today for an earlier run. `earlier` is its `scoring`, if that is known."""
        earlier, now = earlier or {}, self.scoring()
        key = f"{self._key}.instructions"
        if earlier.get(key, now.get(key)) != now.get(key):
            raise ModelError("the instruction files have changed, and the run's output files are gone")
        if self._instructions and stored.series:
            from thalweg.models.reading.observations import Observations

            named = Observations.stored(stored.series) | dict(named)
        fit = self._fit_anew(named, stored, earlier)
        metrics = dict(fit.metrics)
        named = metrics | dict(named)
        for name, number in self._metrics.items():
            try:
                named[name] = metrics[name] = number.anew(named, stored.metrics.get(name), earlier)
            except ModelError:
                if number.key in now:
                    raise
        result = fit
        if self._output:
            is_read_as_before = self._output.key in earlier or not earlier
            if self._objectives and not self._output.formula:
                result = stored
            else:
                value = self._output.anew(named, stored.value if is_read_as_before else None, earlier)
                result = Result(value) if self._output.formula else stored
        quantities = {
            name: number.anew(named, stored.metrics.get(f"{name}_quantity"), earlier)
            for name, number in self._constraints.items()
        }
        if self._residuals:
            result = replace(result, residuals=stored.residuals)
        dropped = {name for name in result.constraints if f"{self._key}.constraints.{name}" in earlier}
        kept = {name: x for name, x in result.constraints.items() if name not in dropped}
        result = replace(result, constraints=kept, parameters=stored.parameters)
        return self._gathered(result, fit, metrics, quantities)

    def _fit_anew(self, named: Mapping[str, Any], stored: Result, earlier: Mapping[str, str]) -> Result:
        if self._fit is None:
            return Result()
        if stored.series:
            return self._fit.rescore(stored.series, named)
        # With no series, the scores that went along hold if nothing but the choice among them has changed.
        now, key = self._fit.scoring(), f"{self._key}.calibration.score"
        prefixes = (f"{self._key}.calibration", f"{self._key}.observations")
        before = {name: text for name, text in earlier.items() if name.startswith(prefixes)}
        score = now.get(key, "phi")
        if (earlier and before | {key: score} != now | {key: score}) or score not in stored.metrics:
            raise ModelError("the run's series was not kept")
        metrics = {
            name: x
            for name, x in stored.metrics.items()
            if name.removeprefix("validation_") in self._fit.metric_names
        }
        is_same = stored.value == metrics[score]
        return Result(metrics[score], metrics, residuals=stored.residuals if is_same else None)

    def _gathered(
        self, result: Result, fit: Result, metrics: Mapping[str, float], quantities: Mapping[str, float]
    ) -> Result:
        """A constraint is how far its quantity is beyond its limits."""
        excess = {
            name: max(x - self.limits[name].get("max", math.inf), self.limits[name].get("min", -math.inf) - x)
            for name, x in quantities.items()
        }
        return Result(
            value=None if self._objectives else result.value,
            metrics={
                **result.metrics,
                **{f"{name}_quantity": x for name, x in quantities.items()},
                **metrics,
            },
            constraints={**result.constraints, **excess},
            residuals=fit.residuals if result.residuals is None else result.residuals,
            parameters=result.parameters,
            series=fit.series or result.series,
            notes=tuple(dict.fromkeys([*fit.notes, *result.notes])),
        )

    def _follow_instructions(self, run: Run) -> None:
        observed = run.found[OBSERVATIONS] = {}
        for reader, file in self._instructions:
            values = reader.read(file.data(run), file.name)
            observed.update(values)
            if run.tell:
                shown = ", ".join(f"{name} = {value:.7g}" for name, value in list(values.items())[:_SHOWN])
                more = f" and {len(values) - _SHOWN} more" if len(values) > _SHOWN else ""
                run.tell(f"Read {file.name} by {reader.name}: {shown}{more}")
        run.named = observed | run.named


def _reading(parent: Section, name: str) -> Section:
    """A table that says what to read. A bare text is short for a formula."""
    if isinstance(parent.table.get(name), str):
        return Section({"formula": parent.table[name]}, f"{parent.key}.{name}", parent.base)
    return parent.section(name)


def _limits(section: Section) -> dict[str, float]:
    """Without limits, the number must be at most zero."""
    limits = {key: section.number(key) for key in _LIMITS if key in section} or {"max": 0.0}
    if limits.get("min", -math.inf) > limits.get("max", math.inf):
        raise section.error("min", f"{limits['min']:g} is above max = {limits['max']:g}", "Swap them.")
    return limits


def _value(section: Section, setup: Setup, number: Callable[[Run], float]) -> Callable[[Run], Result]:
    if set(section.table) - {"file"}:
        return lambda run: Result(number(run))
    file = OutputFile(section, setup)

    def number_or_object(run: Run) -> Result:
        if not file.last_line(run)[0].endswith("}"):
            return Result(number(run))
        try:
            result = as_result(file.json(run))
        except ModelError as error:
            raise FormatError(f"{file.name}: {error}") from None
        if run.tell:
            run.tell(f"Read the result as JSON from {file.name}")
        return result

    return number_or_object
