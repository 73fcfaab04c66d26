"""Checks input against a model, and words pydantic's findings so that they name the field, value and fix."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from app.service.errors import Fault, Invalid
from optim_core.spelling import unknown_name

Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS = 20
_LONGEST_ECHO = 80
_JSON_WORDING = {
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
    "dict_type": "must be a JSON object",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
}


class StrictModel(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


def _whole(number: object) -> object:
    return int(number) if isinstance(number, float) and number.is_integer() else number


# MATLAB and R have only floats, and may write 17 as 17.0.
WholeNumber = Annotated[int, BeforeValidator(_whole)]


def validate(model: type[Model], data: object) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise Invalid(*describe(error.errors(include_url=False), model)) from None


def describe(findings: Sequence[Mapping[str, Any]], model: type[BaseModel] | None = None) -> list[Fault]:
    # A list whose items all failed is also reported as too short, which only distracts.
    causes = [each for each in findings if each["type"] != "too_short" or not each.get("input")] or findings
    misspelt_first = sorted(causes, key=lambda each: each["type"] != "extra_forbidden")
    return [_fault(finding, model) for finding in misspelt_first[:_MOST_FAULTS]]


def _fault(finding: Mapping[str, Any], model: type[BaseModel] | None) -> Fault:
    kind, location, value = finding["type"], finding["loc"], _echo(finding.get("input"))
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:_LONGEST_ECHO]}" for step in location)
    field = field.removeprefix(".")
    if kind == "missing":
        return Fault(field, "is required; add it")
    if kind == "extra_forbidden":
        return Fault(field, unknown_name("field", location[-1], _fields_at(model, location[:-1])), value)
    if kind == "value_error":
        return Fault(field, finding["msg"].removeprefix("Value error, "), value)
    message = _JSON_WORDING.get(kind) or finding["msg"].replace("Input should", "must").replace(
        "Tuple", "List"
    )
    if kind == "literal_error" and isinstance(value, str):
        message = unknown_name("value", value, finding["ctx"]["expected"].split("'")[1::2])
    elif value is not None:
        message += f", not {value!r}"
    return Fault(field, message if field else f"the body {message}", value)


def _echo(value: object) -> object:
    """The offending value, if it is short and JSON can carry it."""
    if isinstance(value, str):
        return value[:_LONGEST_ECHO]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if isinstance(value, int) and abs(value) < 10**_LONGEST_ECHO else None


def _fields_at(model: type[BaseModel] | None, location: Sequence[int | str]) -> list[str]:
    for step in location:
        if model is not None and isinstance(step, str):
            field = model.model_fields.get(step)
            model = next(_models_in(field.annotation), None) if field else None
    return list(model.model_fields) if model else []


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
