"""The route that takes past runs, and points to be run."""

import re
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, SkipValidation
from typing_extensions import TypedDict

from app.api.bodies import looks_like_json, parse_json, read_bytes
from app.api.context import service_of
from app.api.openapi import json_body, refusals
from app.api.problems import FieldError, field_errors
from app.api.replies import JsonReply
from app.api.sessions import SessionName
from app.service import import_csv, imports
from app.service.errors import Fault, TooLarge
from app.service.imports import CheckedRow, PastRun, SourceRow
from app.service.limits import MAX_IMPORT_BYTES, MAX_IMPORT_ROWS
from app.service.validation import StrictModel, validate
from app.store.database import Database

router = APIRouter(tags=["Trials"])

_MOST_CONTAINERS = 10 * MAX_IMPORT_ROWS
_CHARSET = re.compile(r'charset="?([\w.:-]+)')
_SKIP_HELP = "Store the good rows and list the bad ones. Otherwise one bad row stops the import."


class ImportQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    skip_bad_rows: bool = Field(False, description=_SKIP_HELP)
    value_column: str | None = Field(None, description="CSV: the column that holds the objective.")
    negate: bool = Field(False, description="CSV: the file holds the objective with the opposite sign.")
    decimal: Literal[".", ","] | None = Field(None, description="CSV: the decimal mark, if it is ambiguous.")
    encoding: str | None = Field(None, description="CSV: such as `cp1252`. By default, the body's charset.")


class ImportRequest(StrictModel):
    """A bare list of trials is taken too."""

    # Checked one by one, so that a bad row can be skipped.
    trials: list[SkipValidation[PastRun]] = Field(max_length=MAX_IMPORT_ROWS)
    skip_bad_rows: bool = Field(False, description=_SKIP_HELP)
    next: int | None = Field(None, description="Ignored, so that a page of trials can be posted as it came.")


class Imported(TypedDict):
    imported: Annotated[int, Field(description="Results stored. They do not count against the budget.")]
    queued: Annotated[int, Field(description="Points that will be run, within the budget.")]
    duplicates: Annotated[int, Field(description="Rows that the session had already.")]
    skipped: Annotated[int, Field(description="Bad rows left out.")]
    errors: Annotated[list[FieldError], Field(description="What is wrong with the first hundred of those.")]


def _read_rows(
    database: Database, name: str, body: bytes, media_type: str, query: ImportQuery
) -> tuple[int, list[CheckedRow], list[Fault]]:
    session_id, definition = imports.definition_of(database, name)
    skip_bad_rows = query.skip_bad_rows
    # curl labels a body as a form unless told otherwise.
    if "json" in media_type or ("csv" not in media_type and looks_like_json(body)):
        # Millions of empty objects fit in the byte limit, and would take gigabytes once parsed.
        if body.count(b"{") + body.count(b"[") > _MOST_CONTAINERS:
            raise TooLarge(
                f"There are more rows than the limit of {MAX_IMPORT_ROWS:,}. Import them in parts."
            )
        content = parse_json(body)
        posted = validate(ImportRequest, {"trials": content} if isinstance(content, list) else content)
        rows = [SourceRow(f"row {number}", row) for number, row in enumerate(posted.trials, start=1)]
        skip_bad_rows |= posted.skip_bad_rows
    else:
        options = query.model_dump(exclude={"skip_bad_rows"})
        charset = _CHARSET.search(media_type)
        options["encoding"] = query.encoding or (charset and charset[1])
        rows = import_csv.read_rows(body, definition, **options)
    return session_id, *imports.check_rows(definition, rows, skip_bad_rows=skip_bad_rows)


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
    service, body = service_of(request), await read_bytes(request, MAX_IMPORT_BYTES)
    media_type = request.headers.get("content-type", "").lower()
    session_id, rows, faults = await service.compute(_read_rows, name, body, media_type, query)
    stored = await service.change(imports.store_rows, name, session_id, rows)
    reply: Imported = {
        "imported": stored.imported,
        "queued": stored.queued,
        "duplicates": stored.duplicates,
        "skipped": len(faults),
        "errors": field_errors(faults),
    }
    return JsonReply(reply)
