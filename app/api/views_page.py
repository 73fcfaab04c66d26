"""Serves the dashboard. Its addresses are all relative, so it works under any root path."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from app.dashboard.assets import find_asset

router = APIRouter(include_in_schema=False)

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    # The browser asks each time whether its copy is still good, so an upgrade shows at once.
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


@router.api_route("/", methods=["GET", "HEAD"])
def get_dashboard(request: Request) -> Response:
    # From /thalweg, relative addresses would lead out of /thalweg/.
    if request.scope["root_path"] and not request.scope["raw_path"].endswith(b"/"):
        return RedirectResponse(request.scope["root_path"] + "/")
    return get_file(request, "index.html")


@router.get("/favicon.ico")
def get_icon(request: Request) -> Response:
    return get_file(request, "icon.svg")


@router.get("/dashboard/{name:path}")
def get_file(request: Request, name: str) -> Response:
    asset = find_asset(name)
    if asset is None:
        raise HTTPException(404)
    headers = _HEADERS | {"ETag": asset.etag}
    if request.headers.get("if-none-match") == asset.etag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.gzipped, 200, headers | {"Content-Encoding": "gzip"}, asset.media_type)
    return Response(asset.plain, 200, headers, asset.media_type)
