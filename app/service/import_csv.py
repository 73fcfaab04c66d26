"""Reads past runs from CSV: a spreadsheet, our own export, or the results of spotpy or Optuna."""

import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any

from app.service.errors import Fault, Invalid, TooLarge
from app.service.export import undefuse
from app.service.import_columns import OPTUNA, Columns, expected_names, find_columns
from app.service.imports import SourceRow
from app.service.limits import MAX_IMPORT_BYTES, MAX_IMPORT_ROWS, MEBIBYTE
from app.service.points import within_bounds
from optim_core.definition import Definition
from optim_core.parameters import Parameter, Value
from optim_core.space import SearchSpace
from thalweg.errors import FormatError, TooLargeError
from thalweg.tables import Table, read_table
from thalweg.tables.numbers import GAPS, cell_number, not_a_number
from thalweg.tables.text import quoted

_BLOCK_BYTES = MEBIBYTE // 2
_NAN = frozenset({"nan", "-nan", "+nan"})
_COMPLETED = frozenset({"completed", "complete"})
_FAILED = frozenset({"failed", "fail"})
# spotpy writes single precision, which can round a value on a bound to just outside it.
_SINGLE_PRECISION = 2e-7


@dataclass(frozen=True, slots=True)
class _Unreadable:
    """Stands in for a cell's content, so that one bad cell spoils only its row."""

    problem: str


Cell = Value | _Unreadable | None


