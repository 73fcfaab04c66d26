"""Completes the OpenAPI document with what FastAPI cannot see: bodies, problem documents and tokens."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import models_json_schema

from app.api.access import is_public
from app.api.problems import MEDIA_TYPE, Problem

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    400: "The request cannot be read.",
    401: "The token is missing, unknown or revoked.",
    403: "The token's role, or the Host or Origin, is not allowed.",
    404: "There is no such session or trial.",
    409: "It contradicts what is stored, which stands.",
    413: "The body is over a limit.",
    422: "A field is wrong; `errors` says which, and the fix. Nothing was stored.",
    500: "A fault of the server's, such as a session's state that cannot be read.",
    503: "The database is away or full. Send the same request again after `Retry-After` seconds.",
}
_BODY_MODELS: list[type[BaseModel]] = []


def json_body(model: type[BaseModel], examples: Mapping[str, Any], csv_example: str = "") -> dict[str, Any]:
    """The `openapi_extra` of a route that reads this model through app.api.bodies."""
    _BODY_MODELS.append(model)
    content = {
        "schema": {"$ref": _REFERENCE.format(model=model.__name__)},
        "examples": {title: {"value": example} for title, example in examples.items()},
    }
    as_csv = {"text/csv": {"schema": {"type": "string"}, "example": csv_example}} if csv_example else {}
    return {"requestBody": {"required": True, "content": {"application/json": content, **as_csv}}}


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route, beyond those that its path and parameters imply."""
    schema = {"$ref": _REFERENCE.format(model="Problem")}
    return {
        each: {"description": _MEANINGS[each], "content": {MEDIA_TYPE: {"schema": schema}}}
        for each in statuses
    }


def build_document(app: FastAPI, root_path: str) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        servers=[{"url": root_path}] if root_path else None,
        separate_input_output_schemas=False,
    )
    schemas = document["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = TypeAdapter(Problem).json_schema(ref_template=_REFERENCE)
    _, bodies = models_json_schema([(model, "validation") for model in _BODY_MODELS], ref_template=_REFERENCE)
    schemas |= {**problem.pop("$defs"), "Problem": problem, **bodies["$defs"]}
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            _complete(operation, method.upper(), path)
    return document


def _complete(operation: dict[str, Any], method: str, path: str) -> None:
    statuses = {400, 403, 500, 503}
    if not is_public(method, path):
        statuses.add(401)
        operation["security"] = [{"token": []}]
    if "{" in path:
        statuses.add(404)
    if "requestBody" in operation:
        statuses |= {413, 422}
    if "parameters" in operation:
        statuses.add(422)
    responses = operation["responses"] | {str(status): each for status, each in refusals(*statuses).items()}
    operation["responses"] = dict(sorted(responses.items()))
