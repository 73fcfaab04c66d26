"""The worker for a Python function, run in the calling thread."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thalweg.client import Client
from thalweg.errors import ModelError, RunInterrupted
from thalweg.models.host import describe_exception
from thalweg.replies import Session
from thalweg.result import Result, as_result
from thalweg.worker.loop import LEASE_SECONDS, OUTAGE_SECONDS, Worker, WorkerOptions


def work(
    client: Client,
    session: str,
    function: Callable[[dict[str, Any]], object],
    *,
    name: str | None = None,
    spool: str | os.PathLike[str] | None = ".thalweg/spool",
    lease_seconds: float = LEASE_SECONDS,
    outage_seconds: float = OUTAGE_SECONDS,
    stop: threading.Event | None = None,
) -> Session:
    """Run a session's trials until it is finished or `stop` is set, and return it as it then stands.

    `function` takes a dict of parameters and returns a number, a Result or a dict with its keys. An
    exception makes a failed trial; KeyboardInterrupt hands the trial back. Results wait in the folder
    `spool` until they are acknowledged. Raises BrokenModel if the function fails whatever the parameters,
    and ServerUnavailable if the server is away for longer than `outage_seconds`.
    """
    options = WorkerOptions(
        name=name,
        spool=None if spool is None else Path(spool),
        lease_seconds=lease_seconds,
        outage_seconds=outage_seconds,
        stop=stop or threading.Event(),
    )
    Worker(client, client.session(session), _InThisThread(function), options).run_here()
    return client.session(session)


@dataclass(frozen=True)
class _InThisThread:
    function: Callable[[dict[str, Any]], object]

    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        try:
            return as_result(self.function(dict(parameters)))
        except (ModelError, RunInterrupted):
            raise
        except Exception as error:
            raise ModelError(describe_exception(error)) from error
