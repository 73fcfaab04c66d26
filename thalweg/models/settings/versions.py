"""Digests of a model's own files and settings, by which a later run notices that the model has changed."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from thalweg.models.writing.handover import NOTE

# A longer file is known by its size and its two ends, so that a worker starts at once.
_READ_BYTES = 4_000_000
_NAMED_FILES = 200
_NEAREST_FOLDERS, _NEAREST_FILES_A_FOLDER = 100, 2_000
_NOT_THE_MODELS = ("pyvenv.cfg", "conda-meta", NOTE)
_OTHER_FILES = "other files"
_WORD = re.compile(rb"[\w.+\x80-\xff-]+")
_IMPORT = re.compile(rb"^[ \t]*(?:from|import)[ \t]+([^\r\n#]+)", re.MULTILINE)
_PAPERWORK = re.compile(
    r"(?i)(^|/)(\.|[^./]*$)|\.(toml|csv|tsv|json|html?|txt|md|log|out|err|pid|py|r|sh|bat|ipynb|sbatch"
    r"|pdf|png|jpg|svg|docx?|xlsx?|pptx|zip|gz|pst|(db|sqlite).*)$"
)
_ABSOLUTE = re.compile(r"[\\/]|[A-Za-z]:[\\/]")


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def content(path: Path) -> bytes:
    """With Unix line ends, since a checkout on Windows has others."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size <= _READ_BYTES:
            return file.read().replace(b"\r\n", b"\n")
        head = file.read(_READ_BYTES // 2)
        file.seek(-_READ_BYTES // 2, os.SEEK_END)
        return b"%d\n%b%b" % (size, head, file.read())
    return b""


def of_settings(table: Mapping[str, Any], keys: Iterable[str]) -> dict[str, str]:
    return {
        f"model.{key}": digest(json.dumps(_portable(table[key]), sort_keys=True, default=str).encode())
        for key in keys
        if key in table
    }


def _portable(value: object) -> object:
    """Where a program is installed differs by machine, and so does its ending."""
    if isinstance(value, Mapping):
        return {key: _portable(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_portable, value))
    if isinstance(value, str):
        name = PureWindowsPath(value).name if _ABSOLUTE.match(value) else value
        return re.sub(r"(?i)\.exe$", "", name.replace("\\", "/"))
    return value


def of_files(files: Mapping[str, Path]) -> dict[str, str]:
    digests = [
        (name, digest(content(files[name]))) for name in sorted(files, key=lambda n: (n.count("/"), n))
    ]
    rest = digests[_NAMED_FILES:]
    return dict(digests[:_NAMED_FILES]) | ({_OTHER_FILES: digest(repr(rest).encode())} if rest else {})


def reached(
    files: Mapping[str, Path], settings: object, texts: Iterable[bytes] = (), first: Iterable[str] = ()
) -> dict[str, Path]:
    """The `first` files and those that the settings or texts name, with all that they name or import.

    A folder that holds the study also holds exports, reports and notes, which are not the model.
    """
    by_name: dict[bytes, list[str]] = {}
    by_stem: dict[bytes, list[str]] = {}
    for name in files:
        parts = os.fsencode(name).lower().split(b"/")
        by_name.setdefault(b"".join(_WORD.findall(parts[-1])[-1:]), []).append(name)
        for stem in (*parts[:-1], parts[-1].partition(b".")[0]):
            by_stem.setdefault(stem, []).append(name)
    # Raven, for one, is given the stem that all of its files share.
    words = _WORD.findall(os.fsencode(" ".join(_texts(settings))).lower())
    waiting = [*first, *(name for word in words for name in by_stem.get(word, ()))]
    words += [word for data in texts for word in set(_WORD.findall(data.lower()))]
    waiting += [name for word in words for name in by_name.get(word, ())]
    found: dict[str, Path] = {}
    while waiting:
        if (name := waiting.pop()) in found:
            continue
        found[name] = files[name]
        if b"\0" in (data := content(files[name]).lower()):
            continue
        waiting += [other for word in by_name.keys() & _WORD.findall(data) for other in by_name[word]]
        if name.endswith(".py"):
            waiting += imported(
                files, re.findall(r"\w+", b" ".join(_IMPORT.findall(data)).decode(errors="replace"))
            )
    # A script's comment may name the study, whose budget is no part of the model.
    return {name: path for name, path in found.items() if not _is_study(path)}


def imported(files: Iterable[str], modules: Iterable[str]) -> list[str]:
    """The Python files that have, or lie in a package that has, one of these names."""
    names = set(map(str.lower, modules))
    return [name for name in files if name.endswith(".py") and names & set(name[:-3].lower().split("/"))]


def inputs(files: Iterable[str]) -> list[str]:
    """The files that count unnamed, since a program such as MODFLOW finds its own."""
    return [name for name in files if not _PAPERWORK.search(name)]


def nearest_files(base: Path) -> dict[str, Path]:
    """From the top down, and only so many: a function's study may lie in somebody's home."""
    files, folders = {}, [base]
    for folder in itertools.islice(folders, _NEAREST_FOLDERS):
        with contextlib.suppress(OSError), os.scandir(folder) as scan:
            entries = sorted(scan, key=lambda entry: entry.name)
            if folder != base and any(entry.name in _NOT_THE_MODELS for entry in entries):
                continue
            for entry in entries[:_NEAREST_FILES_A_FOLDER]:
                if entry.is_file():
                    files[(folder / entry.name).relative_to(base).as_posix()] = folder / entry.name
                elif not entry.name.startswith((".", "__")):
                    folders.append(folder / entry.name)
    return files


def _texts(value: object) -> list[str]:
    """Without placeholders, which name values and not files."""
    if isinstance(value, Mapping | list):
        return [
            text
            for item in (value.values() if isinstance(value, Mapping) else value)
            for text in _texts(item)
        ]
    return [re.sub(r"\{[^{}]*\}", " ", value)] if isinstance(value, str) else []


def _is_study(path: Path) -> bool:
    return path.suffix == ".toml" and re.search(rb"(?m)^\s*\[*model[\].]", content(path)) is not None
