"""Finds the inputs that a model's files reach through `..`, which a copy of its folder alone would lack."""

from __future__ import annotations

import contextlib
import itertools
import os
import posixpath
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from thalweg.models.settings import versions

# So that a worker starts at once. The small files are read first: it is they that name the others.
_SEARCHED_BYTES = 20_000_000
_MOST_PATHS_A_FILE = 2_000
# A folder that is only mentioned, and not listed in the study, is copied if it is no larger than this.
_UNASKED_FILES, _UNASKED_BYTES = 500, 50_000_000
_PATH = re.compile(rb"""\.\.[/\\][^\r\n"'<>|,;=)]{1,250}""")


def texts(files: Mapping[str, Path]) -> Iterator[tuple[str, bytes]]:
    sizes = {}
    for name, path in files.items():
        with contextlib.suppress(OSError):
            sizes[name] = path.stat().st_size
    names = sorted(sizes, key=sizes.__getitem__)
    for name, total in zip(names, itertools.accumulate(map(sizes.__getitem__, names)), strict=True):
        if total <= _SEARCHED_BYTES and b"\0" not in (data := versions.content(files[name])):
            yield name, data


def mentions(name: str, data: bytes) -> set[str]:
    """What might be paths from the model's folder: a file's own may start there, or beside that file."""
    found = set()
    for match in itertools.islice(_PATH.finditer(data), _MOST_PATHS_A_FILE):
        text = match[0].decode(errors="replace").replace("\\", "/").strip()
        for start, path in itertools.product(("", posixpath.dirname(name)), (text, text.split()[0])):
            found.add(posixpath.normpath(posixpath.join(start, path)))
    return {path for path in found if path.startswith("../") and not path.endswith("..")}


def is_small(folder: Path) -> bool:
    paths = (Path(parent, name) for parent, folders, files in os.walk(folder) for name in (*folders, *files))
    first = list(itertools.islice(paths, _UNASKED_FILES + 1))
    return len(first) <= _UNASKED_FILES and sum(path.lstat().st_size for path in first) <= _UNASKED_BYTES
