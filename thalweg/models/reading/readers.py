"""The ways to name a number in a model's output. `[model.output]`, metrics and constraints share them."""

from __future__ import annotations

import functools
import json
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError, ModelError
from thalweg.models.reading import columns, marks, netcdf
from thalweg.models.reading.record import Record
from thalweg.models.running.run import STDOUT, Program, Reader, Run, Series, Setup
from thalweg.models.running.workspace import find_path
from thalweg.models.settings.formulas import Formula
from thalweg.models.settings.section import Section, suggestion
from thalweg.tables import Table
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import decode, quoted, read_bytes, read_tail

MAX_OUTPUT_BYTES = 256_000_000
OBSERVATIONS = "observations"

_TAIL_BYTES = 32_000_000
_REGEX_SECONDS = 120
_STANDARD_OUTPUT = "standard output"
_SELECTORS = ("json", "regex", "column", "variable", "formula", "observation")
_SHAPING_KEYS = ("reduce", "row", "rows", "factor")
_OF_FORM = ("rows", "real", "missing", *columns.FILE_KEYS)
_JSON_STEP = re.compile(r"\[(-?\d{1,9})\]|([^.\[\]]+)")


def _integral(series: Series) -> float:
    """By trapezoids, over seconds if the times are dates."""
    if series.times is None:
        raise ModelError(f"{series.origin} has no times to integrate over")
    steps = (b - a for a, b in zip(seconds(series.times), seconds(series.times)[1:], strict=False))
    return sum(
        step * (a + b) / 2 for step, a, b in zip(steps, series.values, series.values[1:], strict=False)
    )


def seconds(times: Sequence[datetime] | Sequence[float]) -> list[float]:
    """Dates as seconds, without regard to this machine's time zone. Model times stay as they are."""
    epoch = datetime(1970, 1, 1)
    return [
        time
        if not isinstance(time, datetime)
        else time.timestamp()
        if time.tzinfo
        else (time - epoch).total_seconds()
        for time in times
    ]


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


def in_words(item: object) -> str:
    """A value of the study, spelled the same whatever its order of keys, and 2 like 2.0."""
    if isinstance(item, Mapping):
        return "{ " + ", ".join(f"{key} = {in_words(item[key])}" for key in sorted(item)) + " }"
    if isinstance(item, list):
        return f"[{', '.join(map(in_words, item))}]"
    return f"{item:.15g}" if isinstance(item, float) else " ".join(str(item).split())


def described(section: Section, without: Collection[str] = ()) -> str:
    """What a table of the study reads, leaving out what only concerns a file's form or a check on it."""
    table = {key: item for key, item in section.table.items() if key not in (*_OF_FORM, *without)}
    if "file" in table:
        table["file"] = str(table["file"]).replace("\\", "/").removeprefix("./")
    return ", ".join(f"{key} = {in_words(table[key])}" for key in sorted(table))


class OutputFile:
    """A file that the run makes, or its standard output."""

    def __init__(self, section: Section, setup: Setup) -> None:
        self._relative = setup.workspace.output(section, "file") if "file" in section else STDOUT
        self.name = _STANDARD_OUTPUT if self._relative == STDOUT else self._relative

    def path(self, run: Run) -> Path:
        if not (path := find_path(run.folder, self._relative)).exists():
            raise FormatError(f"the run did not write {self.name}")
        return path

    def data(self, run: Run) -> bytes:
        key = "data", self._relative
        if key not in run.found:
            run.found[key] = read_bytes(self.path(run), self.name, MAX_OUTPUT_BYTES)
        return run.found[key]

    def text(self, run: Run) -> str:
        return decode(self.data(run), self.name)

    def last_line(self, run: Run) -> tuple[str, str]:
        """The last line that is not blank, and where it is. A log of any length may stand above it."""
        path = find_path(run.folder, self._relative)
        is_long = path.is_file() and path.stat().st_size > _TAIL_BYTES
        above, _, line = (
            (read_tail(path, _TAIL_BYTES) if is_long else self.text(run)).rstrip().rpartition("\n")
        )
        if not line.strip():
            raise FormatError(f"{self.name} is empty")
        number = above.count("\n") + 1 + bool(above)
        return line.strip(), f"{self.name}, last line" if is_long else f"{self.name}, line {number}"

    def json(self, run: Run) -> Any:
        """The whole text as JSON or else, below a log, its last line."""
        key = "json", self._relative
        if key not in run.found:
            line, where = self.last_line(run)
            if self._relative == STDOUT and line[0] + line[-1] in ("{}", "[]"):
                run.found[key] = _parse_json(line, where, is_one_line=True)
            else:
                run.found[key] = _parse_json(self.text(run), self.name, is_one_line=False)
        return run.found[key]


