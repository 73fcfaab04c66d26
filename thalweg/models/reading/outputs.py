"""Gathers a run's value, metrics, constraints and residuals into its Result."""

from __future__ import annotations

import math
from collections.abc import Callable

from thalweg.errors import FormatError, ModelError
from thalweg.models.reading import instructions
from thalweg.models.reading.instructions import Instructions
from thalweg.models.reading.readers import OBSERVATIONS, OutputFile, Readers
from thalweg.models.run import Program, Run, Setup
from thalweg.models.section import Section
from thalweg.result import Result, as_result

KEYS = ("output", "metrics", "constraints", "residuals", "instructions", "observations", "calibration")

_SHOWN = 8


class Outputs:
    """A formula can name what was read before it: instructions, then the fit, then metrics in turn."""

    def __init__(self, section: Section, setup: Setup, kind: str, program: Program) -> None:
        self._instructions = [_instructions(entry, setup) for entry in section.sections("instructions")]
        observed = self._observation_names(section)
        readers = Readers(setup, kind, program, observed)
        readers.known |= observed
        self.direction: str | None = None
        self._fit = self._read_fit(section, setup, readers, observed)
        self._metrics = {}
        metrics = section.section("metrics")
        for name in metrics.table:
            if name in setup.values.names:
                raise metrics.error(name, "is also a parameter's name", "Rename the metric.")
            self._metrics[name] = readers.number(_reading(metrics, name))
            readers.known[name] = None
        constraints = section.section("constraints")
        self._constraints = {
            name: _constraint(constraints.section(name), readers) for name in constraints.table
        }
        self._residuals = readers.series(section.section("residuals")) if "residuals" in section else None
        self._value: Callable[[Run], Result] | None = None
        if "output" in section or not self._fit:
            self._value = _value(_reading(section, "output"), setup, readers)
            self.direction = None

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
    ) -> Callable[[Run], Result] | None:
        if "calibration" not in section and "observations" not in section:
            return None
        if section.one_of("calibration", "observations") == "calibration":
            from thalweg.models.reading.calibration import Calibration  # Brings NumPy.

            calibration = Calibration(section.section("calibration"), setup, readers)
            self.direction = calibration.direction
            readers.known |= dict.fromkeys(calibration.metric_names)
            return calibration.evaluate
        from thalweg.models.reading.observations import Observations

        observations = Observations(section.section("observations"), setup, observed)
        self.direction = observations.direction
        readers.known |= dict.fromkeys(observations.metric_names)
        return observations.evaluate

    def read(self, run: Run) -> Result:
        self._follow_instructions(run)
        fit = self._fit(run) if self._fit else Result(math.nan)
        metrics = dict(fit.metrics)
        run.named = metrics | run.named
        for name, read in self._metrics.items():
            run.named[name] = metrics[name] = read(run)
        result = self._value(run) if self._value else fit
        constraints = {name: read(run) for name, read in self._constraints.items()}
        residuals = fit.residuals if result.residuals is None else result.residuals
        return Result(
            value=result.value,
            metrics={**result.metrics, **metrics},
            constraints={**result.constraints, **constraints},
            residuals=self._residuals(run).values if self._residuals else residuals,
            parameters=result.parameters,
            series=fit.series or result.series,
            notes=result.notes,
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


def _instructions(section: Section, setup: Setup) -> tuple[Instructions, OutputFile]:
    return instructions.load(section, setup), OutputFile(section, setup)


def _reading(parent: Section, name: str) -> Section:
    """A table that says what to read. A bare text is short for a formula."""
    if isinstance(parent.table.get(name), str):
        return Section({"formula": parent.table[name]}, f"{parent.key}.{name}", parent.base)
    return parent.section(name)


def _constraint(section: Section, readers: Readers) -> Callable[[Run], float]:
    """How far the number is beyond its limits. Without limits, it must be at most zero."""
    read = readers.number(section, also=("min", "max"))
    low = section.number("min", -math.inf)
    high = section.number("max", math.inf if "min" in section else 0.0)
    if low > high:
        raise section.error("min", f"{low:g} is above max = {high:g}", "Swap them.")

    def excess(run: Run) -> float:
        number = read(run)
        return max(number - high, low - number)

    return excess


def _value(section: Section, setup: Setup, readers: Readers) -> Callable[[Run], Result]:
    number = readers.number(section)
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
