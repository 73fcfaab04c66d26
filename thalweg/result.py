"""What one model run gives back."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from thalweg.errors import ModelError

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Result:
    """The value to optimize, and what else is known of the run.

    `metrics` are only recorded. `constraints` hold when at most zero. `residuals` guide the search and
    have the same length in every run. `parameters` are the values really run, if they were rounded.
    """

    value: float
    metrics: Mapping[str, float] = field(default_factory=dict)
    constraints: Mapping[str, float] = field(default_factory=dict)
    residuals: Sequence[float] | NDArray[Any] | None = None
    parameters: Mapping[str, Any] | None = None


def as_result(returned: object) -> Result:
    """Turn a number, a Result or a dict with its keys into a Result of plain, finite Python numbers.

    Raises ModelError for anything else. A metric that is not finite is dropped: it decides nothing.
    """
    if isinstance(returned, Mapping):
        returned = _from_mapping(returned)
    if not isinstance(returned, Result):
        return Result(_finite(returned, "the value"))
    metrics = {name: _number(x, f"metric {name!r}") for name, x in _named(returned.metrics, "metrics")}
    constraints = _named(returned.constraints, "constraints")
    parameters = _named(returned.parameters, "parameters")
    return Result(
        value=_finite(returned.value, "the value"),
        metrics={name: x for name, x in metrics.items() if math.isfinite(x)},
        constraints={name: _finite(x, f"constraint {name!r}") for name, x in constraints},
        residuals=_residuals(returned.residuals),
        parameters={name: _parameter(x, name) for name, x in parameters} or None,
    )


def _from_mapping(returned: Mapping[Any, Any]) -> Result:
    known = [item.name for item in fields(Result)]
    if "value" not in returned:
        raise ModelError(f"the model's result has no 'value', only {reprlib.repr(list(returned))}")
    for key in returned:
        if key not in known:
            raise ModelError(
                f"the model's result has the unknown key {key!r}; it may have {', '.join(known)}, "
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


def _parameter(item: Any, name: str) -> bool | int | float | str:
    item = _plain(item)
    return item if type(item) in (bool, int, str) else _finite(item, f"parameter {name!r}")


def _number(item: Any, what: str) -> float:
    item = _plain(item)
    if not isinstance(item, str | bytes | bool):
        try:
            return float(item)
        except (TypeError, ValueError, OverflowError):
            pass
    raise ModelError(f"{what} is {reprlib.repr(item)}, not a number")


def _finite(item: Any, what: str) -> float:
    number = _number(item, what)
    if not math.isfinite(number):
        raise ModelError(f"{what} is {number}")
    return number


def _residuals(items: Any) -> list[float] | None:
    if items is None:
        return None
    if hasattr(items, "ravel"):
        items = items.ravel().tolist()
    if isinstance(items, str | bytes | Mapping) or not hasattr(items, "__iter__"):
        raise ModelError(f"residuals must be a list of numbers, not {reprlib.repr(items)}")
    return [
        item if type(item) is float and math.isfinite(item) else _finite(item, f"residual {position}")
        for position, item in enumerate(items, start=1)
    ] or None
