"""Where a server listens: its socket, its address and its certificate."""

import socket
import ssl

from app.settings import Settings
from thalweg.errors import ThalwegError

BACKLOG = 4096


def listen(settings: Settings) -> socket.socket:
    host = settings.host.strip("[]")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server(
            (host, settings.port), family=family, backlog=BACKLOG, dualstack_ipv6=host == "::"
        )
    except (OSError, ValueError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise ThalwegError(
            f"Cannot listen on {settings.host}:{settings.port}: {cause}. Choose another --port or --host."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address(settings: Settings, port: int) -> str:
    host = socket.gethostname() if settings.host in ("0.0.0.0", "::", "") else settings.host.strip("[]")
    scheme = "https" if settings.tls_certificate else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}{settings.path_prefix}"


def check_tls(settings: Settings) -> None:
    if settings.tls_key and not settings.tls_certificate:
        raise ThalwegError("--tls-key needs --tls-certificate too.")
    if settings.tls_certificate:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
        except OSError as error:
            raise ThalwegError(
                f"Cannot use the TLS certificate {settings.tls_certificate} and its key: {error}. "
                "Both must be PEM files that belong together, and the key must have no passphrase."
            ) from error
