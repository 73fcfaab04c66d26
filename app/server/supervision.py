"""Several processes behind one port, for `--processes`."""

import asyncio
import json
import multiprocessing
import os
import signal
import tempfile
import threading
from dataclasses import asdict
from pathlib import Path
from types import FrameType

import uvicorn
from fastapi import FastAPI

from app.api.metrics import SHARED_FOLDER_VARIABLE
from app.logs import configure_logging
from app.server.databases import open_for_work
from app.server.instance import application, uvicorn_options
from app.server.tuning import spare_long_lived_objects
from app.settings import Settings

_SETTINGS_VARIABLE = "_THALWEG_SETTINGS"


def supervise(settings: Settings) -> None:
    with tempfile.TemporaryDirectory(prefix="thalweg-metrics-") as metrics_folder:
        os.environ |= {
            _SETTINGS_VARIABLE: json.dumps(asdict(settings)),
            SHARED_FOLDER_VARIABLE: metrics_folder,
        }
        uvicorn.run(
            f"{__name__}:{_child_application.__name__}",
            factory=True,
            # A user's own app.py may come first on the search path, which the children inherit.
            app_dir=str(Path(__file__).parents[2]),
            host=settings.host.strip("[]"),
            port=settings.port,
            workers=settings.processes,
            # Loading SciPy on a busy machine takes longer than the default allows.
            timeout_worker_healthcheck=60,
            **uvicorn_options(settings),
        )


def _child_application() -> FastAPI:
    """Called by uvicorn in each of several processes, once it has set its own signal handlers."""
    settings = Settings(**json.loads(os.environ[_SETTINGS_VARIABLE]))
    configure_logging(settings.log_level, settings.log_format)
    app = application(settings, open_for_work(settings.database))
    loop, begin_shutdown = asyncio.get_running_loop(), signal.getsignal(signal.SIGTERM)

    def on_signal(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(app.state.service.waiting.close)
        if callable(begin_shutdown):
            begin_shutdown(number, frame)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    spare_long_lived_objects()
    threading.Thread(target=_follow_parent, daemon=True).start()
    return app


def _follow_parent() -> None:
    """After a kill -9 of the supervisor, its processes must not keep the port."""
    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)
