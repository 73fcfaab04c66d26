"""A result as a client reports it, and the outcome that is stored. The rules are thalweg.result's."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass
from hashlib import blake2b
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, WithJsonSchema

from app.service import packing
from app.service.errors import Fault, Invalid
from app.service.limits import MAX_ERROR_LENGTH
from app.service.packing import Packed
from app.service.series import RESIDUAL_TYPE, derived_residuals
from app.service.validation import StrictModel
from app.store.records import Point
from thalweg import result
from thalweg.result import MAX_METRICS, MAX_NAME_LENGTH, MAX_RESIDUALS

# Reported residuals this close to those of the series, as a share of their norm, say nothing more.
_SAME_RESIDUALS = 1e-6


def _reading(value: object) -> float:
    try:
        return result.reading(value)
    except ValueError:
        raise ValueError(f"must be a number without quotes, or null, not {value!r:.60}") from None


def _described(kind: str, **schema: Any) -> WithJsonSchema:
    """For an extra, which is never refused: thalweg.result sets a flawed one aside."""
    return WithJsonSchema({"anyOf": [{"type": kind, **schema}, {"description": "Set aside, with a note."}]})


_READING = {"type": ["number", "null"]}
_READINGS = {"type": "array", "items": _READING}
SERIES_SCHEMA = {
    "type": "object",
    "required": ["values"],
    "properties": {
        "values": _READINGS,
        "times": {"type": "array", "items": {"type": ["string", "number"]}},
        "observed": _READINGS,
        "unit": {"type": "string"},
    },
}
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
Reading = Annotated[float, PlainValidator(_reading), WithJsonSchema(_READING)]


@dataclass(frozen=True, slots=True)
class Outcome:
    """A result that the search can use, or else an error."""

    value: float | None = None
    error: str | None = None
    metrics: dict[str, float | None] | None = None
    constraints: dict[str, float | None] | None = None
    # Only if the series do not give them.
    residuals: bytes | None = None
    n_residuals: int = 0
    series: Packed | None = None
    model: str | None = None
    # Equal for equal reports; None when nobody reported anything.
    key: int | None = None


@dataclass(frozen=True, slots=True)
class Sifted:
    """A report less its flawed extras, in compact form. What is left to do needs the session."""

    value: float | None
    error: str | None
    metrics: dict[str, float]
    constraints: dict[str, float]
    residuals: bytes | None
    n_residuals: int
    series: Packed | None
    model: str | None
    notes: list[str]
    # If only as null.
    has_value: bool

    @property
    def n_bytes(self) -> int:
        return len(self.residuals or b"") + (len(self.series.values) if self.series else 0)

    def outcome(self, objectives: Collection[str], parameters_as_run: Point | None = None) -> Outcome:
        value = _finite(self.value)
        if value is not None and self.error:
            raise Invalid(Fault("error", "a run has a value or an error, not both; leave one out", value))
        if self.error is None:
            self._require(objectives)
        metrics, constraints = _all_finite(self.metrics), _all_finite(self.constraints)
        key = fingerprint(
            [value, self.error or None, metrics, constraints, parameters_as_run],
            (self.residuals or b"") + (self.series.digest if self.series else b""),
        )
        error = self.error or result.why_failed(self.value, self.constraints, self.metrics, objectives)
        return Outcome(
            value=None if error else value,
            error=error and _shortened(error),
            metrics=metrics,
            constraints=constraints,
            residuals=self.residuals,
            n_residuals=self.n_residuals,
            series=self.series,
            model=self.model,
            key=key,
        )

    def _require(self, objectives: Collection[str]) -> None:
        if not objectives and not self.has_value:
            raise Invalid(Fault("value", "is required; give it, or `error` if the run failed"))
        is_bare_failure = self.has_value and _finite(self.value) is None and not self.metrics
        if not is_bare_failure and (missing := [name for name in objectives if name not in self.metrics]):
            problem = "is an objective of the session; give it as a number, or `error` if the run failed"
            raise Invalid(*(Fault(f"metrics.{name}", problem) for name in missing))


class Report(StrictModel):
    value: Reading | None = Field(
        None,
        description="The objective. NaN, infinity and null make a failed trial. "
        "A session with several objectives needs none.",
    )
    error: str | None = Field(None, description="Why the run failed. A long text is shortened.")
    metrics: Annotated[Any, _described("object", additionalProperties=_READING)] = Field(
        None, description="Other numbers worth keeping, by name. Several objectives are read from here."
    )
    constraints: Annotated[dict[Name, Reading], Field(max_length=MAX_METRICS)] | None = Field(
        None, description="By name; feasible when all of the session's are given, and at most zero."
    )
    residuals: Annotated[Any, _described("array", items=_READING, maxItems=MAX_RESIDUALS)] = Field(
        None, description="Kept in single precision, to guide the search."
    )
    series: Annotated[Any, _described("object", additionalProperties=SERIES_SCHEMA)] = Field(
        None, description="By name: the simulated `values`, and perhaps `times`, `observed` and `unit`."
    )
    model: Name | None = Field(None, description="The version of the model that ran, in a few characters.")

    def sifted(self) -> Sifted:
        notes: list[str] = []
        metrics = result.sound_metrics(self.metrics, notes)
        reported = result.sound_residuals(self.residuals, notes)
        series = result.sound_series(self.series, notes)
        derived = derived_residuals(series) if series else None
        with np.errstate(all="ignore"):
            is_own = reported is not None and not _are_alike(reported, derived)
            residuals = reported.astype(RESIDUAL_TYPE) if reported is not None and is_own else derived
        return Sifted(
            value=self.value,
            error=self.error,
            metrics=metrics,
            constraints=self.constraints or {},
            residuals=residuals.tobytes() if residuals is not None and is_own else None,
            n_residuals=0 if residuals is None else len(residuals),
            series=packing.pack(series) if series else None,
            model=self.model,
            notes=notes,
            has_value="value" in self.model_fields_set,
        )


def _are_alike(reported: NDArray[Any], derived: NDArray[Any] | None) -> bool:
    if derived is None or len(derived) != len(reported):
        return False
    return bool(np.linalg.norm(reported - derived) <= _SAME_RESIDUALS * np.linalg.norm(derived))


def fingerprint(content: Any, attachment: bytes | None = None) -> int:
    """A 64-bit hash of JSON content, whatever the order of its keys. It is stored, so it must not change."""
    digest = blake2b(json.dumps(content, sort_keys=True).encode(), digest_size=8)
    digest.update(attachment or b"")
    return int.from_bytes(digest.digest(), "little", signed=True)


def _finite(reading: float | None) -> float | None:
    # Adding zero turns -0.0 into 0.0, as SQLite would.
    return reading + 0.0 if reading is not None and math.isfinite(reading) else None


def _all_finite(readings: dict[str, float]) -> dict[str, float | None] | None:
    return {name: _finite(reading) for name, reading in readings.items()} or None


def _shortened(error: str) -> str:
    """A traceback names its cause at the end, and a model's log at the start."""
    if len(error) <= MAX_ERROR_LENGTH:
        return error
    half = MAX_ERROR_LENGTH // 2 - 4
    return f"{error[:half]}\n[...]\n{error[-half:]}"
