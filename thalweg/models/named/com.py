"""Programs driven through COM. Windows starts them, so they are no children of the worker."""

from __future__ import annotations

import contextlib
import getpass
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thalweg.errors import ModelError
from thalweg.models.running.processes import Watch, end_processes, is_alive

if TYPE_CHECKING:
    import psutil


def dispatch(program_id: str) -> Any:
    import win32com.client

    try:
        return win32com.client.Dispatch(program_id)
    except Exception as error:
        raise ModelError(f"COM cannot start {program_id}: {error}. Is that version installed?") from None


@contextlib.contextmanager
def turn(name: str, watch: Watch) -> Iterator[None]:
    """One at a time among all of this user's threads and workers on this machine."""
    user = os.getuid() if sys.platform != "win32" else getpass.getuser().encode().hex()
    with (Path(tempfile.gettempdir()) / f"thalweg-{name}-{user}.lock").open("ab") as file:
        watch.poll(lambda: _try_lock(file.fileno()))
        yield  # Closing the file frees the lock, as does the death of this process.


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


class Server:
    """The process that COM started for us, if it can be told for certain from everybody else's."""

    def __init__(self, executable: str) -> None:
        self._executable = executable.casefold()
        self.processes: list[psutil.Process] = []

    @contextlib.contextmanager
    def starting(self) -> Iterator[None]:
        """Hold the `turn` around this, so that no other worker starts one meanwhile."""
        before = self._running()
        try:
            yield
        finally:
            if len(new := self._running() - before) == 1:
                self.processes = list(new)

    def _running(self) -> set[psutil.Process]:
        import psutil

        user, found = psutil.Process().username(), set()
        for pid in psutil.pids():
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(pid)
                # COM passes -Embedding; a window that the user opens does not have it.
                if process.name().casefold() == self._executable and process.username() == user:
                    found |= {process for word in process.cmdline() if word[1:].casefold() == "embedding"}
        return found

    def end(self) -> None:
        end_processes(self._family)

    def _family(self) -> list[psutil.Process]:
        import psutil

        family = []
        for process in filter(is_alive, self.processes):
            with contextlib.suppress(psutil.Error):
                family += [process, *process.children(recursive=True)]
        return family
