"""What every kind of model offers a worker."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from thalweg.errors import ModelError, StudyError
from thalweg.result import Result


def wrong_direction(given: str, known: str) -> StudyError:
    fix = f'Write direction = "{known}" at the top of the study.'
    return StudyError("direction", f"is {given!r}, which would search for the worst fit", fix)


class Model(ABC):
    """Runs in other processes, so any number of threads may call `run` at once."""

    direction: str | None = None
    """The only direction that makes sense for the value, where the model knows."""

    fixed: Mapping[str, Any] = {}
    """The values that are written but not searched."""

    limits: Mapping[str, Mapping[str, float]] = {}
    """The `min` and `max` of each constraint that the study declares."""

    @abstractmethod
    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        """Run once. Raises ModelError if the run fails, and RunInterrupted soon after `stop` is set."""

    def check(self, parameters: Mapping[str, Any], tell: Callable[[str], None]) -> Result:
        """Run once for a person to see, passing `tell` a line for each thing that is written or read."""
        return self.run(parameters, trial=0, stop=threading.Event())

    def grid(self) -> dict[str, dict[str, float]]:
        """Keys to add to each parameter that is rounded when written: `step` or `digits`.

        `low` and `high` go along where a bound cannot be written, and has moved inward.
        """
        return {}

    def scoring(self) -> dict[str, str]:
        """What gives a value its meaning, by study key. Results under another scoring do not compare."""
        return {}

    def version(self) -> dict[str, str]:
        """Digests of the model's own files and settings, by name, the same on every machine."""
        return {}

    def rescore(
        self, parameters: Mapping[str, Any], stored: Result, earlier_scoring: Mapping[str, str]
    ) -> Result:
        """A stored run under the present scoring. Runs nothing. ModelError says what stands in the way."""
        raise ModelError("this kind of model cannot score a stored run anew")

    def apply(
        self, parameters: Mapping[str, Any], folder: Path, *, run: bool, tell: Callable[[str], None]
    ) -> Result | None:
        """Write the model with these values into a new or empty folder, and with `run`, run it there."""
        raise ModelError("this kind of model has no files to write")

    @abstractmethod
    def close(self) -> None:
        """End the processes and remove the folders that were kept between runs."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
