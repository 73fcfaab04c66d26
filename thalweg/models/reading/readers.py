"""The ways to name a number in a model's output. `[model.output]`, metrics and constraints share them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from thalweg.errors import FormatError, ModelError
from thalweg.models.reading import columns, marks, netcdf, texts
from thalweg.models.reading.files import OutputFile
from thalweg.models.reading.record import Record
from thalweg.models.running.run import Program, Reader, Run, Series, Setup
from thalweg.models.settings.formulas import Formula
from thalweg.models.settings.section import Section, suggestion
from thalweg.tables import Table
from thalweg.tables.dates import seconds
from thalweg.tables.text import quoted

OBSERVATIONS = "observations"

_SELECTORS = ("json", "regex", "column", "variable", "formula", "observation")
_SHAPING_KEYS = ("reduce", "row", "rows", "factor")


def _integral(series: Series) -> float:
    """By trapezoids, over seconds if the times are dates."""
    if series.times is None:
        raise ModelError(f"{series.origin} has no times to integrate over")
    steps = (b - a for a, b in zip(seconds(series.times), seconds(series.times)[1:], strict=False))
    return sum(
        step * (a + b) / 2 for step, a, b in zip(steps, series.values, series.values[1:], strict=False)
    )


_REDUCTIONS: dict[str, Callable[[Series], float]] = {
    "first": lambda series: series.values[0],
    "last": lambda series: series.values[-1],
    "min": lambda series: min(series.values),
    "max": lambda series: max(series.values),
    "sum": lambda series: sum(series.values),
    "mean": lambda series: sum(series.values) / len(series.values),
    "integral": _integral,
}
_OF_ALL = ("sum", "mean", "integral")


class Readers:
    """Makes a reader from a table of the study."""

    def __init__(self, setup: Setup, kind: str, program: Program, observations: Collection[str]) -> None:
        self.known = dict(setup.values.names)
        self._setup = setup
        self._kind = kind
        self._program = program
        self._observations = observations

    def selector(self, section: Section) -> str | None:
        for other in ("swmm", "hecras", "weap"):
            if other in section and other != self._kind:
                raise section.error(other, f"needs a [model.{other}] table")
        selectors = [*_SELECTORS, *([self._kind] if self._program.reader_keys else [])]
        return section.one_of(*selectors) if any(key in section for key in selectors) else None

    def record(
        self,
        section: Section,
        also: Sequence[str] = (),
        *,
        dated: bool = False,
        has_gaps: bool = False,
        at: tuple[Table, list[str]] | None = None,
    ) -> Callable[[Run], Record]:
        """All the numbers that the table points at, as written. `also` are the caller's own keys.

        A model known by name is asked `at` the places of a table, which have these labels.
        """
        selector = self.selector(section)
        own_keys = {
            "json": ("file",),
            "regex": ("file",),
            "column": ("file", *columns.KEYS, *columns.DATE_KEYS),
            "variable": ("file", *netcdf.KEYS),
            self._kind: self._program.reader_keys,
            None: ("file", *_SELECTORS, *([self._kind] if self._program.reader_keys else [])),
        }.get(selector, ())
        section.allow(*filter(None, [selector]), *own_keys, "rows", "factor", "real", *also)
        if (
            selector in ("json", "regex", "column", "variable", None)
            and self._kind != "command"
            and "file" not in section
        ):
            raise section.error(
                "", "does not say what to read", f'Ask the model by name: {self._kind} = "...".'
            )
        if at and selector == self._kind:
            read = self._program.reader_at(section, *at)
        else:
            read = self._unshaped(section, selector, dated, has_gaps)
        rows = section.integer("rows", 0, least=1)

        def whole(run: Run) -> Record:
            series = Record.of(read(run))
            if not series.values or (rows and len(series.values) != rows):
                raise FormatError(
                    f"{series.origin} has {len(series.values)} values, not {rows or 'one or more'}"
                )
            if not has_gaps and not all(map(math.isfinite, series.values)):
                position = next(n for n, value in enumerate(series.values) if not math.isfinite(value))
                raise FormatError(f"{series.where(position)} is {series.values[position]}")
            return series

        return whole

    def residuals(self, section: Section) -> Callable[[Run], list[float]]:
        read, factor = self.record(section), section.number("factor", 1.0)
        return lambda run: [factor * value for value in read(run).values]

    def _unshaped(self, section: Section, selector: str | None, dated: bool, has_gaps: bool) -> Reader:
        if selector == self._kind:
            return self._program.reader(section)
        if selector == "formula":
            with section.blame("formula"):
                formula = Formula(section.text("formula"), self.known)
            self._setup.values.used.update(formula.names)
            return lambda run: Series(quoted(formula.text), [formula(run.named)])
        if selector == "observation":
            names = [name.lower() for name in section.texts("observation")]
            for name in names:
                if name not in self._observations:
                    fix = suggestion(name, self._observations) or "List the files in [model] instructions."
                    raise section.error("observation", f"no instruction file reads {name!r}", fix)
            return lambda run: Series(
                f"observation {', '.join(names)}", [run.found[OBSERVATIONS][n] for n in names]
            )
        file = OutputFile(section, self._setup)
        if selector == "json":
            return functools.partial(texts.read_json, file, section.text("json"))
        if selector == "regex":
            return functools.partial(texts.read_regex, file, texts.pattern_of(section))
        if selector == "column":
            return functools.partial(
                _read_column, file, columns.ColumnSpec(section), section, dated, has_gaps
            )
        if selector == "variable":
            variable = netcdf.VariableSpec(section)
            return lambda run: variable.read(file.path(run), file.name)
        return functools.partial(texts.read_last_line, file)

    def number(self, section: Section, also: Sequence[str] = ()) -> Callable[[Run], float]:
        """One number: the only one, the one in `row`, or what `reduce` makes of them all."""
        if "row" in section:
            section.one_of("row", "reduce")
        reduction, row = section.choice("reduce", _REDUCTIONS, ""), section.integer("row", 0, least=1)
        read = self.record(section, [*_SHAPING_KEYS, *also], dated=reduction == "integral")
        guard, factor = marks.Marks(section), section.number("factor", 1.0)
        # A program's own result may be a penalty such as 1e30, and a formula is the user's arithmetic.
        is_result = self.selector(section) in (None, "json", "regex", "formula")

        def reduced(run: Run) -> float:
            series = read(run)
            count = len(series.values)
            if row > count:
                raise FormatError(f"{series.origin} ends after {count} values, and row {row} is wanted")
            if count > 1 and not (row or reduction):
                choices = ", ".join(_REDUCTIONS)
                raise FormatError(
                    f"{series.origin} has {count} values; set {section.key}.reduce to one of {choices}"
                )
            scaled = replace(series, values=[factor * value for value in series.values])
            number = _REDUCTIONS[reduction](scaled) if reduction else scaled.values[max(row, 1) - 1]
            for position in [] if is_result and count == 1 else guard.find(series.values):
                if reduction in _OF_ALL or scaled.values[position] == number:
                    raise marks.in_output(series, position)
            if not math.isfinite(number):
                raise FormatError(f"the {reduction} of {series.origin} is {number}")
            if run.tell:
                how = f"the {reduction} of {count} values in " if reduction else ""
                run.tell(f"Read {section.key} = {number:.10g} from {how}{series.origin}")
            return number

        return reduced


def _read_column(
    file: OutputFile, spec: columns.ColumnSpec, section: Section, dated: bool, has_gaps: bool, run: Run
) -> Series:
    key = "table", file.name, spec.sheet, *spec.options.values()
    table = run.found.get(key)
    if table is None or not isinstance(spec.column, str) or spec.column not in table:
        table = run.found[key] = spec.load(file.data(run), file.name, dated=dated)
    rows = spec.select(table)
    if section.table.get("reduce") and len(rows) > 1 and columns.has_total_row(rows):
        raise FormatError(
            f"{file.name}, line {rows.lines[-1]} is a total; pick rows with {section.key}.where"
        )
    wanted = max(section.integer("rows", 0), section.integer("row", 0))
    if len(rows) < wanted:
        raise FormatError(f"{file.name} ends at line {rows.lines[-1]}, after {len(rows)} of {wanted} rows")
    values = rows.numbers(spec.column, spec.missing) if has_gaps else spec.finite_numbers(rows)
    return spec.record(rows, values, dated=dated, folder=file.path(run).parent)
