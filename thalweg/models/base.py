"""What every kind of model offers a worker."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from thalweg.result import Result


class Model(ABC):
    """Runs in other processes, so any number of threads may call `run` at once."""

    @abstractmethod
    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        """Run once. Raises ModelError if the run fails, and RunInterrupted soon after `stop` is set."""

    @abstractmethod
    def close(self) -> None:
        """End the processes and remove the folders that were kept between runs."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
