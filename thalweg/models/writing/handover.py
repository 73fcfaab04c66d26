"""The folder that `thalweg apply` writes."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.errors import ThalwegError

#: A folder with this file is never taken for a part of the model that it stands in.
NOTE = "thalweg-applied.txt"


@contextlib.contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """Only an empty folder is written into, so the original is never touched."""
    folder = Path(os.path.abspath(folder))  # noqa: PTH100
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise ThalwegError(f"{folder} is already there, and is not an empty folder; name a new one")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / NOTE).touch()
        try:
            yield folder
        except BaseException:
            # Half a model could be taken for the calibrated one.
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except OSError as error:
        raise ThalwegError(f"{folder} cannot be written: {error}") from None


def write_note(folder: Path, values: Mapping[str, Any], steps: Sequence[str]) -> None:
    lines = [*(f"{name} = {value}" for name, value in values.items()), *([""] if steps else []), *steps]
    (folder / NOTE).write_text("\n".join([*lines, ""]), encoding="utf-8")
