"""One process's server: the application on a database, under uvicorn."""

import logging
import socket
from collections.abc import Callable
from typing import Any

import uvicorn
from fastapi import FastAPI

from app.api.application import create_app
from app.server.network import BACKLOG
from app.server.tuning import spare_long_lived_objects, tune_process
from app.service.limits import MEBIBYTE
from app.service.service import Service
from app.settings import Settings
from app.store.database import Database

logger = logging.getLogger("thalweg")

_SHUTDOWN_SECONDS = 25


class Server(uvicorn.Server):
    def __init__(self, settings: Settings, database: Database, on_ready: Callable[[], object]) -> None:
        app = application(settings, database)
        self._service: Service = app.state.service
        self._on_ready = on_ready
        super().__init__(uvicorn.Config(app, **uvicorn_options(settings)))

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        spare_long_lived_objects()
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        logger.info("shutting down")
        self._service.waiting.close()
        await super().shutdown(sockets)


def uvicorn_options(settings: Settings) -> dict[str, Any]:
    return {
        "backlog": BACKLOG,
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


def application(settings: Settings, database: Database) -> FastAPI:
    tune_process()
    return create_app(Service(database, settings.cache_megabytes * MEBIBYTE), settings)
