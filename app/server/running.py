"""Runs the application: in the foreground for `thalweg serve`, or in a thread beside other work."""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import signal
import socket
import ssl
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from types import FrameType
from typing import Any

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits

from app.api.application import create_app
from app.api.metrics import SHARED_FOLDER_VARIABLE
from app.logs import configure_logging
from app.service import tokens
from app.service.limits import MEBIBYTE
from app.service.service import Service
from app.settings import Settings
from app.store.database import Database
from app.store.errors import StoreError
from app.store.migrate import open_database
from thalweg.errors import ThalwegError

logger = logging.getLogger("thalweg")

_SETTINGS_VARIABLE = "_THALWEG_SETTINGS"
_BACKLOG = 4096
_OPEN_FILES = 65_536
_SHUTDOWN_SECONDS = 25


class _Server(uvicorn.Server):
    def __init__(self, settings: Settings, database: Database, on_ready: Callable[[], object]) -> None:
        app = _application(settings, database)
        self._service: Service = app.state.service
        self._on_ready = on_ready
        super().__init__(uvicorn.Config(app, **_uvicorn_options(settings)))

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        _spare_long_lived_objects()
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        logger.info("shutting down")
        self._service.waiting.close()
        await super().shutdown(sockets)


def _uvicorn_options(settings: Settings) -> dict[str, Any]:
    return {
        "backlog": _BACKLOG,
        "ssl_certfile": settings.tls_certificate,
        "ssl_keyfile": settings.tls_key,
        "lifespan": "on",
        "ws": "none",
        "log_config": None,
        "access_log": False,
        "server_header": False,
        # Longer than proxies and clients keep an idle connection, so that they are the ones to close it.
        "timeout_keep_alive": 125,
        "timeout_graceful_shutdown": _SHUTDOWN_SECONDS,
    }


def _application(settings: Settings, database: Database) -> FastAPI:
    # BLAS threads would take the cores from other sessions, and make results depend on the machine.
    threadpool_limits(1)
    # An observe gives up the interpreter lock at every database call. Behind a proposal it would wait the
    # default 5 ms each time to get it back.
    sys.setswitchinterval(0.0005)
    _allow_many_connections()
    return create_app(Service(database, settings.cache_megabytes * MEBIBYTE), settings)


def _spare_long_lived_objects() -> None:
    """A full garbage collection would walk every imported module, and stall all requests meanwhile."""
    gc.freeze()


def _allow_many_connections() -> None:
    """The usual limit of 1,024 open files is less than one for each worker of a large cluster."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _open(location: str) -> Database:
    try:
        return open_database(location)
    except StoreError as error:
        raise ThalwegError(str(error)) from error


def _listen(settings: Settings) -> socket.socket:
    host = settings.host.strip("[]")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server(
            (host, settings.port), family=family, backlog=_BACKLOG, dualstack_ipv6=host == "::"
        )
    except (OSError, ValueError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise ThalwegError(
            f"Cannot listen on {settings.host}:{settings.port}: {cause}. Choose another --port or --host."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(settings: Settings, port: int) -> str:
    host = socket.gethostname() if settings.host in ("0.0.0.0", "::", "") else settings.host.strip("[]")
    scheme = "https" if settings.tls_certificate else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}{settings.path_prefix}"


def _check_tls(settings: Settings) -> None:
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


@contextmanager
def running_server(database: str, port: int = 0) -> Iterator[str]:
    """A server in a thread of this process, on loopback and without tokens. Gives its URL."""
    settings, ready = Settings(database, port=port), threading.Event()
    with _listen(settings) as listener:
        url = _address(settings, listener.getsockname()[1])
        server = _Server(settings, _open(database), ready.set)

        def run() -> None:
            try:
                server.run([listener])
            finally:
                ready.set()

        thread = threading.Thread(target=run, name="thalweg-server", daemon=True)
        thread.start()
        try:
            ready.wait()
            if not server.started:
                raise ThalwegError("The server did not start; the lines above say why.")
            yield url
        finally:
            server.should_exit = True
            thread.join()


def serve(settings: Settings, announce: Callable[[str], object]) -> None:
    """Serve until SIGINT or SIGTERM, which let the requests in progress finish."""
    configure_logging(settings.log_level, settings.log_format)
    _check_tls(settings)
    with _listen(settings) as listener:
        settings = replace(settings, port=listener.getsockname()[1])
        database = _open(settings.database)
        greeting = _greeting(settings, database)
        if settings.processes == 1:
            # uvicorn raises the signal again once it has shut down; a requested stop is no failure.
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            with suppress(KeyboardInterrupt):
                _Server(settings, database, lambda: announce(greeting)).run([listener])
            return
    database.close()
    announce(greeting)
    _supervise(settings)


def _greeting(settings: Settings, database: Database) -> str:
    address = _address(settings, settings.port)
    lines = [
        f"Thalweg is serving {database.label} at {address}",
        f"Dashboard: {address}/  API: {address}/docs",
    ]
    if settings.needs_tokens and not any(token.revoked_at is None for token in tokens.every(database)):
        lines += [
            "Requests need a token, and there is none yet. Make one with:",
            f"    thalweg token create --role admin --database {_quoted(database.label)}",
        ]
    if settings.auth is False and replace(settings, auth=None).needs_tokens:
        lines.append("Warning: with --no-auth, whoever can reach this port can change and delete sessions.")
    return "\n".join(lines)


def _quoted(argument: str) -> str:
    return f'"{argument}"' if " " in argument or "*" in argument else argument


def _supervise(settings: Settings) -> None:
    with tempfile.TemporaryDirectory(prefix="thalweg-metrics-") as metrics_folder:
        os.environ |= {
            _SETTINGS_VARIABLE: json.dumps(asdict(settings)),
            SHARED_FOLDER_VARIABLE: metrics_folder,
        }
        uvicorn.run(
            f"{__name__}:{_child_application.__name__}",
            factory=True,
            host=settings.host.strip("[]"),
            port=settings.port,
            workers=settings.processes,
            # Loading SciPy on a busy machine takes longer than the default allows.
            timeout_worker_healthcheck=60,
            **_uvicorn_options(settings),
        )


def _child_application() -> FastAPI:
    """Called by uvicorn in each of several processes, once it has set its own signal handlers."""
    settings = Settings(**json.loads(os.environ[_SETTINGS_VARIABLE]))
    configure_logging(settings.log_level, settings.log_format)
    app = _application(settings, _open(settings.database))
    loop, begin_shutdown = asyncio.get_running_loop(), signal.getsignal(signal.SIGTERM)

    def on_signal(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(app.state.service.waiting.close)
        if callable(begin_shutdown):
            begin_shutdown(number, frame)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    _spare_long_lived_objects()
    threading.Thread(target=_follow_parent, daemon=True).start()
    return app


def _follow_parent() -> None:
    """After a kill -9 of the supervisor, its processes must not keep the port."""
    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)
