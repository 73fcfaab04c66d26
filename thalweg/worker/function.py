"""The worker for a Python function, run in the calling thread."""

import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thalweg.client import Client
from thalweg.errors import ModelError, RunInterrupted
from thalweg.models.running.host import describe_exception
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

        best = thalweg.work(client, "bowl", lambda parameters: (parameters["x"] - 1) ** 2).best

    Args:
        client: The server to work for.
        session: The name of a session that exists there.
        function: Takes a dict of parameters, and returns a number, a Result or a dict with its keys. An
            exception makes a failed trial; KeyboardInterrupt hands the trial back.
        name: Shown with this worker's trials. By default the host and the process id.
        spool: The folder where results wait until the server has them, or None for none.
        lease_seconds: How long a trial stays this worker's own after it has died.
        outage_seconds: How long to wait for a server that is away. Then ServerUnavailable is raised.
        stop: Set it to end the work after the current run.

    Raises BrokenModel if the function fails whatever the parameters.
    """
    options = WorkerOptions(
        name=name,
        spool=None if spool is None else Path(spool),
        lease_seconds=lease_seconds,
        outage_seconds=outage_seconds,
        stop=stop or threading.Event(),
    )
    found = client.session(session)
    Worker(client, found, _InThisThread(function, found.objectives), options).run_here()
    return client.session(session)


@dataclass(frozen=True)
class _InThisThread:
    function: Callable[[dict[str, Any]], object]
    objectives: Mapping[str, str]

    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        try:
            result = as_result(self.function(dict(parameters)))
        except (ModelError, RunInterrupted):
            raise
        except Exception as error:
            raise ModelError(describe_exception(error)) from error
        if not result.series:
            return result
        from thalweg.models.reading.returned import scored  # Brings NumPy.

        return scored(result, "", self.objectives)
