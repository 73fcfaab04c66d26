"""Works out what each column of an imported table holds, whichever program wrote it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from app.service.export import (
    CONSTRAINT_PREFIX,
    FIXED_PREFIX,
    LEADING_COLUMNS,
    LIMIT_PREFIX,
    METRIC_PREFIX,
    MODEL_COLUMN,
    PARAMETER_PREFIX,
    SCORING_COLUMN,
    TRAILING_COLUMNS,
    defuse,
    undefuse,
)
from thalweg.errors import FormatError
from thalweg.spelling import nearest
from thalweg.tables import Table
from thalweg.tables.layout import fold
from thalweg.tables.numbers import cell_number
from thalweg.tables.text import quoted

# Columns that number or time the runs, and so cannot be a result under another name.
_BOOKKEEPING = frozenset(
    map(fold, ["", "#", "no", "no.", "index", "number", "run", "trial", *LEADING_COLUMNS, *TRAILING_COLUMNS])
) - {"error"}
# Nor can these be a parameter: the last four are Optuna's and spotpy's.
_NO_PARAMETERS = frozenset(map(fold, ["error", "datetime_start", "datetime_complete", "duration", "chain"]))


@dataclass(frozen=True)
class Dialect:
    """How a program names its columns."""

    # What may stand before a parameter's name, in order of preference.
    parameter_prefixes: tuple[str, ...]
    value: str
    metric_prefix: str | None = None
    constraint_prefix: str | None = None

    def usual_name(self, parameter: str) -> str:
        return min(self.parameter_prefixes, key=len) + parameter

    def spellings(self, parameter: str) -> list[str]:
        names = [prefix + parameter for prefix in self.parameter_prefixes]
        return [spelling for name in names for spelling in dict.fromkeys([defuse(name), name])]


PLAIN = Dialect((PARAMETER_PREFIX, "", FIXED_PREFIX), "value", METRIC_PREFIX, CONSTRAINT_PREFIX)
OPTUNA = Dialect(("params_",), "value", "user_attrs_", "system_attrs_constraints:")
SPOTPY = Dialect(("par",), "like1")
_DIALECTS = (PLAIN, OPTUNA, SPOTPY)
# Optuna's older way: all of a trial's constraints in one cell, as a list.
_CONSTRAINT_LIST = "system_attrs_constraints"


@dataclass
class Columns:
    """Positions in the table, counted from 1."""

    dialect: Dialect
    parameters: dict[str, int] = field(default_factory=dict)
    value: int | None = None
    state: int | None = None
    error: int | None = None
    metrics: dict[str, int] = field(default_factory=dict)
    constraints: dict[str, int] = field(default_factory=dict)
    fixed: dict[str, int] = field(default_factory=dict)
    constraint_list: int | None = None
    feasible: int | None = None
    model: int | None = None
    scored_as: int | None = None
    is_our_export: bool = False


class _FreeColumns:
    """The columns that have no meaning yet, so that none gets two."""

    def __init__(self, table: Table, taken: set[int]) -> None:
        self._table = table
        self._taken = taken

    @property
    def positions(self) -> list[int]:
        return [at for at in range(1, len(self._table.columns) + 1) if at not in self._taken]

    def claim(self, name: str) -> int | None:
        if name not in self._table or (position := self._table.index(name) + 1) in self._taken:
            return None
        self._taken.add(position)
        return position

    def claim_all(self, prefix: str | None) -> dict[str, int]:
        """The columns that start with `prefix`, by the rest of their name."""
        found: dict[str, int] = {}
        if prefix is None:
            return found
        # As loose about case and blanks as a whole name is: a constraint must not go unnoticed.
        start = re.compile(prefix.replace("_", "[ _-]?").replace(":", " ?:"), re.IGNORECASE)
        for position in self.positions:
            name = undefuse(self._table.columns[position - 1])
            if match := start.match(name):
                if found.setdefault(name[match.end() :].strip(), position) != position:
                    raise FormatError(f"{self._table.name} has two columns called {quoted(name)}")
                self._taken.add(position)
        return found


def expected_names(parameters: Sequence[str], value_column: str | None) -> list[str]:
    """Every name that marks a row as the header."""
    names = [spelling for dialect in _DIALECTS for name in parameters for spelling in dialect.spellings(name)]
    return [*names, *([value_column] if value_column else [dialect.value for dialect in _DIALECTS])]


def find_columns(
    table: Table,
    parameters: Sequence[str],
    value_column: str | None,
    *,
    optional: Collection[str],
    objectives: Collection[str],
    known: Collection[str],
) -> Columns:
    """Raises FormatError if a column is missing, or if leaving one out would change what the rows mean.

    The `optional` parameters have a value to take in place of their column. Metrics and constraints take the
    spelling of the session's `known` ones.
    """

    def n_found(dialect: Dialect) -> int:
        return sum(any(map(table.__contains__, dialect.spellings(name))) for name in parameters)

    if not any(table.columns):
        raise FormatError(
            f"{table.name} has no header. Add a first row with the parameters' names and 'value'"
        )
    dialect = max(_DIALECTS, key=n_found)
    absent = [
        name
        for name in optional
        if n_found(dialect) and not any(map(table.__contains__, dialect.spellings(name)))
    ]
    columns = Columns(
        dialect, _parameter_columns(table, dialect, [name for name in parameters if name not in absent])
    )
    free = _FreeColumns(table, set(columns.parameters.values()))
    columns.value = free.claim(value_column or dialect.value)
    if value_column and columns.value is None:
        table.index(value_column)
        raise FormatError(
            f"{table.name}: column {value_column!r} holds a parameter, so it cannot be the value"
        )
    columns.metrics = _respelt(free.claim_all(dialect.metric_prefix), [*known, *objectives])
    columns.constraints = _respelt(free.claim_all(dialect.constraint_prefix), known)
    columns.constraint_list = free.claim(_CONSTRAINT_LIST)
    free.claim_all(LIMIT_PREFIX)
    columns.fixed = free.claim_all(FIXED_PREFIX)
    columns.model, columns.scored_as = free.claim(MODEL_COLUMN), free.claim(SCORING_COLUMN)
    if absent:
        _refuse_misnamed(
            table, absent[0], [at for at in free.positions if table.columns[at - 1] not in objectives]
        )
    if objectives:
        _claim_objectives(table, columns, free, objectives)
    elif value_column is None:
        _refuse_unnamed_value(table, columns, free.positions)
    _refuse_other_parameters(table, free.claim_all(dialect.parameter_prefixes[0]))
    columns.state, columns.error = free.claim("state"), free.claim("error")
    columns.is_our_export = all(name in table.columns for name in (*LEADING_COLUMNS, *TRAILING_COLUMNS))
    if columns.is_our_export:
        columns.feasible = free.claim("feasible")
        after, before = table.columns.index(LEADING_COLUMNS[-1]), table.columns.index(TRAILING_COLUMNS[0])
        _refuse_other_parameters(
            table, {table.columns[at - 1]: at for at in free.positions if after < at - 1 < before}
        )
    return columns


def _respelt(positions: dict[str, int], known: Collection[str]) -> dict[str, int]:
    """A constraint in other letter case must not pass for a new one, which no earlier run would have."""
    unclaimed = {name.casefold(): name for name in known if name not in positions}
    return {
        name if name in known else unclaimed.pop(name.casefold(), name): position
        for name, position in positions.items()
    }


def _parameter_columns(table: Table, dialect: Dialect, parameters: Sequence[str]) -> dict[str, int]:
    owners: dict[int, str] = {}
    for name in parameters:
        spellings = dialect.spellings(name)
        position = table.index(next(filter(table.__contains__, spellings), dialect.usual_name(name))) + 1
        if position in owners:
            raise FormatError(
                f"{table.name}: column {quoted(table.columns[position - 1])} could be parameter "
                f"{owners[position]!r} or {name!r}; give each a column of exactly its name"
            )
        owners[position] = name
    return {name: position for position, name in owners.items()}


def _refuse_unnamed_value(table: Table, columns: Columns, free: list[int]) -> None:
    """Taking finished runs for points to run would spend the budget on running them all again."""
    if columns.dialect is SPOTPY and "like2" in table:
        found = "several objectives, such as 'like1' and 'like2'"
    elif columns.value is None:
        if not (listed := _unexplained_numbers(table, free)):
            return
        found = f"no column {columns.dialect.value!r}, but numbers in {listed}"
    else:
        return
    raise FormatError(
        f"{table.name} has {found}. Name the one to optimize with --value-column (value_column over HTTP), "
        "or, to queue these points for running, add an empty column 'value'"
    )


def _unexplained_numbers(table: Table, free: list[int]) -> str:
    others = [
        at for at in free if fold(table.columns[at - 1]) not in _BOOKKEEPING and _has_numbers(table, at)
    ]
    return ", ".join(quoted(table.columns[at - 1]) for at in others[:8])


def _refuse_misnamed(table: Table, parameter: str, free: list[int]) -> None:
    """A column that varies may be this parameter under another name, so `initial` is no safe guess."""
    varying = [
        table.columns[at - 1]
        for at in free
        if not _is_bookkeeping(table.columns[at - 1]) and len(set(table.texts(at)) - {""}) > 1
    ]
    alike = nearest(
        parameter, [table.columns[at - 1] for at in free if not _is_bookkeeping(table.columns[at - 1])]
    )
    if suspects := [alike] if alike else varying[:8]:
        raise FormatError(
            f"{table.name} has no column {parameter!r}. If it is {' or '.join(map(quoted, suspects))}, "
            f"rename that column. If all these runs had the initial value of {parameter!r}, remove it, "
            f"or put {METRIC_PREFIX!r} before its name"
        )


def _is_bookkeeping(column: str) -> bool:
    return (
        fold(column) in _BOOKKEEPING or fold(column) in _NO_PARAMETERS or column.startswith("system_attrs_")
    )


def _claim_objectives(
    table: Table, columns: Columns, free: _FreeColumns, objectives: Collection[str]
) -> None:
    """An objective is a metric, and its column may also have its bare name, or Optuna's name for it."""
    for name in objectives:
        if name not in columns.metrics and (at := free.claim(name) or free.claim(f"values_{name}")):
            columns.metrics[name] = at
    missing = [name for name in objectives if name not in columns.metrics]
    others = _unexplained_numbers(table, free.positions)
    has_values = columns.value is not None and _has_numbers(table, columns.value)
    if missing and (len(missing) < len(objectives) or others or has_values):
        hint = f" It has numbers in {others}." if others else ""
        raise FormatError(
            f"{table.name} has no column for the objective {missing[0]!r}.{hint} Give that column the "
            "objective's name, or, to queue these points for running, add an empty one for each objective"
        )


def _has_numbers(table: Table, position: int) -> bool:
    cells = {cell.strip("%$€£ ") for cell in table.texts(position)}
    return any(cell_number(cell, mark) is not None for cell in cells for mark in ".,")


def _refuse_other_parameters(table: Table, others: dict[str, int]) -> None:
    for name, position in others.items():
        if len(set(table.texts(position)) - {""}) > 1:
            raise FormatError(
                f"{table.name}: these runs also vary {quoted(name)}, which the session does not. "
                "Add it to the session, or remove its column if it has no effect on the value"
            )