def read_rows(
    file: IO[bytes],
    definition: Definition,
    *,
    fixed: Mapping[str, Value] | None = None,
    known: Collection[str] = (),
    value_column: str | None = None,
    negate: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Iterator[SourceRow]:
    """A bad row comes back with its problem. A fault of the whole file raises Invalid or TooLarge."""
    names, objectives = [each.name for each in definition.parameters], definition.objectives or {}
    choices = [
        value for each in definition.parameters for value in each.values or () if isinstance(value, str)
    ]
    # What stands above the first row goes before each later block, whose lines are then so many further on.
    head, shift = b"", 0
    for block in _blocks(file):
        try:
            table = read_table(
                head + block,
                name="The file",
                columns=expected_names(names, value_column),
                words=choices,
                decimal=decimal,
                encoding=encoding,
                max_bytes=MAX_IMPORT_BYTES,
                max_rows=MAX_IMPORT_ROWS,
                keep_ragged=True,
            )
            columns = find_columns(
                table,
                names,
                value_column,
                optional=definition.initial_values(),
                objectives=objectives,
                known=known,
            )
            _require_same_fixed_values(table, columns, fixed or {})
            runs = _Runs(table, columns, SearchSpace(definition.parameters), objectives, negate)
        except TooLargeError as error:
            raise TooLarge(f"{error}. Import it in parts.") from None
        except FormatError as error:
            raise Invalid(Fault("", _shifted(str(error), shift)), advice="Nothing was stored.") from None
        yield from (runs.source_row(row, f"line {line + shift}") for row, line in enumerate(table.lines))
        lines = block.splitlines(keepends=True)
        if not head:
            n_above = table.lines[0] - 1 if table.lines else len(lines)
            head, lines = b"".join(lines[:n_above]), lines[n_above:]
        shift += len(lines)


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Whole rows, a few thousand at a time: as cells, a file takes ten times its size."""
    if (size := file.seek(0, io.SEEK_END)) > MAX_IMPORT_BYTES:
        raise TooLarge(f"A table may have {MAX_IMPORT_BYTES:,} bytes. Import it in parts.")
    file.seek(0)
    # UTF-16 and workbooks cannot be cut at a newline's byte.
    is_plain = b"\0" not in file.read(200)
    file.seek(0)
    while True:
        pieces = [file.read(_BLOCK_BYTES if is_plain else size), file.readline()]
        n_quotes = sum(piece.count(b'"') for piece in pieces)
        # A quoted cell may span lines, and a few last rows may not show the decimal mark by themselves.
        while (n_quotes % 2 or size - file.tell() < _BLOCK_BYTES // 2) and (line := file.readline()):
            pieces.append(line)
            n_quotes += line.count(b'"')
        yield b"".join(pieces)
        if file.tell() == size:
            return


def _require_same_fixed_values(table: Table, columns: Columns, fixed: Mapping[str, Value]) -> None:
    for name in fixed.keys() & columns.fixed.keys():
        value, spellings = fixed[name], _Choices(name, (fixed[name],))
        for text in set(table.texts(columns.fixed[name])) - {""}:
            if spellings.meant_by(text) != value:
                raise FormatError(
                    f"{table.name}: its runs had {name} fixed at {quoted(text)}, not at {value!r}"
                )


def _shifted(message: str, shift: int) -> str:
    return re.sub(r"(?<=^The file, line )\d+", lambda line: str(int(line[0]) + shift), message)


class _Runs:
    """A table's columns, read as what they hold."""

    def __init__(
        self, table: Table, columns: Columns, space: SearchSpace, objectives: Iterable[str], negate: bool
    ) -> None:
        def texts(position: int | None) -> list[str]:
            return table.texts(position) if position else [""] * len(table)

        self._columns, self._space, self._negate = columns, space, negate
        self._ragged = table.ragged
        self._parameters = {
            each.name: _parameter_cells(table, columns.parameters[each.name], each)
            for each in space.parameters
            if each.name in columns.parameters
        }
        self._values = _numbers(table, columns.value) if columns.value else [None] * len(table)
        self._metrics = {name: _numbers(table, position) for name, position in columns.metrics.items()}
        self._constraints = {
            name: _numbers(table, position) for name, position in columns.constraints.items()
        }
        self._constraint_lists = texts(columns.constraint_list)
        self._states, self._errors = texts(columns.state), texts(columns.error)
        self._feasible, self._objectives = texts(columns.feasible), list(objectives)
        self._marks = {"model": texts(columns.model), "scored_as": texts(columns.scored_as)}
        if columns.dialect is OPTUNA:  # Its users' attributes hold anything.
            self._metrics = {
                name: cells
                for name, cells in self._metrics.items()
                if name in self._objectives or _all_read(cells)
            }

    def source_row(self, row: int, label: str) -> SourceRow:
        if row in self._ragged:
            return SourceRow(label, problem=self._ragged[row])
        try:
            outcome = self._outcome(row)
            point = _filled(self._parameters, row)
            if self._columns.is_our_export:  # It holds the values as run, after a model's rounding.
                point = within_bounds(self._space, point)
            constraints = _listed_constraints(self._constraint_lists[row]) | _filled(self._constraints, row)
            readings = {"metrics": _filled(self._metrics, row), "constraints": constraints}
        except ValueError as error:
            return SourceRow(label, problem=str(error))
        marks: dict[str, Any] = {
            key: undefuse(cells[row]) for key, cells in self._marks.items() if cells[row]
        }
        if self._feasible[row].lower() == "false":
            marks["feasible"] = False
        return SourceRow(label, {"parameters": point, **outcome, **readings, **marks})

    def _outcome(self, row: int) -> dict[str, Any]:
        value, state, error = self._values[row], self._states[row].lower(), undefuse(self._errors[row])
        is_empty = value is None and all(
            self._metrics.get(name, self._values)[row] is None for name in self._objectives
        )
        if state == "pruned":
            raise ValueError("the trial was pruned, so it has no final value")
        if state in _FAILED or (is_empty and error.lower() not in GAPS):
            return {"error": error or "the run failed before it was imported"}
        if isinstance(value, _Unreadable):
            raise ValueError(f"{value.problem}; write NaN for a failed run, or nothing for a point to run")
        if is_empty and state in _COMPLETED:
            raise ValueError("the run is marked as completed, but has no value")
        return {"value": -value if self._negate else value} if isinstance(value, float) else {}


def _all_read(cells: Iterable[Cell]) -> bool:
    return not any(isinstance(cell, _Unreadable) for cell in cells)


def _filled(columns: dict[str, list[Cell]], row: int) -> dict[str, Value]:
    found = {}
    for name, cells in columns.items():
        if isinstance(cell := cells[row], _Unreadable):
            raise ValueError(cell.problem)
        if cell is not None:
            found[name] = cell
    return found


def _listed_constraints(text: str) -> dict[str, Value]:
    """`[0.5, -2]`, named by position as Optuna names them."""
    items = [item.strip() for item in text.strip("[]()").split(",") if item.strip()]
    try:
        return {
            str(position): float(item.removeprefix("np.float64(").rstrip(")"))
            for position, item in enumerate(items)
        }
    except ValueError:
        raise ValueError(f"the constraints {quoted(text)} are not a list of numbers") from None


def _numbers(table: Table, position: int) -> list[Cell]:
    """None for an empty cell or N/A, and NaN only where the cell says NaN."""
    texts = table.texts(position)
    try:
        numbers, bad = table.numbers(position), set[str]()
    except FormatError:
        bad = {text for text in set(texts) if text.lower() not in GAPS and not _readings(text)}
        numbers = table.numbers(position, missing=bad)

    def cell(text: str) -> Cell:
        if text in bad:
            return _Unreadable(f"column {quoted(table.columns[position - 1])}: {not_a_number(text)}")
        return math.nan if text.lower() in _NAN else None

    return [cell(text) if math.isnan(number) else number for text, number in zip(texts, numbers, strict=True)]


def _readings(text: str) -> set[float]:
    """The numbers that a cell could be, with either decimal mark."""
    return {number for mark in ".," if (number := cell_number(text, mark)) is not None}


def _parameter_cells(table: Table, position: int, parameter: Parameter) -> list[Cell]:
    if parameter.values is not None:
        choices, texts = _Choices(parameter.name, parameter.values), table.texts(position)
        meanings = {text: choices.meant_by(text) for text in set(texts)}
        return [meanings[text] for text in texts]
    missing = _Unreadable(f"parameter {parameter.name!r} has no value")
    return [
        _snapped(cell, parameter) if isinstance(cell, float) else cell or missing
        for cell in _numbers(table, position)
    ]


def _snapped(number: float, parameter: Parameter) -> float:
    low, high = parameter.bounds
    inside = min(max(number, low), high)
    return inside if math.isclose(number, inside, rel_tol=_SINGLE_PRECISION) else number


class _Choices:
    """A choice's values by the ways in which a file may spell them."""

    def __init__(self, name: str, values: tuple[Value, ...]) -> None:
        self._name = name
        self._exact: dict[str, list[Value]] = {}
        self._any_case: dict[str, list[Value]] = {}
        self._numbers: dict[float, list[Value]] = {}
        for value in values:
            # As the export writes it, and as the table reader then gives it.
            written = str(value).lower() if isinstance(value, bool) else str(value)
            text = unicodedata.normalize("NFC", written).replace("\xa0", " ").strip()
            self._exact.setdefault(text, []).append(value)
            self._any_case.setdefault(text.casefold(), []).append(value)
            if not isinstance(value, bool | str):
                self._numbers.setdefault(value, []).append(value)

    def meant_by(self, cell: str) -> Cell:
        text = undefuse(cell).strip()
        fits = self._exact.get(text) or self._exact.get(cell) or self._any_case.get(text.casefold())
        fits = fits or self._equal_to(cell_number(text, ".")) or self._equal_to(cell_number(text, ","))
        if len(fits) > 1:
            return _Unreadable(
                f"parameter {self._name!r}: {quoted(text)} could be {fits[0]!r} or {fits[1]!r}"
            )
        if fits:
            return fits[0]
        # The search space words the message for a value that is not listed.
        return text or _Unreadable(f"parameter {self._name!r} has no value")

    def _equal_to(self, number: float | None) -> list[Value]:
        return self._numbers.get(number, []) if number is not None else []
