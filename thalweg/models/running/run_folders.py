"""The folder of each run: made before it, and removed or kept afterwards."""

from __future__ import annotations

import contextlib
import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

from thalweg.errors import ModelError
from thalweg.models.running.workspace import Workspace
from thalweg.models.settings.section import Section

KEYS = ("keep_failed", "keep_all")


class RunFolders:
    """Every method takes and gives the run's copy of the model's folder."""

    def __init__(self, section: Section, workspace: Workspace) -> None:
        self._workspace, self._runs = workspace, workspace.runs
        self._keep_failed = section.integer("keep_failed", 10, least=0)
        self._keep_all = section.flag("keep_all", False)
        self._owner = f"{_machine()}-"
        self._is_swept = False

    def create(self, trial: int, check_stop: Callable[[], None]) -> Path:
        folder = None
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
            self._sweep()
            folder = Path(
                tempfile.mkdtemp(
                    prefix=f"trial-{trial}-", suffix=f".{self._owner}{os.getpid()}", dir=self._runs
                )
            )
            return self._workspace.fill(folder, check_stop)
        except BaseException as error:
            if folder:
                _remove(folder)
            if not isinstance(error, OSError):
                raise
            raise ModelError(f"the model's folder cannot be copied to {self._runs}: {error}") from None

    def _whole(self, folder: Path) -> Path:
        """The run's folder, around its copy of the model's."""
        return (folder, *folder.parents)[len(self._workspace.nesting.parts)]

    def _sweep(self) -> None:
        """Remove what a killed worker on this machine left behind."""
        if self._is_swept:
            return
        self._is_swept = True
        for folder in self._runs.glob(f"trial-*.{self._owner}*"):
            import psutil

            pid = folder.name.rpartition("-")[2]
            if pid.isdigit() and not psutil.pid_exists(int(pid)):
                _remove(folder)

    def discard(self, folder: Path) -> None:
        _remove(self._whole(folder))

    def finish(self, folder: Path) -> None:
        folder = self._whole(folder)
        if self._keep_all:
            _rename(folder, folder.stem)
        else:
            _remove(folder)

    def keep_failed(self, folder: Path) -> Path | None:
        """Keep the newest failed runs for a person to look at."""
        folder = self._whole(folder)
        if self._keep_failed == 0 and not self._keep_all:
            _remove(folder)
            return None
        kept = _rename(folder, f"failed-{folder.stem}")
        with contextlib.suppress(OSError):  # Another worker may be pruning too.
            os.utime(kept)
            others = [other for other in self._runs.glob("failed-trial-*") if other != kept]
            others.sort(key=lambda other: other.stat().st_mtime_ns, reverse=True)
            for old in [] if self._keep_all else others[self._keep_failed - 1 :]:
                _remove(old)
        return kept / self._workspace.nesting

    def keep_checked(self, folder: Path) -> Path:
        _remove(self._runs / "thalweg-check")
        return _rename(self._whole(folder), "thalweg-check") / self._workspace.nesting


def _machine() -> str:
    """Stands for the machine, or the container, within which a process id means something."""
    identity = platform.node()
    with contextlib.suppress(OSError):
        identity += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(identity)):08x}"


def _rename(folder: Path, name: str) -> Path:
    try:
        return folder.rename(folder.with_name(name))
    except OSError:  # On Windows, a scanner may hold a file open.
        return folder


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():  # The model has made something read-only.
        for parent, folders, files in os.walk(folder):
            for path in (Path(parent, name) for name in (*folders, *files)):
                with contextlib.suppress(OSError):
                    if not path.is_symlink() and (path.is_dir() or path.stat().st_nlink == 1):
                        path.chmod(0o700)
        shutil.rmtree(folder, ignore_errors=True)
