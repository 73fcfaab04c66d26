"""One HTTP exchange with the server: the address, TLS, the token, and errors in our own terms."""

import contextlib
import ipaddress
import os
import ssl
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import httpx

from thalweg.errors import ThalwegError
from thalweg.problems import AccessDenied, Conflict, InvalidRequest, NotFound, RequestError, ServerUnavailable
from thalweg.replies import read_faults

_CONNECT_SECONDS = 10.0
_OUR_PROBLEMS = "urn:thalweg:problem:"
_REFUSALS = {
    400: InvalidRequest,
    401: AccessDenied,
    403: AccessDenied,
    409: Conflict,
    413: InvalidRequest,
    422: InvalidRequest,
}


class Transport:
    def __init__(self, server: str, token: str, ca_file: str | os.PathLike[str] | None) -> None:
        url = _parse_address(server)
        if not (token.isascii() and token.isprintable()):
            raise ThalwegError("The token has characters that no token has. Copy it again.")
        self.address = str(url.copy_with(userinfo=b"")).rstrip("/")
        self._has_token = bool(token)
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            # Loading certificates is slow, and plain HTTP needs none.
            verify=_trust(ca_file) if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            # A cluster's HTTP_PROXY cannot reach this machine's loopback.
            trust_env=not _is_loopback(url.host),
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=None),
        )

    def close(self) -> None:
        self._http.close()

    def open(
        self,
        method: str,
        path: str,
        *,
        timeout: float,
        content: bytes | Iterable[bytes] | None = None,
        content_type: str = "application/json",
        length: int | None = None,
        query: Mapping[str, Any] | None = None,
        stream: bool = False,
    ) -> httpx.Response:
        """A successful reply. With `stream`, its body is left for `chunks`. `length` is a stream's."""
        headers = {} if content is None else {"Content-Type": content_type}
        request = self._http.build_request(
            method,
            path,
            content=content,
            headers=headers if length is None else headers | {"Content-Length": str(length)},
            params={key: value for key, value in (query or {}).items() if value is not None},
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
        )
        with self._network_errors():
            response = self._http.send(request, stream=stream)
            if response.is_success:
                return response
            response.read()
        raise self._refusal(response)

    def chunks(self, response: httpx.Response) -> Iterator[bytes]:
        with self._network_errors(), contextlib.closing(response):
            yield from response.iter_bytes()

    def document(self, response: httpx.Response) -> dict[str, Any]:
        if (document := _json_object(response)) is None:
            # Such as a proxy's maintenance page.
            raise ServerUnavailable(f"What answers at {self.address} is not a Thalweg server.")
        return document

    @contextlib.contextmanager
    def _network_errors(self) -> Iterator[None]:
        try:
            yield
        except httpx.RequestError as error:
            cause = str(error) or "no answer in time"
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                fix = "Give its authority's certificate with --ca-file or THALWEG_CA_FILE."
                raise RequestError(
                    f"The certificate of {self.address} is not trusted ({cause}). {fix}"
                ) from None
            if "WRONG_VERSION_NUMBER" in cause or "RECORD_LAYER_FAILURE" in cause:
                raise RequestError(
                    f"{self.address} does not speak TLS. Try http:// in its address."
                ) from None
            raise ServerUnavailable(
                f"Cannot reach the server at {self.address} ({cause.rstrip('.')})."
            ) from error

    def _refusal(self, response: httpx.Response) -> ThalwegError:
        status, problem = response.status_code, _json_object(response) or {}
        is_ours = str(problem.get("type")).startswith(_OUR_PROBLEMS)
        detail = (
            problem["detail"] if is_ours else f"{self.address} answered {status} {response.reason_phrase}."
        )
        kind = problem["type"].removeprefix(_OUR_PROBLEMS) if is_ours else ""
        if (status >= 500 and kind != "unreadable-state") or status in (408, 429):
            retry_after = response.headers.get("Retry-After", "")
            return ServerUnavailable(detail, min(int(retry_after), 60) if retry_after.isdecimal() else None)
        if response.is_redirect:
            return RequestError(
                f"{detail} It points to {response.headers.get('Location')}; use that address.", status
            )
        if kind in ("unknown-session", "unknown-trial", "no-series"):
            return NotFound(detail, status)
        if status in (404, 405):
            return RequestError(
                f"{detail} Check the server's address, with its sub-path if it has one.", status
            )
        if status == 401 and not self._has_token:
            detail = f"{self.address} needs a token. Set THALWEG_TOKEN to one from `thalweg token create`."
        return _REFUSALS.get(status, RequestError)(detail, status, read_faults(problem) if is_ours else ())


def _json_object(response: httpx.Response) -> dict[str, Any] | None:
    try:
        document = response.json()
    except ValueError:
        return None
    return document if isinstance(document, dict) else None


def _parse_address(server: str) -> httpx.URL:
    with contextlib.suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(server if "://" in server else f"http://{server}")
        if url.scheme in ("http", "https") and url.host and "%" not in url.host and (url.port or 0) < 2**16:
            # The dashboard's address, copied from a browser, will do.
            return url.copy_with(query=None, fragment=None)
    raise ThalwegError(f"{server!r} is not a server's address. Write it like http://node7:8000.")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _trust(ca_file: str | os.PathLike[str] | None) -> ssl.SSLContext:
    if not ca_file:
        context = httpx.create_ssl_context()
        context.load_default_certs()  # An organisation's own authority is in the system's store.
        return context
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ThalwegError(f"Cannot read certificates in PEM form from {ca_file}: {error}") from None
