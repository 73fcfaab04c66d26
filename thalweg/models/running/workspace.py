"""The model's folder, and the copy of it that each run gets."""

from __future__ import annotations

import contextlib
import fnmatch
import glob
import itertools
import os
import posixpath
import re
import shutil
import stat
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath

from thalweg.models.running import above
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.writing import handover

KEYS = ("directory", "include", "exclude", "link", "runs")

_NEVER_COPIED = (".thalweg", "thalweg.db*", ".git", "__pycache__")
# A study's own folder is copied unasked only if it is small: it may be somebody's home.
_UNASKED_FILES, _UNASKED_BYTES = 5_000, 500_000_000
_LISTED_FILES = 20_000
_CLUTTER = [".ds_store", "thumbs.db", "desktop.ini", "*~", "~$*", "*.swp", "*.bak"]


def find_path(folder: Path, relative: str) -> Path:
    """A path as Windows takes it, with backslashes and in any letter case, unless it exists as written."""
    if os.path.lexists(folder / relative):
        return folder / relative
    path = folder
    for part in Path(relative.replace("\\", "/")).parts:
        alike = []
        if not os.path.lexists(path / part):
            with contextlib.suppress(OSError):
                alike = [entry for entry in path.iterdir() if entry.name.casefold() == part.casefold()]
        path = alike[0] if len(alike) == 1 else path / part
    return path


def is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, false also for a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112


def missing_file(section: Section, key: str, path: Path) -> Exception:
    try:
        neighbours = sorted(entry.name for entry in path.parent.iterdir() if entry.name[0] != ".")
    except OSError:
        neighbours = []
    fix = suggestion(path.name, neighbours) or "Paths are relative to the study file."
    return section.error(key, f"{path} does not exist", fix)


