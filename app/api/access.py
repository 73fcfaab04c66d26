"""Who may send which request. The rules go by method and path, so a new route is closed until named here."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request
from starlette.datastructures import Headers

from app.service.errors import Forbidden, Unauthorized
from app.service.service import Service
from app.settings import Settings, is_loopback
from app.store.records import Role

# They hold no data: the pages that ask for a token, and their scripts.
_PUBLIC = re.compile(r"/|/health|/openapi\.json|/docs|/docs/.*|/dashboard/.*|/favicon\.ico")
_WORKERS_POST = frozenset({"/suggest", "/observe", "/heartbeat", "/release", "/sessions"})
_WORKERS_GET = re.compile(
    r"/algorithms|/access|/sessions/(?P<session>[^/]+)(/front|/outlook|/trials(\.csv|\.json|/\d+(/series(\.csv)?)?)?)?"
)


@dataclass(frozen=True, slots=True)
class Caller:
    role: Role
    # The one session that a worker's token is good for.
    session: str | None = None
    token_name: str | None = None

    def require_session(self, name: str) -> None:
        if self.session not in (None, name):
            raise Forbidden(
                f"This token is for session {self.session!r} only. Use a token for {name[:250]!r}."
            )


def caller_of(request: Request) -> Caller:
    return request.scope["thalweg.caller"]


def is_public(method: str, path: str) -> bool:
    return method in ("GET", "HEAD") and _PUBLIC.fullmatch(path) is not None


async def admit(
    service: Service, settings: Settings, method: str, path: str, headers: Headers
) -> Caller | None:
    """The caller, or None for a public page. Raises if the request may not go on."""
    if not settings.needs_tokens:
        _refuse_other_sites(settings, headers)
        return Caller("admin")
    if is_public(method, path):
        return None
    scheme, _, secret = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise Unauthorized(
            "This server needs a token: send `Authorization: Bearer TOKEN`, or set THALWEG_TOKEN. "
            "Its operator makes one with `thalweg token create`."
        )
    token = await service.identify(secret.strip())
    if token is None:
        raise Unauthorized("The token is unknown or revoked. The server's operator makes a new one.")
    caller = Caller(token.role, token.session, token.name)
    _authorize(caller, method, path)
    return caller


def _authorize(caller: Caller, method: str, path: str) -> None:
    is_read = method in ("GET", "HEAD")
    if caller.role == "admin" or (caller.role == "reader" and is_read):
        return
    is_work = method == "POST" and path in _WORKERS_POST
    if caller.role == "worker" and is_work:
        return
    if caller.role == "worker" and is_read and (match := _WORKERS_GET.fullmatch(path)):
        if match["session"]:
            caller.require_session(match["session"])
        return
    needed = (
        "a reader or admin"
        if is_read
        else "a worker or admin"
        if is_work and path != "/sessions"
        else "an admin"
    )
    raise Forbidden(f"A {caller.role} token may not {method} {path[:250]}. Use {needed} token.")


def _refuse_other_sites(settings: Settings, headers: Headers) -> None:
    """Without tokens, any web page could post to us (Origin), or point its own name at us (Host)."""
    allowed = {_hostname(f"//{host}") for host in settings.allowed_hosts}
    host, origin = headers.get("host"), headers.get("origin")
    if host and (allowed or is_loopback(settings.host)):
        name = _hostname(f"//{host}")
        if name not in allowed and not is_loopback(name):
            raise Forbidden(
                f"This server does not answer to the Host {host[:250]!r}. "
                "If that name is yours, start the server with --allowed-host."
            )
    if (
        origin
        and origin.partition("://")[2].lower() != (host or "").lower()
        and _hostname(origin) not in allowed
    ):
        raise Forbidden(
            f"A page from the Origin {origin[:250]!r} may not use this server. "
            "If that is its own address behind a proxy, start the server with --allowed-host."
        )


def _hostname(url: str) -> str:
    try:
        return urlsplit(url).hostname or url
    except ValueError:
        return url
