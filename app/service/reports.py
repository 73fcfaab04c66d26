"""A result as a client reports it, and the outcome that is stored."""

import json
import math
from dataclasses import dataclass
from hashlib import blake2b
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, WithJsonSchema

from app.service.errors import Fault, Invalid
from app.service.limits import MAX_ERROR_LENGTH, MAX_METRICS, MAX_NAME_LENGTH, MAX_RESIDUALS
from app.service.validation import StrictModel
from app.store.records import Point

RESIDUAL_TYPE = np.dtype("<f4")

# For languages whose JSON writers can only quote them.
_NOT_FINITE = {"nan", "na", "inf", "infinity"}


def _reading(value: object) -> float:
    if value is None:
        return math.nan
    if isinstance(value, str) and (word := value.lower().lstrip("+-")) in _NOT_FINITE:
        return math.nan if word.startswith("n") else -math.inf if value.startswith("-") else math.inf
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number without quotes, or null, not {value!r:.60}")
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _packed(values: object) -> bytes:
    if not isinstance(values, list):
        raise ValueError("must be a list of numbers")
    if len(values) > MAX_RESIDUALS:
        raise ValueError(f"has {len(values):,} numbers and the limit is {MAX_RESIDUALS:,}; thin the series")
    if set(map(type, values)) - {float}:
        values = [_reading(value) for value in values]
    with np.errstate(over="ignore"):
        return np.array(values, dtype=RESIDUAL_TYPE).tobytes()


_READING_SCHEMA = {"type": ["number", "null"]}
Reading = Annotated[float, PlainValidator(_reading), WithJsonSchema(_READING_SCHEMA)]
Readings = Annotated[
    dict[Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)], Reading],
    Field(max_length=MAX_METRICS),
]
PackedResiduals = Annotated[
    bytes,
    PlainValidator(_packed),
    WithJsonSchema({"type": "array", "items": _READING_SCHEMA, "maxItems": MAX_RESIDUALS}),
]


@dataclass(frozen=True, slots=True)
class Outcome:
    """A finite value, or else an error."""

    value: float | None = None
    error: str | None = None
    metrics: dict[str, float | None] | None = None
    constraints: dict[str, float | None] | None = None
    residuals: bytes | None = None
    # Equal for equal reports; None when nobody reported anything.
    key: int | None = None

    @property
    def feasible(self) -> bool | None:
        if self.value is None:
            return None
        return all(each is not None and each <= 0 for each in (self.constraints or {}).values())


class Report(StrictModel):
    value: Reading | None = Field(
        None, description="The objective. NaN, infinity and null make a failed trial."
    )
    error: str | None = Field(None, description="Why the run failed. A long text is shortened.")
    metrics: Readings | None = Field(None, description="Other numbers worth keeping, by name.")
    constraints: Readings | None = Field(None, description="By name; feasible when all are at most zero.")
    residuals: PackedResiduals | None = Field(
        None, description="Kept in single precision, to guide the search."
    )

    def outcome(self, parameters_as_run: Point | None = None) -> Outcome:
        value = _finite(self.value)
        if value is not None and self.error:
            raise Invalid(Fault("error", "a run has a value or an error, not both; leave one out", value))
        metrics, constraints = _all_finite(self.metrics), _all_finite(self.constraints)
        key = fingerprint(
            [value, self.error or None, metrics, constraints, parameters_as_run], self.residuals
        )
        error = self._failure()
        return Outcome(None if error else value, error, metrics, constraints, self.residuals or None, key)

    def _failure(self) -> str | None:
        if self.error:
            return _shortened(self.error)
        if _finite(self.value) is None:
            return f"the value was {json.dumps(self.value)}"
        for name, reading in (self.constraints or {}).items():
            if not math.isfinite(reading):
                return f"constraint {name!r} was {json.dumps(reading)}"
        return None


def fingerprint(content: Any, attachment: bytes | None = None) -> int:
    """A 64-bit hash of JSON content, whatever the order of its keys. It is stored, so it must not change."""
    digest = blake2b(json.dumps(content, sort_keys=True).encode(), digest_size=8)
    digest.update(attachment or b"")
    return int.from_bytes(digest.digest(), "little", signed=True)


def _finite(reading: float | None) -> float | None:
    # Adding zero turns -0.0 into 0.0, as SQLite would.
    return reading + 0.0 if reading is not None and math.isfinite(reading) else None


def _all_finite(readings: dict[str, float] | None) -> dict[str, float | None] | None:
    return {name: _finite(reading) for name, reading in readings.items()} if readings else None


def _shortened(error: str) -> str:
    """A traceback names its cause at the end, and a model's log at the start."""
    if len(error) <= MAX_ERROR_LENGTH:
        return error
    half = MAX_ERROR_LENGTH // 2 - 4
    return f"{error[:half]}\n[...]\n{error[-half:]}"