class Workspace:
    def __init__(self, section: Section, *, is_copied: bool = True) -> None:
        self._section = section
        self.base = section.base
        self.directory = Path(os.path.normpath(find_path(self.base, section.text("directory", "."))))
        if not is_folder(self.directory):
            if is_file(self.directory):
                raise section.error(
                    "directory", f"{self.directory} is a file", "Name the folder that holds it."
                )
            raise missing_file(section, "directory", self.directory)
        self._is_copied = is_copied
        runs = os.path.expanduser(os.path.expandvars(section.text("runs", ".thalweg/runs")))  # noqa: PTH111
        self.runs = Path(os.path.normpath(self.base / runs))
        self._excluded = [*_NEVER_COPIED, *map(_pattern, section.texts("exclude"))]
        self._linked = list(map(_pattern, section.texts("link")))
        self._outputs: set[str] = set()
        self._above: set[str] = set()
        self.nesting = Path()
        """Where the copy of the model's folder lies within a run's."""
        self.too_large: list[str] = []
        """Folders above the model's that its files name, and that are not copied unasked."""
        for text in section.texts("include"):
            if not self.reach(text):
                problem = f"{text!r} is not a file or folder above {self.directory}"
                raise section.error("include", problem, 'Write its path from there, like "../forcing".')

    def reach(self, relative: str, *, link: bool = False) -> bool:
        """Give each run this input too, at the same path from the model's folder. False if there is none.

        The copy then lies as deep within the run's folder as is needed, under its own name.
        """
        relative = posixpath.normpath(relative.replace("\\", "/"))
        path, real = find_path(self.directory, relative), self.directory.resolve()
        depth = relative.split("/").count("..")
        if not 0 < depth < len(real.parts) or not (is_file(path) or is_folder(path)):
            return False
        self.nesting = Path(*real.parts[-max(depth, len(self.nesting.parts)) :])
        if not path.resolve().is_relative_to(real) or path.is_symlink():
            self._above.add(path.relative_to(self.directory).as_posix())
            self._linked += [glob.escape(relative.casefold())] * link
        return True

    def reach_mentioned(self, written: Mapping[str, bytes]) -> None:
        """Whatever the model's files, or those that will be written, name through `..`."""
        if not self._is_copied:
            return
        for name, data in itertools.chain(written.items(), above.texts(self.files())):
            for relative in sorted(above.mentions(name, data)):
                path = find_path(self.directory, relative)
                is_given = any(
                    f"{relative}/".startswith(f"{one}/") for one in (*self._above, *self.too_large)
                )
                if is_given or self.base.resolve().is_relative_to(os.path.realpath(path)):
                    continue
                if is_folder(path) and not above.is_small(path):
                    self.too_large.append(relative)
                else:
                    self.reach(relative)

    def source(self, section: Section, key: str) -> Path:
        """A file that is read once, before any run: beside the study, or else in the model's folder."""
        paths = [find_path(folder, section.text(key)) for folder in (self.base, self.directory)]
        if found := next(filter(is_file, paths), None):
            return found
        raise missing_file(section, key, paths[0])

    def inside(self, section: Section, key: str, default: str | None = None) -> str:
        """A path within each run's copy. The study may also spell it from its own folder."""
        text = section.text(key, default)
        path = Path(os.path.normpath(find_path(self.directory, text)))
        from_study = Path(os.path.normpath(find_path(self.base, text)))
        if from_study.is_relative_to(self.directory) and not is_folder(path.parent):
            path = from_study
        if (
            path == self.directory
            or not path.is_relative_to(self.directory)
            or re.match(r"[A-Za-z]:[\\/]", text)
        ):
            fix = "Give a path within the model's folder, of which each run has its own copy."
            raise section.error(key, f"{text!r} is not a file in {self.directory}", fix)
        return path.relative_to(self.directory).as_posix()

    def output(self, section: Section, key: str) -> str:
        """A file that the run makes. An old one is not copied, so it cannot be taken for the new."""
        return self.leave_out(self.inside(section, key))

    def leave_out(self, relative: str) -> str:
        self._outputs.add(relative.casefold())
        return relative

    def is_output(self, relative: str) -> bool:
        return _pattern(relative) in self._outputs

    def copies(self, path: Path) -> bool:
        """Whether a run has its own file at this path of the model's folder."""
        if not path.is_relative_to(self.directory):
            return False
        relative = path.relative_to(self.directory)
        return not any(self._is_left_behind(part) for part in (relative, *relative.parents[:-1]))

    def _is_left_behind(self, relative: Path) -> bool:
        path = self.directory / relative
        is_environment = is_file(path / "pyvenv.cfg") or is_folder(path / "conda-meta")
        is_ours = Path(os.path.normpath(path)) == self.runs or is_file(path / handover.NOTE)
        return is_environment or is_ours or _matches(relative.as_posix().casefold(), self._excluded)

    def files(self) -> dict[str, Path]:
        """The files that a run starts with, by their path in its folder."""
        found = {}
        with contextlib.suppress(OSError):
            for entry, relative, _ in itertools.islice(self._all_entries(links=False), _LISTED_FILES):
                if entry.is_file() and not _matches(relative.casefold(), _CLUTTER):
                    found[relative] = Path(entry.path)
        return found

    def check_size(self) -> None:
        if not self._is_copied or "directory" in self._section:
            return
        size = 0
        try:
            entries = list(itertools.islice(self._entries(), _UNASKED_FILES + 2))
        except OSError as error:
            raise self._section.error("directory", f"cannot be copied: {error}") from None
        for count, (entry, _, is_linked) in enumerate(entries):
            with contextlib.suppress(OSError):
                size += 0 if is_linked else entry.stat().st_size
            if count > _UNASKED_FILES or size > _UNASKED_BYTES:
                problem = f"is not given, and {self.directory} is too large to copy for each run unasked"
                raise self._section.error(
                    "directory", problem, 'Name the model\'s own folder, or write "." to agree.'
                )

    def _all_entries(self, *, links: bool) -> Iterator[tuple[os.DirEntry[str], str, bool]]:
        yield from self._entries(links=links)
        for path in map(PurePosixPath, sorted(self._above)):
            if self._above.isdisjoint(map(str, path.parents)):
                folder, name = (path, "") if path.name == ".." else (path.parent, path.name)
                yield from self._entries(f"{folder}/", (self.directory.resolve(),), links=links, only=name)

    def _entries(
        self, prefix: str = "", within: tuple[Path, ...] = (), *, links: bool = True, only: str = ""
    ) -> Iterator[tuple[os.DirEntry[str], str, bool]]:
        """What goes into a copy, each folder before its contents, and whether it is only linked."""
        real = (self.directory / prefix).resolve()
        if real in within or not self._is_copied:
            return
        with os.scandir(self.directory / prefix) as scan:
            entries = [entry for entry in scan if only in ("", entry.name)]
        for entry in entries:
            relative = prefix + entry.name
            folded = relative.casefold()
            if folded in self._outputs or self._is_left_behind(Path(relative)):
                continue
            # Writing through a link would change the original.
            is_written = (
                any(output.startswith(folded + "/") for output in self._outputs) if entry.is_dir() else False
            )
            if links and _matches(folded, self._linked) and not is_written:
                yield entry, relative, True
            elif entry.is_file():
                yield entry, relative, False
            elif entry.is_dir():
                yield entry, relative, False
                yield from self._entries(relative + "/", (*within, real), links=links)

    def fill(self, folder: Path, check_stop: Callable[[], None], *, links: bool = True) -> Path:
        """Gives the place of the model's own folder within this one."""
        folder /= self.nesting
        folder.mkdir(parents=True, exist_ok=True)
        for entry, relative, is_linked in self._all_entries(links=links):
            check_stop()
            target = Path(os.path.normpath(folder / relative))
            if relative.startswith("../"):
                target.parent.mkdir(parents=True, exist_ok=True)
                if os.path.lexists(target) and not entry.is_dir():  # Reached by two paths.
                    continue
            with contextlib.suppress(FileNotFoundError):  # Deleted since it was listed.
                _copy(entry, target, is_linked and not target.exists())
        return folder


def _pattern(text: str) -> str:
    return PurePosixPath(text.replace("\\", "/")).as_posix().casefold()


def _matches(relative: str, patterns: list[str]) -> bool:
    name = relative.rpartition("/")[2]
    return any(fnmatch.fnmatchcase(relative if "/" in pattern else name, pattern) for pattern in patterns)


def _copy(entry: os.DirEntry[str], target: Path, is_linked: bool) -> None:
    if is_linked:
        with contextlib.suppress(OSError):  # Windows lets few users make symbolic links.
            return target.symlink_to(entry.path, entry.is_dir())
        if entry.is_dir():
            shutil.copytree(entry.path, target, copy_function=_hard_link)
        else:
            _hard_link(entry.path, str(target))
    elif entry.is_dir():
        target.mkdir(exist_ok=True)
    else:
        # With its times, by which some models judge what to recompute; writable, whatever the original is.
        status = entry.stat()
        shutil.copyfile(entry.path, target)
        target.chmod(stat.S_IMODE(status.st_mode) | stat.S_IWUSR)
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
    return None


def _hard_link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
