"""The route that takes past runs, and points to be run."""

import re
from collections.abc import Iterator
from typing import IO, Annotated, Any, Literal, NotRequired

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, SkipValidation
from typing_extensions import TypedDict

from app.api.bodies import looks_like_json, spooled
from app.api.context import service_of
from app.api.json_reader import JsonReader
from app.api.openapi import json_body, refusals
from app.api.problems import FieldError, field_errors
from app.api.replies import JsonReply
from app.api.sessions import SessionName
from app.service import import_csv, imports
from app.service.imports import Import, PastRun, SourceRow, too_many_rows
from app.service.intake import Intake
from app.service.limits import MAX_IMPORT_BYTES, MAX_IMPORT_ROWS, MAX_LARGE_IMPORT_BYTES, MEBIBYTE
from app.service.terms import Fixed, Limits, Texts
from app.service.validation import StrictModel, validate
from app.store.database import Database

router = APIRouter(tags=["Trials"])

# What a body of /observe has beyond a row.
_CLAIM = ("session", "trial", "ticket")
_MOST_KEYS = 20
_CHARSET = re.compile(r'charset="?([\w.:-]+)')
_SKIP_HELP = "Store the good rows and list the bad ones. Otherwise one bad row stops the import."


class ImportQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    skip_bad_rows: bool = Field(False, description=_SKIP_HELP)
    value_column: str | None = Field(None, description="CSV: the column that holds the objective.")
    negate: bool = Field(False, description="CSV: the file holds the objective with the opposite sign.")
    decimal: Literal[".", ","] | None = Field(None, description="CSV: the decimal mark, if it is ambiguous.")
    encoding: str | None = Field(None, description="CSV: such as `cp1252`. By default, the body's charset.")
    large: bool = Field(False, description="JSON: the body may have 8 GiB, as an export with series can.")


class ImportRequest(StrictModel):
    """A bare list of trials is taken too."""

    # Checked one by one, so that a bad row can be skipped.
    trials: list[SkipValidation[PastRun]] = Field(max_length=MAX_IMPORT_ROWS)
    skip_bad_rows: bool = Field(False, description=_SKIP_HELP)
    next: int | None = Field(None, description="Ignored, so that a page of trials can be posted as it came.")
    scoring: Texts | None = Field(None, description="From an export. It must be the session's.")
    limits: Limits | None = Field(None, description="From an export. They must be the session's.")
    fixed: Fixed | None = Field(None, description="From an export, before `trials`: values that they lack.")


class Imported(TypedDict):
    imported: Annotated[int, Field(description="Results stored. They do not count against the budget.")]
    queued: Annotated[int, Field(description="Points that will be run, within the budget.")]
    duplicates: Annotated[int, Field(description="Rows that the session had already.")]
    skipped: Annotated[int, Field(description="Bad rows left out.")]
    errors: Annotated[list[FieldError], Field(description="What is wrong with the first hundred of those.")]
    notes: NotRequired[Annotated[list[str], Field(description="What was filled in or set aside, if any.")]]


def _check(
    database: Database, name: str, intake: Intake, body: IO[bytes], media_type: str, query: ImportQuery
) -> Import:
    checking, skip_bad_rows = Import.begin(database, name, intake), query.skip_bad_rows
    # curl labels a body as a form unless told otherwise.
    if "json" in media_type or ("csv" not in media_type and looks_like_json(body.read(200))):
        _refuse_too_many_rows(body)
        skip_bad_rows |= _take_json(checking, JsonReader(body)).skip_bad_rows
    else:
        options = query.model_dump(exclude={"skip_bad_rows", "large"})
        charset = _CHARSET.search(media_type)
        options["encoding"] = query.encoding or (charset and charset[1])
        for row in import_csv.read_rows(
            body,
            checking.ground.definition,
            fixed=checking.terms.get("fixed"),
            known=checking.known_names,
            **options,
        ):
            checking.take(row)
    checking.finish(skip_bad_rows=skip_bad_rows)
    return checking


def _refuse_too_many_rows(body: IO[bytes]) -> None:
    """At once, since checking a hundred thousand rows takes seconds."""
    body.seek(0)
    if (
        sum(chunk.count(b'"parameters"') for chunk in iter(lambda: body.read(MEBIBYTE), b""))
        > MAX_IMPORT_ROWS
    ):
        raise too_many_rows()


def _take_json(checking: Import, reader: JsonReader) -> ImportRequest:
    """Give `checking` the rows, and return the rest of the body."""
    heading: Any = {"trials": []}

    def take_rows() -> None:
        posted = validate(ImportRequest, heading)
        checking.fixed = posted.fixed or {}
        checking.compare(posted.model_dump())
        for row in _rows(reader):
            checking.take(row)

    if reader.peek() == "[":
        take_rows()
    elif reader.peek() == "{":
        rest: dict[str, Any] = {}
        for key in reader.members():
            if key == "trials" and reader.peek() == "[":
                heading |= rest
                take_rows()
                rest[key] = []
            else:
                rest[key] = reader.value(key)
            if len(rest) > _MOST_KEYS:
                validate(ImportRequest, rest)
        if "trials" not in rest and rest.keys() >= {"session", "trial", "parameters"}:
            # A result from a worker's spool. Its parameters are as run.
            row = {key: each for key, each in rest.items() if key not in _CLAIM}
            checking.take(SourceRow("the result", row | {"suggested_parameters": True, "feasible": False}))
        else:
            heading = rest
    else:
        heading = reader.value()
    reader.end()
    posted = validate(ImportRequest, heading)
    checking.compare(posted.model_dump())
    return posted


def _rows(reader: JsonReader) -> Iterator[SourceRow]:
    for number, _ in enumerate(reader.items(), start=1):
        yield SourceRow(f"row {number}", reader.value())


_POINT = {"k": 41.2, "ks": 0.003, "pumps": 2, "pipe": 400}


@router.post(
    "/sessions/{name}/trials",
    response_model=Imported,
    responses=refusals(409),
    openapi_extra=json_body(
        ImportRequest,
        {
            "A past run": {"trials": [{"parameters": _POINT, "value": 0.72}]},
            "A point to run": {"trials": [{"parameters": _POINT | {"k": 80}}]},
        },
        csv_example="k,ks,pumps,pipe,value\n41.2,0.003,2,400,0.72\n80,0.003,2,400,\n",
    ),
)
async def import_trials(
    request: Request, name: SessionName, query: Annotated[ImportQuery, Query()]
) -> Response:
    """Bring past runs. A row without a value is queued to be run. Importing twice adds nothing."""
    service, media_type = service_of(request), request.headers.get("content-type", "").lower()
    limit = MAX_LARGE_IMPORT_BYTES if query.large else MAX_IMPORT_BYTES
    with Intake() as intake:
        async with spooled(request, request.app.state.imports, limit) as body:
            checked = await service.compute(_check, name, intake, body, media_type, query)
        async with service.long_write(is_long=intake.is_large):
            stored = await service.change(imports.store, name, checked)
    reply: Imported = {
        "imported": stored.imported,
        "queued": stored.queued,
        "duplicates": stored.duplicates,
        "skipped": len(checked.faults),
        "errors": field_errors(checked.faults),
    }
    if checked.notes:
        reply["notes"] = checked.notes
    return JsonReply(reply)
