"""One run in its folder, and the parts that act on it: a program, and readers of its output."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from thalweg.models.running.host import HostPool
from thalweg.models.running.processes import Watch
from thalweg.models.running.workspace import Workspace
from thalweg.models.settings.section import Section
from thalweg.models.writing.fields import Value
from thalweg.models.writing.templates import Template
from thalweg.models.writing.values import Values

if TYPE_CHECKING:
    from thalweg.tables import Table

STDOUT, STDERR = "thalweg-stdout.txt", "thalweg-stderr.txt"


@dataclass(frozen=True)
class Setup:
    """What the parts of a model share while the study is read."""

    workspace: Workspace
    values: Values
    environment: Mapping[str, str]
    templated: Mapping[str, Template] = field(default_factory=dict)
    """Files that the study's templates write, and that need not exist beforehand."""


@dataclass
class Run:
    trial: int
    folder: Path
    watch: Watch
    hosts: HostPool
    written: Mapping[str, Value]
    named: dict[str, Any]
    """What a formula can name: parameters, fixed and derived values, and the metrics read so far."""
    tell: Callable[[str], None] | None
    found: dict[Hashable, Any] = field(default_factory=dict)
    """Files already parsed, and a named model's answers, by what was asked."""


@dataclass(frozen=True)
class Series:
    """Numbers from one place, with their dates or model times where those were asked for."""

    origin: str
    values: Sequence[float]
    times: Sequence[datetime] | Sequence[float] | None = None
    labels: Sequence[str] | None = None
    """The names of the places, where the values are one a place and not one a time."""


Reader = Callable[[Run], Series]


class Program(ABC):
    """What does the computing: a command, or a model known by name."""

    files: Mapping[str, Template] = {}
    """Input files that it edits, by their path in the run's folder."""

    scripts: Mapping[str, Path] = {}
    """Files beside the study, outside the model's folder, that it runs or is given."""

    reader_keys: Sequence[str] = ()
    """The keys that a table of output may have beside the program's own name."""

    def prepare(self, run: Run) -> None:  # noqa: B027
        """Called once the files are written, both before a run and for a folder that is handed over."""

    def by_hand(self, run: Run) -> list[str]:
        """What a person must set or type, beyond opening the written files, to repeat this run."""
        return []

    @abstractmethod
    def execute(self, run: Run) -> None:
        """Raises ModelError or RunInterrupted."""

    def reader(self, section: Section) -> Reader:
        """For a table of output that asks the program for a result by name."""
        raise section.error("", "a command has no results of its own", "Read them from a file.")

    def reader_at(self, section: Section, places: Table, labels: Sequence[str]) -> Reader:
        """For a result at each row of a table that says where, such as high-water marks."""
        raise section.error(
            "", "cannot be asked for a table of places", "Read them from a file, with `place`."
        )

    def check_files(self, written: Sequence[str]) -> None:  # noqa: B027
        """Called once, with every file that will be written before a run."""
