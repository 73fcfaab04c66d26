"""What is measured, what comes of it, and the cache that makes the benchmark resumable."""

import json
import math
import os
import re
from bisect import bisect_right
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

CACHE = Path(__file__).parent / ".cache"
DATA_VARIABLE = "THALWEG_BENCHMARK_DATA"
FIRST_TUNING_SEED = 101
"""Seeds from here on, with their instances, are for tuning; the report uses only lower ones."""


@dataclass(frozen=True)
class Outcome:
    """One optimization. Its best feasible value fell to `values[i]` with result number `steps[i]`."""

    steps: list[int]
    values: list[float]
    runs: int
    seconds: float
    """CPU time, the model's included."""
    details: dict[str, Any] = field(default_factory=dict)

    def best(self, runs: float = math.inf) -> float:
        """The best value after so many model runs, or infinity if none was feasible."""
        improvements = bisect_right(self.steps, runs)
        return self.values[improvements - 1] if improvements else math.inf


@dataclass(frozen=True)
class Cell:
    """An algorithm on a problem, to be run with several seeds. The seed also picks the problem's instance."""

    problem: str
    algorithm: str
    budget: int
    workers: int = 1
    options: str = "{}"
    """The algorithm's options, as JSON."""

    def path(self, seed: int) -> Path:
        name = re.sub(r"[^\w.-]+", "_", f"{self.budget} {self.workers} {self.options} {seed}")
        return CACHE / self.algorithm / self.problem / f"{name}.json"

    def store(self, seed: int, outcome: Outcome) -> None:
        path = self.path(seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(asdict(outcome)))
        draft.replace(path)

    def outcomes(self) -> list[Outcome]:
        """The cached outcomes of reporting seeds 1, 2, 3..., up to the first that is missing."""
        found = []
        for seed in range(1, FIRST_TUNING_SEED):
            if not self.path(seed).exists():
                break
            found.append(Outcome(**json.loads(self.path(seed).read_text())))
        return found
