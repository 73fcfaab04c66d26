"""Starts a model's process, and ends it with all that it started and nothing else."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

from thalweg.errors import ModelError, RunInterrupted

if TYPE_CHECKING:
    import psutil

_STOP_CHECK_SECONDS = 0.1
_GRACE_SECONDS = 2.0
_SWEEPS = 10
# Death by SIGINT or SIGTERM, as Python, a shell and the Windows console report it.
_INTERRUPTED_CODES = {-2, -15, 130, 143, 0xC000013A}

Stream = int | IO[bytes] | None


class ProcessTree:
    """A process and its descendants.

    They are known by their process group, by parentage, and by a variable in the environment that they
    inherit. The last finds those that have left both behind, as daemons and Windows' `start` do.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        *,
        folder: Path,
        environment: Mapping[str, str],
        stdin: Stream = subprocess.DEVNULL,
        stdout: Stream = None,
        stderr: Stream = None,
    ) -> None:
        self._mark = f"THALWEG_RUN_{os.urandom(8).hex().upper()}"
        inherited = {name: value for name, value in os.environ.items() if name != "THALWEG_TOKEN"}
        # In a group of its own, Ctrl-C reaches the worker alone, which then decides.
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP
        self.process = subprocess.Popen(
            arguments,
            cwd=folder,
            env={**inherited, **environment, self._mark: "1"},
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
            creationflags=flags,
        )
        self.exited = threading.Event()
        threading.Thread(target=self._reap, daemon=True).start()

    def _reap(self) -> None:
        self.process.wait()
        self.exited.set()

    def end(self) -> None:
        """Ask every process of the tree to end, then kill what is left."""
        import psutil

        members = self._members()
        for member in members:
            with contextlib.suppress(psutil.Error):
                member.terminate()
        _wait_until_gone(members)
        # A process may start another between being found and being killed.
        for _ in range(_SWEEPS):
            members = [member for member in {*members, *self._members()} if _is_alive(member)]
            if not members:
                break
            for member in members:
                with contextlib.suppress(psutil.Error):
                    member.kill()
            _wait_until_gone(members)
        self.exited.wait(_GRACE_SECONDS)

    def end_leftovers(self) -> None:
        """After a normal exit, end what stayed behind in the group. Costs nothing if nothing did."""
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, 0)
                self.end()

    def is_busy(self) -> bool:
        return bool(self._members())

    def _members(self) -> list[psutil.Process]:
        import psutil

        members: set[psutil.Process] = set()
        for pid in psutil.pids():
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if process not in members and self._owns(process):
                    members.update([process, *process.children(recursive=True)])
        return [member for member in members if _is_alive(member)]

    def _owns(self, process: psutil.Process) -> bool:
        if process.pid == self.process.pid:
            return self.process.returncode is None  # Once reaped, its id may be somebody else's.
        if sys.platform != "win32" and os.getsid(process.pid) == self.process.pid:
            return True
        return self._mark in process.environ()


def _is_alive(process: psutil.Process) -> bool:
    import psutil

    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _wait_until_gone(processes: Sequence[psutil.Process]) -> None:
    # psutil.wait_procs would reap our own child and take its exit code from Popen.
    deadline = time.monotonic() + _GRACE_SECONDS
    while any(map(_is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)


class Watch:
    """The two things that end a run early: the worker's `stop` and the study's `timeout`."""

    def __init__(self, stop: threading.Event, timeout: float) -> None:
        self._stop = stop
        self._timeout = timeout
        self._deadline = time.monotonic() + timeout

    def check(self) -> None:
        if self._stop.is_set():
            raise RunInterrupted("the run was stopped")
        if time.monotonic() >= self._deadline:
            raise ModelError(f"timed out after {self._timeout:g} s")

    def wait(self, done: Callable[[float], bool]) -> None:
        """Call `done(seconds)`, which may block that long, until it is true."""
        while not done(max(0.0, min(_STOP_CHECK_SECONDS, self._deadline - time.monotonic()))):
            self.check()

    def failure(self, program: str, code: int) -> ModelError | RunInterrupted:
        """Why a process ended with `code`. A scheduler may signal the model just before the worker."""
        if self._stop.wait(_GRACE_SECONDS if code in _INTERRUPTED_CODES else 0):
            return RunInterrupted("the run was stopped")
        if code >= 0:
            return ModelError(f"{program} ended with exit code {code}")
        name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
        return ModelError(f"{program} was killed by {name} (exit code {code})")
