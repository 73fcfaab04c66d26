"""The rules for a result's series: a part of `thalweg.result` that needs NumPy.

A sound series has its numbers as float arrays, and its times and labels as lists of text if they are text.
"""

import json
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thalweg.result import MAX_NAME_LENGTH, is_name, reading

Series = dict[str, dict[str, Any]]

# Over all of a trial's series; their sources may have as many again.
MAX_VALUES = 1_000_000
MAX_SERIES = 1_000

_LONGEST_JSON = 100_000
_FIRST_DAY = {4: "-01-01", 7: "-01"}
_PERIODS = ("warmup", "calibration", "validation")
# Without one of these the rest would be scored wrongly, so a flaw in it sets `observed` aside too.
_NEEDED_TO_SCORE = ("periods", "weights", "weight", "score", "sides")


class LongTexts:
    """Many texts in a quarter of a list's memory, for the server. Each run is texts joined by NUL."""

    def __init__(self, runs: list[str]) -> None:
        self.runs = runs
        self._length = sum(run.count("\0") + 1 for run in runs)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(run.split("\0") for run in self.runs)


def sound(given: object, notes: list[str]) -> Series:
    """What can be kept. A flawed part of a series is left out, and the whole if the flaw is in its values."""
    if not isinstance(given, Mapping) or not isinstance(given.get("values", {}), Mapping):
        notes.append('The series were set aside: give them by name, as in {"outlet": {"values": [1.2, 3]}}.')
        return {}
    kept: Series = {}
    room = source_room = MAX_VALUES
    for name, one in list(given.items())[:MAX_SERIES]:
        try:
            if not is_name(name := str(name)):
                raise ValueError(f"its name must have 1 to {MAX_NAME_LENGTH} characters")
            kept[name] = _one(name, one, room, source_room, notes)
        except ValueError as flaw:
            notes.append(f"The series {name!r:.80} was set aside: {flaw}.")
            continue
        room -= len(kept[name]["values"])
        source_room -= len(kept[name].get("source", {}).get("values", ()))
    if len(given) > MAX_SERIES:
        notes.append(f"The series after the first {MAX_SERIES:,} were set aside.")
    return kept


def _one(name: str, given: object, room: int, source_room: int, notes: list[str]) -> dict[str, Any]:
    one: dict[str, Any] = {"values": _values(given, room)}
    assert isinstance(given, Mapping)
    length = len(one["values"])
    rules: dict[str, Callable[[Any], Any]] = {
        "times": lambda item: _as_long(_times(item), length),
        "observed": lambda item: _as_long(_observed(item), length),
        "unit": _text,
        "observed_in": _text,
        "periods": lambda item: _periods(item, length),
        "weights": lambda item: _as_long(_weights(item), length),
        "weight": lambda item: _weights([item]).item(),
        "score": _text,
        "labels": lambda item: _as_long([_text(str(each)) for each in _items(item)], length),
        "sides": lambda item: _as_long(_sides(item), length),
        "source": lambda item: _source(item, source_room),
    }
    for key, rule in rules.items():
        try:
            if given.get(key) is not None:
                one[key] = rule(given[key])
        except ValueError as flaw:
            is_unscored = key in _NEEDED_TO_SCORE and one.pop("observed", None) is not None
            also = ", and `observed` with it" if is_unscored else ""
            notes.append(f"In the series {name!r}, `{key}` was set aside{also}: {flaw}.")
    if others := [key for key in given if key != "values" and key not in rules]:
        notes.append(
            f"In the series {name!r}, {reprlib.repr(others)[1:-1]} was set aside. "
            f"A series may have values, {', '.join(rules)}."
        )
    return one


def numbers(given: Any, most: int = MAX_VALUES) -> NDArray[np.float64]:
    """A flat list or array of numbers, with NaN for null. Raises ValueError."""
    if not (isinstance(given, np.ndarray) and given.dtype.kind in "fiu"):
        given = _items(given)
    elif given.ndim != 1:
        raise ValueError(f"give a flat list of numbers, not an array of shape {given.shape}")
    if len(given) > most:
        raise ValueError(f"there are {len(given):,} numbers, and a trial has room for {most:,}")
    if isinstance(given, list) and not set(map(type, given)) <= {float, np.float64, type(None)}:
        try:
            given = [reading(item) for item in given]
        except ValueError as flaw:
            raise ValueError(f"one item is {flaw}") from None
    return np.asarray(np.ma.filled(given.astype(float), np.nan) if np.ma.isMA(given) else given, dtype=float)


def first_not_finite(values: NDArray[np.float64]) -> int | None:
    """Counted from 1."""
    is_finite = np.isfinite(values)
    return None if is_finite.all() else int(is_finite.argmin()) + 1


