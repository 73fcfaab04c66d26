"""Has HEC-RAS compute a plan, through COM or the command line."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from thalweg.errors import ModelError
from thalweg.models.named import com
from thalweg.models.running.command import run_command
from thalweg.models.running.host import Host
from thalweg.models.running.processes import ProcessTree, is_alive, wait_until_gone
from thalweg.models.running.run import Run, Setup

_QUIET_SECONDS = 5.0
_QUIT_SECONDS = 30.0


def through_command(program: Sequence[str], project: Path, plan: Path, run: Run, setup: Setup) -> None:
    results = plan.with_name(plan.name + ".hdf")
    arguments = [*program, "-c", str(project), str(plan)]
    run_command(arguments, run, setup.environment, lambda tree: _await_solver(tree, results, run))


def through_com(controller: str, project: Path, title: str, run: Run, setup: Setup) -> None:
    if run.tell:
        run.tell(f"Computing the plan {title!r} through {controller}")
    host, server = Host(setup.workspace.base, setup.environment), com.Server("Ras.exe")
    try:
        with com.turn("hecras", run.watch.within(math.inf)), server.starting():
            run.watch.restart()
            host.call(run.watch, _connect, controller)
        host.call(run.watch, _compute, str(project), title)
    except ModelError as error:
        hint = "; a dialog may be waiting, such as the terms of use on first start" * (
            "timed out" in str(error)
        )
        raise ModelError(f"HEC-RAS: {error}{hint}") from None
    finally:
        if host.is_alive:
            with contextlib.suppress(ModelError):
                host.call(run.watch.within(_QUIT_SECONDS), _quit)
            host.close()
            wait_until_gone(server.processes)
        server.end()


def _await_solver(tree: ProcessTree, results: Path, run: Run) -> None:
    """Ras.exe can return while the solver still writes a temporary file, which it renames at the end."""
    temporary = results.with_suffix(".tmp.hdf")
    solvers = tree.members()
    last_seen, changed_at = None, time.monotonic()
    while True:
        seen = [_signature(temporary), _signature(results)]
        if seen != last_seen:
            last_seen, changed_at = seen, time.monotonic()
        is_quiet = time.monotonic() - changed_at > _QUIET_SECONDS
        if solvers and not any(map(is_alive, solvers)):
            solvers = tree.members()
        if (is_quiet and not seen[0] and seen[1]) if solvers else (is_quiet or not seen[0]):
            return tree.end()
        run.watch.pause()


def _signature(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


# The rest runs in the host, which has the controller for one run.

_controllers: list[Any] = []


def _connect(program_id: str) -> None:
    _controllers.append(com.dispatch(program_id))


def _compute(project: str, title: str) -> None:
    (controller,) = _controllers
    controller.Project_Open(project)
    if _first(controller.Plan_SetCurrent(title)) is False:
        raise ModelError(f"the plan {title!r} was not accepted")
    outcome = controller.Compute_CurrentPlan(None, None, True)
    if not _first(outcome):
        messages = (
            [item for item in outcome if isinstance(item, tuple | list)] if isinstance(outcome, tuple) else []
        )
        raise ModelError(
            "\n".join(["the computation failed", *map(str, messages[0][-10:] if messages else ())])
        )


def _first(returned: Any) -> Any:
    """pywin32 gives back a call's by-reference arguments after its result."""
    return returned[0] if isinstance(returned, tuple) else returned


def _quit() -> None:
    while _controllers:
        _controllers.pop().QuitRas()
