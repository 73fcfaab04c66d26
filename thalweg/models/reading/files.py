"""A run's output files, each read once."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError
from thalweg.models.running.run import STDOUT, Run, Setup
from thalweg.models.running.workspace import find_path
from thalweg.models.settings.section import Section
from thalweg.tables.text import decode, read_bytes, read_tail

MAX_OUTPUT_BYTES = 256_000_000

_TAIL_BYTES = 32_000_000
_STANDARD_OUTPUT = "standard output"


class OutputFile:
    """A file that the run makes, or its standard output."""

    def __init__(self, section: Section, setup: Setup) -> None:
        self._relative = setup.workspace.output(section, "file") if "file" in section else STDOUT
        self.name = _STANDARD_OUTPUT if self._relative == STDOUT else self._relative

    def path(self, run: Run) -> Path:
        if not (path := find_path(run.folder, self._relative)).exists():
            raise FormatError(f"the run did not write {self.name}")
        return path

    def data(self, run: Run) -> bytes:
        key = "data", self._relative
        if key not in run.found:
            run.found[key] = read_bytes(self.path(run), self.name, MAX_OUTPUT_BYTES)
        return run.found[key]

    def text(self, run: Run) -> str:
        return decode(self.data(run), self.name)

    def last_line(self, run: Run) -> tuple[str, str]:
        """The last line that is not blank, and where it is. A log of any length may stand above it."""
        path = find_path(run.folder, self._relative)
        is_long = path.is_file() and path.stat().st_size > _TAIL_BYTES
        above, _, line = (
            (read_tail(path, _TAIL_BYTES) if is_long else self.text(run)).rstrip().rpartition("\n")
        )
        if not line.strip():
            raise FormatError(f"{self.name} is empty")
        number = above.count("\n") + 1 + bool(above)
        return line.strip(), f"{self.name}, last line" if is_long else f"{self.name}, line {number}"

    def json(self, run: Run) -> Any:
        """The whole text as JSON or else, below a log, its last line."""
        key = "json", self._relative
        if key not in run.found:
            line, where = self.last_line(run)
            if self._relative == STDOUT and line[0] + line[-1] in ("{}", "[]"):
                run.found[key] = _parse_json(line, where, is_one_line=True)
            else:
                run.found[key] = _parse_json(self.text(run), self.name, is_one_line=False)
        return run.found[key]


def _parse_json(text: str, where: str, *, is_one_line: bool) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = "" if is_one_line else f", line {error.lineno}"
        raise FormatError(f"{where}{line}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise FormatError(f"{where}: the JSON is nested too deeply or has too long a number") from None
