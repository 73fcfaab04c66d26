"""What one model run gives back, and the rules for it. The worker, `check` and the server all apply these.

The value, the constraints and the parameters as run give a result its meaning: a flaw in them fails the run.
Metrics, residuals and series are extras: a flawed one is set aside with a note, and the value stands.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from thalweg.errors import ModelError
from thalweg.spelling import suggestion

if TYPE_CHECKING:
    from numpy.typing import NDArray

MAX_NAME_LENGTH = 200
# Of each kind, in one result and over a whole session: they are the columns of its export.
MAX_METRICS = 1_000
MAX_RESIDUALS = 1_000_000

_KEYS = ("value", "metrics", "constraints", "residuals", "parameters", "series")
# How far outside its range, as a share of it, rounding into a model's input file may take a value.
_ROUNDING_ALLOWANCE = 0.01
# For languages whose JSON writers can only quote them.
_NOT_FINITE = {"nan": math.nan, "na": math.nan, "inf": math.inf, "infinity": math.inf}


@dataclass(frozen=True)
class Result:
    """The value to optimize, and what else is known of the run.

        Result(0.81, metrics={"kge": 0.79}, series={"outlet": {"values": simulated, "observed": gauged}})

    Args:
        value: What the session optimizes. Leave it out if the session has several objectives.
        metrics: Other numbers to keep, by name. Several objectives are read from here.
        constraints: Numbers by name. The run is feasible if all of the session's are here and at most zero.
        residuals: They guide the search, and have the same length in every run.
        parameters: The values really run, if they were rounded.
        series: By name, a dict with `values` and, if you have them, `times`, `observed` and `unit`.
        notes: What Thalweg set aside, and why.
    """

    value: float | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    constraints: Mapping[str, float] = field(default_factory=dict)
    residuals: Sequence[float] | NDArray[Any] | None = None
    parameters: Mapping[str, Any] | None = None
    series: Mapping[str, Mapping[str, Any]] | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)


def as_result(returned: object) -> Result:
    """Turn a number, a Result or a dict with its keys into a Result of plain numbers and NumPy series.

    Raises ModelError if the run counts as failed. A metric that is not finite is dropped.
    """
    if isinstance(returned, Mapping):
        returned = _from_mapping(returned)
    if not isinstance(returned, Result):
        return Result(_finite(returned, "the value"))
    notes = list(returned.notes)
    metrics = sound_metrics(returned.metrics, notes)
    residuals = sound_residuals(returned.residuals, notes)
    series = sound_series(returned.series, notes)
    constraints = _named(returned.constraints, "constraints")
    if len(constraints) > MAX_METRICS or not all(is_name(name) for name, _ in constraints):
        raise ModelError(
            f"a result takes {MAX_METRICS:,} constraints, with names of 1 to {MAX_NAME_LENGTH} characters"
        )
    return Result(
        value=None if returned.value is None and metrics else _finite(returned.value, "the value"),
        metrics={name: x for name, x in metrics.items() if math.isfinite(x)},
        constraints={name: _finite(x, f"constraint {name!r}") for name, x in constraints},
        residuals=None if residuals is None else residuals.tolist(),
        parameters={name: _plain(x) for name, x in _named(returned.parameters, "parameters")} or None,
        series=series,
        notes=tuple(dict.fromkeys(notes)),
    )


def for_session(result: Result, definition: Mapping[str, Any]) -> Result:
    """What the server will keep of a result from `as_result`. Raises ModelError if it would fail the run.

    `definition` is a study's session, or the JSON of the server's.
    """
    if reason := why_failed(result.value, result.constraints, result.metrics, definition.get("objectives")):
        raise ModelError(reason)
    notes = list(result.notes)
    parameters = sound_parameters(result.parameters or {}, definition["parameters"], notes)
    return replace(result, parameters=parameters or None, notes=tuple(notes))


def why_failed(
    value: float | None,
    constraints: Mapping[str, float | None],
    metrics: Mapping[str, float | None],
    objectives: Collection[str] | None,
) -> str | None:
    """None if every number that the search needs is there, and finite."""
    if absent := [name for name in objectives or () if name not in metrics]:
        problem = f"the objective {absent[0]!r}, a metric, was missing or not a finite number."
        return f"{problem} {suggestion(absent[0], metrics)}".strip()
    needed = {f"the objective {name!r}, a metric,": metrics.get(name) for name in objectives or ()}
    needed = needed or {"the value": value}
    needed |= {f"constraint {name!r}": each for name, each in constraints.items()}
    for what, number in needed.items():
        if number is None:
            return f"{what} was null"
        if not math.isfinite(number):
            return f"{what} was {'NaN' if math.isnan(number) else '-Infinity' if number < 0 else 'Infinity'}"
    return None


def is_name(name: str) -> bool:
    return 0 < len(name) <= MAX_NAME_LENGTH


def reading(item: Any) -> float:
    """A number, which need not be finite; None is NaN. Raises ValueError for anything else."""
    item = _plain(item)
    if item is None:
        return math.nan
    if isinstance(item, str) and (word := item.lower().lstrip("+-")) in _NOT_FINITE:
        return -_NOT_FINITE[word] if item.startswith("-") else _NOT_FINITE[word]
    if not isinstance(item, str | bytes | bool):
        try:
            return float(item)
        except OverflowError:
            return math.inf if item > 0 else -math.inf
        except (TypeError, ValueError):
            pass
    raise ValueError(f"{reprlib.repr(item)}, not a number")


def sound_metrics(given: object, notes: list[str]) -> dict[str, float]:
    """Like the other `sound_` functions, it gives what can be kept, and adds to `notes` what cannot."""
    try:
        named = _named(given, "metrics")
    except ModelError as flaw:
        notes.append(f"The metrics were set aside: {flaw}.")
        return {}
    metrics = {}
    for name, item in named[:MAX_METRICS]:
        try:
            if not is_name(name):
                raise ValueError(f"not named with 1 to {MAX_NAME_LENGTH} characters")
            metrics[name] = reading(item)
        except ValueError as flaw:
            notes.append(f"The metric {name!r:.80} was set aside: it is {flaw}.")
    if len(named) > MAX_METRICS:
        notes.append(f"The metrics after the first {MAX_METRICS:,} were set aside.")
    return metrics


def sound_residuals(given: object, notes: list[str]) -> NDArray[Any] | None:
    if given is None:
        return None
    # NumPy loads only in the model processes that need it.
    from thalweg import series

    try:
        residuals = series.numbers(given.ravel() if hasattr(given, "ravel") else given, MAX_RESIDUALS)
    except ValueError as flaw:
        notes.append(f"The residuals were set aside: {flaw}.")
        return None
    if place := series.first_not_finite(residuals):
        notes.append(f"Residual {place} is not a finite number, so these residuals do not guide the search.")
    return residuals if len(residuals) else None


def sound_series(given: object, notes: list[str]) -> dict[str, dict[str, Any]] | None:
    if given is None:
        return None
    from thalweg import series

    return series.sound(given, notes) or None


def sound_parameters(
    reported: Mapping[str, Any], parameters: Sequence[Mapping[str, Any]], notes: list[str]
) -> dict[str, Any]:
    """Raises ModelError for a value that its parameter cannot have: the result would be of another point."""
    known = {parameter["name"]: parameter for parameter in parameters}
    if others := [name for name in reported if name not in known]:
        notes.append(
            f"In `parameters`, {reprlib.repr(others)[1:-1]} was set aside: it is not the session's. "
            + suggestion(others[0], known)
        )
    return {name: _as_run(known[name], item) for name, item in reported.items() if name in known}


def onto_bounds(number: float, low: float, high: float) -> float:
    """The number, or the bound that rounding has pushed it past."""
    allowance = _ROUNDING_ALLOWANCE * (high - low)
    return min(max(number, low), high) if low - allowance <= number <= high + allowance else number


def _as_run(parameter: Mapping[str, Any], item: Any) -> Any:
    what = f"parameter {parameter['name']!r}"
    if (choices := parameter.get("values")) is not None:
        if not any(type(item) in (bool, int, float, str) and item == choice for choice in choices):
            raise ModelError(f"{what} is {reprlib.repr(item)}, not one of {reprlib.repr(list(choices))}")
        return item
    number, low, high = _finite(item, what), parameter["low"], parameter["high"]
    is_whole = parameter.get("type") == "int"
    if not low <= (number if is_whole else onto_bounds(number, low, high)) <= high:
        raise ModelError(f"{what} is {number:g}, which is outside {low:g} to {high:g}")
    if is_whole and not number.is_integer():
        raise ModelError(f"{what} is {number:g}, not a whole number")
    return item if type(item) is int else number


def _from_mapping(returned: Mapping[Any, Any]) -> Result:
    if "value" not in returned and "metrics" not in returned:
        raise ModelError(f"the model's result has no 'value', only {reprlib.repr(list(returned))}")
    for key in returned:
        # It could be `constraints`, misspelt.
        if key not in _KEYS:
            raise ModelError(
                f"the model's result has the unknown key {key!r}; it may have {', '.join(_KEYS)}, "
                "and other numbers go inside 'metrics'"
            )
    return Result(**returned)


def _named(mapping: object, what: str) -> list[tuple[str, Any]]:
    if mapping is None:
        return []
    if not isinstance(mapping, Mapping):
        raise ModelError(f"{what} must be a dict by name, not {reprlib.repr(mapping)}")
    return [(str(name), item) for name, item in mapping.items()]


def _plain(item: Any) -> Any:
    """A NumPy scalar or one-element array as its Python equivalent."""
    return item.item() if getattr(item, "size", None) == 1 and hasattr(item, "item") else item


def _finite(item: Any, what: str) -> float:
    if item is None:
        raise ModelError(f"{what} is None, not a number")
    try:
        number = reading(item)
    except ValueError as flaw:
        raise ModelError(f"{what} is {flaw}") from None
    if not math.isfinite(number):
        raise ModelError(f"{what} is {number}, not a finite number")
    return number
