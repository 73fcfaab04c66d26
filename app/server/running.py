"""Starts and stops a server."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

from app.logs import configure_logging
from app.server import network
from app.server.databases import open_for_reading, open_for_work
from app.server.instance import Server
from app.server.supervision import supervise
from app.service import tokens
from app.settings import Settings
from app.store.database import Database
from thalweg.errors import ThalwegError


@contextmanager
def running_server(database: str, port: int = 0, *, writes: bool = True) -> Iterator[str]:
    """A server in a thread of this process, on loopback and without tokens. Gives its URL."""
    settings, ready = Settings(database, port=port), threading.Event()
    with (
        network.listen(settings) as listener,
        nullcontext(open_for_work(database)) if writes else open_for_reading(database) as opened,
    ):
        url = network.address(settings, listener.getsockname()[1])
        server = Server(settings, opened, ready.set)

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
    network.check_tls(settings)
    with network.listen(settings) as listener:
        settings = replace(settings, port=listener.getsockname()[1])
        database = open_for_work(settings.database)
        greeting = _greeting(settings, database)
        if settings.processes == 1:
            # uvicorn raises the signal again once it has shut down; a requested stop is no failure.
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            with suppress(KeyboardInterrupt):
                Server(settings, database, lambda: announce(greeting)).run([listener])
            return
    database.close()
    announce(greeting)
    supervise(settings)


def _greeting(settings: Settings, database: Database) -> str:
    address = network.address(settings, settings.port)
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
