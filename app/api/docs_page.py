"""Swagger UI at /docs, with nothing loaded from the internet."""

from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from app.api.replies import JsonReply

router = APIRouter(include_in_schema=False)

_ASSETS = frozenset({"swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png"})
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
# Every address is relative, so the page works under any root path.
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Thalweg API</title>
<link rel="icon" href="docs/favicon-32x32.png">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="api"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
"""
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#api", deepLinking: true, validatorUrl: null});\n'


@router.get("/openapi.json")
def get_document(request: Request) -> Response:
    return JsonReply(request.app.openapi())


@router.get("/docs")
async def get_page() -> Response:
    return HTMLResponse(_PAGE, headers={"Content-Security-Policy": _POLICY})


@router.get("/docs/{asset}")
async def get_asset(asset: str) -> Response:
    if asset == "start.js":
        return Response(_START, media_type="text/javascript")
    if asset not in _ASSETS:
        raise HTTPException(404)
    # Windows may have .js registered as plain text, which a browser then refuses to run.
    media_type = "text/javascript" if asset.endswith(".js") else None
    return FileResponse(str(files("fastapi_swagger.resources") / asset), media_type=media_type)
