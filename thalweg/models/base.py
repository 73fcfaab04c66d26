"""What every kind of model offers a worker."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self

from thalweg.result import Result


class Model(ABC):
    """Runs in other processes, so any number of threads may call `run` at once."""

    direction: str | None = None
    """The only direction that makes sense for the value, where the model knows."""

    @abstractmethod
    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        """Run once. Raises ModelError if the run fails, and RunInterrupted soon after `stop` is set."""

    def check(self, parameters: Mapping[str, Any], tell: Callable[[str], None]) -> Result:
        """Run once for a person to see, passing `tell` a line for each thing that is written or read."""
        return self.run(parameters, trial=0, stop=threading.Event())

    @abstractmethod
    def close(self) -> None:
        """End the processes and remove the folders that were kept between runs."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