def _items(given: Any) -> list[Any]:
    if isinstance(given, list):
        return given
    if isinstance(given, str | bytes | Mapping) or not hasattr(given, "__iter__") or _is_scalar_array(given):
        raise ValueError(f"give a list, not {reprlib.repr(given)}")
    return list(given)


def _is_scalar_array(given: object) -> bool:
    return getattr(given, "ndim", 1) == 0


def _values(given: object, room: int) -> NDArray[np.float64]:
    if not isinstance(given, Mapping) or given.get("values") is None:
        raise ValueError('it has no `values`; write it as {"values": [1.2, 3]}')
    if not len(values := numbers(given["values"], room)):
        raise ValueError("it has no values")
    return values


def _as_long(items: Any, length: int) -> Any:
    if len(items) != length:
        raise ValueError(f"it has {len(items):,} items, and `values` has {length:,}")
    return items


def _text(given: object) -> str:
    if not isinstance(given, str) or len(given) > MAX_NAME_LENGTH:
        raise ValueError(f"{reprlib.repr(given)} is not a text of at most {MAX_NAME_LENGTH} characters")
    return str(given)


def _stamps(given: Any) -> list[str] | LongTexts | NDArray[np.float64]:
    if isinstance(given, LongTexts) and len(given) <= MAX_VALUES:
        return given
    if isinstance(dtype := getattr(given, "dtype", None), np.dtype) and dtype.kind == "M":
        stamps = np.asarray(given).ravel()
        unit: Any = "D" if (stamps == stamps.astype("M8[D]")).all() else "s"
        given = np.datetime_as_string(stamps, unit).tolist()
    items = given if isinstance(given, np.ndarray) and given.dtype.kind in "fiu" else _items(given)
    if not len(items) or not isinstance(items[0], str | date | np.datetime64):
        return numbers(items)
    if len(items) > MAX_VALUES:
        raise ValueError(f"there are {len(items):,} times, and a trial has room for {MAX_VALUES:,}")
    return [item if type(item) is str else _iso(item) for item in items]


def _times(given: object) -> list[str] | LongTexts | NDArray[np.float64]:
    if isinstance(times := _stamps(given), np.ndarray):
        if place := first_not_finite(times):
            raise ValueError(f"time {place} is missing")
        return times
    for text in times:
        try:
            # A month or a year is its first day.
            datetime.fromisoformat(text + _FIRST_DAY.get(len(text), ""))
        except ValueError:
            raise ValueError(f"{text!r:.60} is not a date like 1990-10-01 or 1990-10-01T06:00") from None
    return times


def _iso(item: object) -> str:
    return item.isoformat() if isinstance(item, date) else str(item)


def _observed(given: object) -> NDArray[np.float64]:
    observed = numbers(given)
    return np.where(np.isfinite(observed), observed, math.nan)


def _weights(given: object) -> NDArray[np.float64]:
    weights = numbers(given)
    if first_not_finite(weights) or (weights < 0).any():
        raise ValueError("a weight must be a finite number, and not below zero")
    return weights


def _sides(given: object) -> NDArray[np.float64]:
    if not np.isin(sides := numbers(given), (-1, 0, 1)).all():
        raise ValueError("each must be -1, 0 or 1")
    return sides


def _periods(given: object, length: int) -> dict[str, list[list[int]]]:
    if not isinstance(given, Mapping) or not set(given) <= set(_PERIODS):
        raise ValueError(f"give ranges of steps under {', '.join(_PERIODS)}")
    periods = {}
    for name in filter(given.__contains__, _PERIODS):
        ranges = [numbers(pair).tolist() for pair in _items(given[name])]
        for pair in ranges:
            if len(pair) != 2 or not 0 <= pair[0] <= pair[1] <= length or pair[0] % 1 or pair[1] % 1:
                raise ValueError(f"{reprlib.repr(pair)} is not a range [first, end] within 0 to {length}")
        periods[name] = [[int(first), int(end)] for first, end in ranges]
    return periods


def _source(given: object, room: int) -> dict[str, Any]:
    """The model's own output, kept to score it anew. Only the command reads it, so only its size matters."""
    if not isinstance(given, Mapping):
        raise ValueError(f"give a dict, not {reprlib.repr(given)}")
    source: dict[str, Any] = {}
    for key, item in given.items():
        if item is None:
            continue
        if key in ("values", "observed"):
            source[key] = numbers(item, room)
        elif key == "times":
            source[key] = _stamps(item)
        else:
            source[str(key)] = _small_json(item)
    return source


def _small_json(given: object) -> Any:
    try:
        text = json.dumps(
            given, default=lambda item: item.tolist() if hasattr(item, "tolist") else _items(item)
        )
    except (TypeError, ValueError):
        raise ValueError(f"{reprlib.repr(given)} cannot be written as JSON") from None
    if len(text) > _LONGEST_JSON:
        raise ValueError(f"{reprlib.repr(given)} takes more than {_LONGEST_JSON:,} characters as JSON")
    return json.loads(text)
