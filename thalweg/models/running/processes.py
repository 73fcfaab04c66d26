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
from typing import IO, TYPE_CHECKING, Any

from thalweg.errors import ModelError, RunInterrupted

if TYPE_CHECKING:
    import psutil

_STOP_CHECK_SECONDS = 0.1
_GRACE_SECONDS = 2.0
_SWEEPS = 5
# Death by SIGINT or SIGTERM, as Python, a shell and the Windows console report it.
_INTERRUPTED_CODES = {-2, -15, 130, 143, 0xC000013A}

Stream = int | IO[bytes] | None


_GUARDIAN = "import thalweg.models.running.processes as p; p.guard()"
_guardians: dict[int, tuple[str, subprocess.Popen[bytes]]] = {}
_guardians_lock = threading.Lock()


def python_running(code: str) -> list[str]:
    """The command for a Python process that imports as this one does."""
    start = "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    return [sys.executable, "-c", start + code, *(str(Path(entry).absolute()) for entry in sys.path)]


def _start(arguments: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """In a group of its own, so that Ctrl-C reaches the worker alone, which then decides."""
    if sys.platform == "win32":
        return subprocess.Popen(arguments, creationflags=subprocess.CREATE_NEW_PROCESS_GROUP, **options)
    return subprocess.Popen(arguments, start_new_session=True, **options)


def _new_mark() -> str:
    """The name of an environment variable. All of one worker's marks start alike, for its guardian."""
    with _guardians_lock:
        if os.getpid() not in _guardians:
            prefix = f"THALWEG_RUN_{os.urandom(8).hex().upper()}"
            guardian = _start(
                python_running(_GUARDIAN),
                cwd=Path(sys.executable).anchor,
                env={**os.environ, "THALWEG_GUARDED": prefix},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            _guardians[os.getpid()] = prefix, guardian
        return _guardians[os.getpid()][0] + os.urandom(6).hex().upper()


def guard() -> None:
    """The guardian's side: its input closes when the worker is gone, even by kill -9."""
    sys.stdin.buffer.read()
    prefix = os.environ["THALWEG_GUARDED"]
    end_processes(lambda: _find(lambda process: any(name.startswith(prefix) for name in process.environ())))


class ProcessTree:
    """A process and its descendants.

    They are known by their session, by parentage, and by a variable in the environment that they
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
        self._mark = _new_mark()
        inherited = {name: value for name, value in os.environ.items() if name != "THALWEG_TOKEN"}
        variables = {**inherited, **environment, self._mark: "1"}
        self.process = _start(arguments, cwd=folder, env=variables, stdin=stdin, stdout=stdout, stderr=stderr)
        self.exited = threading.Event()
        threading.Thread(target=self._reap, daemon=True).start()

    def _reap(self) -> None:
        self.process.wait()
        self.exited.set()

    def end(self) -> None:
        end_processes(self.members)
        self.exited.wait(_GRACE_SECONDS)

    def end_leftovers(self) -> None:
        """After a normal exit, end what stayed behind in the group. Costs nothing if nothing did."""
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, 0)
                self.end()

    def members(self) -> list[psutil.Process]:
        return _find(self._owns)

    def _owns(self, process: psutil.Process) -> bool:
        if process.pid == self.process.pid:
            return self.process.returncode is None  # Once reaped, its id may be somebody else's.
        if sys.platform != "win32" and os.getsid(process.pid) == self.process.pid:
            return True
        return self._mark in process.environ()


def _find(is_ours: Callable[[psutil.Process], bool]) -> list[psutil.Process]:
    import psutil

    found: set[psutil.Process] = set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if pid and process not in found and is_ours(process):
                found.update([process, *process.children(recursive=True)])
    return [process for process in found if is_alive(process)]


def end_processes(find: Callable[[], list[psutil.Process]]) -> None:
    """Ask them to end, then kill what is left. One may start another between being found and being killed."""
    import psutil

    processes: list[psutil.Process] = []
    for sweep in range(_SWEEPS):
        processes = [process for process in {*processes, *find()} if is_alive(process)]
        if not processes:
            return
        for process in processes:
            with contextlib.suppress(psutil.Error):
                (process.kill if sweep else process.terminate)()
        wait_until_gone(processes)


def is_alive(process: psutil.Process) -> bool:
    import psutil

    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def wait_until_gone(processes: Sequence[psutil.Process]) -> None:
    # psutil.wait_procs would reap our own child and take its exit code from Popen.
    deadline = time.monotonic() + _GRACE_SECONDS
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)


class Watch:
    """The two things that end a run early: the worker's `stop` and the study's `timeout`."""

    def __init__(self, stop: threading.Event, timeout: float) -> None:
        self._stop = stop
        self._timeout = timeout
        self._deadline = time.monotonic() + timeout

    def within(self, timeout: float) -> Watch:
        """The same `stop` with another time limit, counted from now."""
        return Watch(self._stop, timeout)

    def restart(self) -> None:
        self._deadline = time.monotonic() + self._timeout

    def check(self) -> None:
        if self._stop.is_set():
            raise RunInterrupted("the run was stopped")
        if time.monotonic() >= self._deadline:
            raise ModelError(f"timed out after {self._timeout:g} s")

    def wait(self, done: Callable[[float], bool]) -> None:
        """Call `done(seconds)`, which may block that long, until it is true."""
        while not done(max(0.0, min(_STOP_CHECK_SECONDS, self._deadline - time.monotonic()))):
            self.check()

    def poll(self, done: Callable[[], bool]) -> None:
        """For what cannot be waited on."""
        while not done():
            self.pause()

    def pause(self) -> None:
        self._stop.wait(_STOP_CHECK_SECONDS)
        self.check()

    def failure(self, program: str, code: int) -> ModelError | RunInterrupted:
        """Why a process ended with `code`. A scheduler may signal the model just before the worker."""
        if self._stop.wait(_GRACE_SECONDS if code in _INTERRUPTED_CODES else 0):
            return RunInterrupted("the run was stopped")
        if code >= 0:
            return ModelError(f"{program} ended with exit code {code}")
        name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
        return ModelError(f"{program} was killed by {name} (exit code {code})")