def _parse_json(text: str, where: str, *, is_one_line: bool) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = "" if is_one_line else f", line {error.lineno}"
        raise FormatError(f"{where}{line}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise FormatError(f"{where}: the JSON is nested too deeply or has too long a number") from None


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
            return functools.partial(_read_json, file, section.text("json"))
        if selector == "regex":
            return functools.partial(_read_regex, file, _pattern(section))
        if selector == "column":
            return functools.partial(
                _read_column, file, columns.ColumnSpec(section), section, dated, has_gaps
            )
        if selector == "variable":
            variable = netcdf.VariableSpec(section)
            return lambda run: variable.read(file.path(run), file.name)
        return functools.partial(_read_last_line, file)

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


def _read_last_line(file: OutputFile, run: Run) -> Series:
    line, where = file.last_line(run)
    return Series(where, [finite_number(line, where)])


def _read_json(file: OutputFile, path: str, run: Run) -> Series:
    found, origin = file.json(run), f"{file.name}, {quoted(path)}"
    steps = [("", path)] if isinstance(found, dict) and path in found else _JSON_STEP.findall(path)
    for index, key in steps:
        if isinstance(found, dict) and key in found:
            found = found[key]
        elif isinstance(found, list) and index and -len(found) <= int(index) < len(found):
            found = found[int(index)]
        else:
            hint = suggestion(key, found) if isinstance(found, dict) else ""
            raise FormatError(
                f"{origin}: there is no {quoted(key) if key else f'item {index}'}. {hint}".strip()
            )
    items = found if isinstance(found, list) else [found]
    return Series(
        origin, [finite_number(item if isinstance(item, str) else json.dumps(item), origin) for item in items]
    )


def _pattern(section: Section) -> re.Pattern[str]:
    fix = r"Put one group in brackets around the number, and the whole in single quotes: 'Peak\s+(\S+)'."
    try:
        with warnings.catch_warnings(action="ignore"):
            pattern = re.compile(section.text("regex"), re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise section.error("regex", f"is not a regular expression: {error}", fix) from None
    if pattern.groups > 1 and "value" not in pattern.groupindex:
        raise section.error("regex", f"has {pattern.groups} groups", fix)
    return pattern


def _read_regex(file: OutputFile, pattern: re.Pattern[str], run: Run) -> Series:
    # In another process: a pattern that backtracks without end would freeze the whole worker.
    text = decode(file.data(run), file.name, words=re.findall(r"\w+", pattern.pattern))
    try:
        values = run.hosts.call(run.watch.within(_REGEX_SECONDS), matched_numbers, pattern, text, file.name)
    except ModelError as error:
        raise ModelError(f"searching {file.name} for {quoted(pattern.pattern)}: {error}") from None
    return Series(f"{file.name}, by {quoted(pattern.pattern)}", values)


def matched_numbers(pattern: re.Pattern[str], text: str, name: str) -> list[float]:
    group = pattern.groupindex.get("value", pattern.groups)
    numbers, line, position = [], 1, 0
    for match in pattern.finditer(text):
        start, end = match.span(group) if match[group] is not None else (match.end(), match.end())
        line, position = line + text.count("\n", position, start), start
        where = f"{name}, line {line}"
        numbers.append(finite_number(text[start:end], where))
        # A pattern such as [\d.]+ would take 1.5 out of 1.5D-03, and 3 out of -3.
        if re.match(r"[eEdD][-+]?\d|[-+]\d{3}(?![\d.])|\d", text[end : end + 6]) or _is_negated(text, start):
            whole = quoted(text[max(0, start - 1) : end + 5].split("\n")[0].strip())
            raise FormatError(
                rf"{where}: the pattern takes only part of {whole}; catch the number with (\S+)"
            )
    if not numbers:
        raise FormatError(
            f"{name} has no match for {quoted(pattern.pattern)} in its {text.count(chr(10))} lines"
        )
    return numbers


def _is_negated(text: str, start: int) -> bool:
    return re.search(r"(?:^|[\s=:])-\Z", text[max(0, start - 2) : start]) is not None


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
