"""The middleware that every request passes: root path, access, errors, metrics and the log.

It is plain ASGI, since Starlette's BaseHTTPMiddleware costs more than an observe does.
"""

import logging
import time

from starlette.datastructures import Headers
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.access import admit
from app.api.metrics import Metrics
from app.api.problems import problem_for
from app.service.errors import Malformed
from app.service.service import Service
from app.settings import Settings

logger = logging.getLogger("thalweg")

_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_ROUTINE = frozenset({"/suggest", "/observe", "/heartbeat", "/release"})


class Gate:
    def __init__(self, app: ASGIApp, service: Service, settings: Settings, metrics: Metrics) -> None:
        self._app, self._service, self._settings, self._metrics = app, service, settings, metrics
        self._prefix = settings.path_prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        if self._prefix and scope["path"] == self._prefix:
            # The dashboard's relative addresses need the slash.
            await RedirectResponse(self._prefix + "/")(scope, receive, send)
            return
        status, started, path = 0, time.perf_counter(), self._place_under_root(scope)

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), _NO_SNIFFING]
            await send(message)

        self._metrics.in_progress.inc()
        try:
            headers = Headers(scope=scope)
            scope["thalweg.caller"] = await admit(
                self._service, self._settings, scope["method"], path, headers
            )
            if "\x00" in path or b"%00" in scope["query_string"]:
                raise Malformed("The address has a NUL character. Remove it.")
            await self._app(scope, receive, send_noting_status)
        except Exception as error:
            if status:
                # Too late to say so. Breaking the connection keeps half an export from passing for a whole.
                raise
            await problem_for(error)(scope, receive, send_noting_status)
        finally:
            self._metrics.in_progress.dec()
            self._report(scope, path, status, time.perf_counter() - started)

    def _place_under_root(self, scope: Scope) -> str:
        """The route's own path. A proxy may strip the root path or pass it on; ASGI wants it in."""
        path: str = scope["path"]
        if self._prefix and path.startswith(self._prefix + "/"):
            path = path.removeprefix(self._prefix)
        scope["root_path"], scope["path"] = self._prefix, self._prefix + path
        return path

    def _report(self, scope: Scope, path: str, status: int, seconds: float) -> None:
        method = scope["method"]
        self._metrics.record(method, getattr(scope.get("route"), "path", "other"), status, seconds)
        self._metrics.cache_bytes.set(self._service.engines.n_bytes)
        is_routine = status < 400 and (method in ("GET", "HEAD") or path in _ROUTINE)
        level = logging.DEBUG if is_routine else logging.INFO
        if logger.isEnabledFor(level):
            facts = {"method": method, "path": path[:250], "status": status, "ms": round(1000 * seconds, 1)}
            facts["client"] = (scope.get("client") or [None])[0]
            if token_name := getattr(scope.get("thalweg.caller"), "token_name", None):
                facts["token_name"] = token_name
            logger.log(level, "request", extra=facts)
