"""What a user declares: parameters, and linear constraints among them."""

import math
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from optim_core.grid import Digits, Grid, Steps

Value = bool | int | float | str

MAX_NAME_LENGTH = 200
MAX_CHOICES = 10_000
MAX_CHOICE_LENGTH = 1_000
# A float still holds every integer up to here, and the half steps between them.
MAX_INTEGER = 10**15
MAX_DIGITS = 17
# Finer than this, a grid is no coarser than the floats themselves.
_FINEST_DIGITS, _FINEST_STEP = 14, 1e-14


def _finite_number(value: object) -> int | float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{value!r:.60} is not a number; write it without quotes")
    if not abs(cast(float, value)) <= sys.float_info.max:
        raise ValueError("the number must be finite")
    return int(value) if isinstance(value, int | np.integer) else float(value)


def _plain_value(value: object) -> Value:
    if isinstance(value, str) and len(value) > MAX_CHOICE_LENGTH:
        raise ValueError(f"a text may have at most {MAX_CHOICE_LENGTH} characters")
    if isinstance(value, str | bool):
        return value
    if not isinstance(value, Real):
        raise ValueError(f"{value!r:.60} must be a number, a text, true or false")
    return _finite_number(value)


Number = Annotated[Any, PlainValidator(_finite_number, json_schema_input_type=float)]
PlainValue = Annotated[Any, PlainValidator(_plain_value, json_schema_input_type=float | str | bool)]


def choice_key(value: object) -> tuple[bool, object]:
    """Python takes True for 1; a user who lists both means two choices."""
    return isinstance(value, bool), value


class Parameter(BaseModel):
    """One input of the model that the search may change."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = Field(min_length=1, max_length=MAX_NAME_LENGTH, description="Unique in the session.")
    type: Literal["float", "int", "choice"] = Field(
        default="float", description="`choice` if `values` is given, else `float`."
    )
    low: Number | None = Field(default=None, description="The lower bound, included.")
    high: Number | None = Field(default=None, description="The upper bound, included.")
    log: bool = Field(default=False, description="Search on a logarithmic scale.")
    values: tuple[PlainValue, ...] | None = Field(
        default=None, max_length=MAX_CHOICES, description="What a choice can take."
    )
    initial: PlainValue | None = Field(default=None, description="A starting value, run first.")
    step: Number | None = Field(
        default=None, description="Only `low` plus a whole number of steps is suggested, on a log scale too."
    )
    digits: int | None = Field(
        default=None,
        ge=1,
        le=MAX_DIGITS,
        strict=True,
        description="Only floats with at most this many significant digits are suggested.",
    )

    @model_validator(mode="before")
    @classmethod
    def _infer_choice(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "type" not in data and data.get("values") is not None:
            return {**data, "type": "choice"}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type == "choice":
            problem = self._choice_problem()
        else:
            problem = self._range_problem() or self._grid_problem()
        if not self.name.isprintable() or self.name != self.name.strip():
            problem = "remove control characters and outer spaces from the name"
        if problem:
            raise ValueError(f"parameter {self.name!r}: {problem}")
        if self.initial is not None:
            try:
                self.check(self.initial)
            except ValueError as error:
                raise ValueError(f"the initial value of {error}") from None
        return self

    def _choice_problem(self) -> str | None:
        if self.low is not None or self.high is not None or self.log:
            return "a choice takes values only; remove low, high and log"
        if self.step is not None or self.digits is not None:
            return "a choice takes values only; remove step and digits"
        if not self.values:
            return "a choice needs a list of values"
        if len({choice_key(value) for value in self.values}) < len(self.values):
            return "a value is listed twice; remove the repeat"
        return None

    def _range_problem(self) -> str | None:
        low, high = self.low, self.high
        if self.values is not None:
            return 'values belong to type "choice"; set that type, or give low and high'
        if low is None or high is None:
            return "give both low and high"
        if float(low) >= float(high):
            return f"low ({low}) must be below high ({high}); swap them, or leave a fixed parameter out"
        if not math.isfinite(float(high) - float(low)):
            return "the range from low to high is too wide for a float; narrow it"
        if self.log and low <= 0:
            return f"a log scale needs low above zero, not {low}; raise low or remove log"
        if self.log and math.log(low) == math.log(high):
            return "low and high are too close for a log scale; remove log"
        if self.type == "int" and (low != int(low) or high != int(high)):
            return f"an int needs whole-number bounds, not {low} and {high}"
        if self.type == "int" and max(-low, high) > MAX_INTEGER:
            return f"an int's bounds must lie within ±{MAX_INTEGER:.0e}"
        return None

    def _grid_problem(self) -> str | None:
        if self.step is not None and self.digits is not None:
            return "give step or digits, not both"
        if self.step is not None and self.step <= 0:
            return f"step must be above zero, not {self.step}"
        if self.type == "int" and self.digits is not None:
            return "digits are for floats; give an int a step"
        if self.type == "int" and self.step is not None and self.step != int(self.step):
            return f"an int needs a whole-number step, not {self.step}"
        if (self.step or self.digits) and (grid := self.grid()) is not None and grid.count < 2:
            cause, fix = (f"step {self.step}", "a smaller step") if self.step else ("digits", "more digits")
            return f"{cause} leaves nothing to choose from {self.low} to {self.high}; give {fix}"
        return None

    def grid(self) -> Grid | None:
        """The values that may be suggested (for a choice, their positions), or None if any float may."""
        low, high = self.bounds
        if self.type != "float":
            return Steps(low, high, float(self.step or 1))
        if self.step is not None and self.step > _FINEST_STEP * max(-low, high):
            return Steps(low, high, float(self.step))
        if self.digits is not None and self.digits <= _FINEST_DIGITS:
            return Digits(low, high, self.digits)
        return None

    @property
    def bounds(self) -> tuple[float, float]:
        """Low and high; for a choice, those of the position in `values`."""
        if self.values is not None:
            return 0.0, len(self.values) - 1.0
        return float(self.low or 0), float(self.high or 0)

    def check(self, value: Any) -> Value:
        """The value in this parameter's own type, or a ValueError that says why it is not allowed.

        It may lie between two steps: a run that was made there is still a run to learn from.
        """
        if self.values is not None:
            for allowed in self.values:
                if choice_key(allowed) == choice_key(value):
                    return allowed
            raise ValueError(f"parameter {self.name!r}: {value!r:.60} is not in {list(self.values)!r:.200}")
        try:
            number = _finite_number(value)
        except ValueError as error:
            raise ValueError(f"parameter {self.name!r}: {error}") from None
        low, high = self.bounds
        if not low <= float(number) <= high:
            raise ValueError(f"parameter {self.name!r}: {number} is outside {self.low} to {self.high}")
        if self.type == "int" and number != int(number):
            raise ValueError(f"parameter {self.name!r}: {number} is not a whole number")
        return int(number) if self.type == "int" else float(number)


class LinearConstraint(BaseModel):
    """low <= the sum of coefficient × parameter <= high. No suggestion breaks it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    coefficients: dict[str, Number] = Field(min_length=1, description="By parameter name.")
    low: Number | None = Field(default=None, description="The least that the sum may be.")
    high: Number | None = Field(default=None, description="The most; the same as `low` for an equality.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("a linear constraint needs low, high or both")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low}) must not be above high ({self.high}); swap them")
        if not any(self.coefficients.values()):
            raise ValueError("a linear constraint needs a coefficient other than zero")
        return self
