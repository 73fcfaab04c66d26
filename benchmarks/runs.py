"""What is measured, what comes of it, and the cache that makes the benchmark resumable."""

import gzip
import json
import math
import os
import re
import shutil
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

CACHE = Path(__file__).parent / ".cache"
KEPT = Path(__file__).parent / "data" / "results"
"""The outcomes behind the page, a file for each algorithm, so that a fresh clone need not repeat them."""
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

    def outcome(self, seed: int) -> Outcome | None:
        """From the cache, or else from those kept in the repository."""
        if (path := self.path(seed)).exists():
            return Outcome(**json.loads(path.read_text()))
        kept = _kept(KEPT / f"{self.algorithm}.json.gz").get(self._key(seed))
        return None if kept is None else Outcome(**kept)

    def outcomes(self) -> list[Outcome]:
        """Those of reporting seeds 1, 2, 3..., up to the first that is missing."""
        found: list[Outcome] = []
        while len(found) + 1 < FIRST_TUNING_SEED and (outcome := self.outcome(len(found) + 1)):
            found.append(outcome)
        return found

    def _key(self, seed: int) -> str:
        return f"{self.problem}/{self.path(seed).stem}"


@cache
def _kept(path: Path) -> dict[str, dict[str, Any]]:
    return json.loads(gzip.decompress(path.read_bytes())) if path.exists() else {}


def keep(cells: Iterable[Cell]) -> None:
    """Write their outcomes, to six digits, in place of all that was kept of their algorithms."""
    by_algorithm: dict[str, dict[str, Any]] = {}
    for cell in cells:
        for seed, outcome in enumerate(cell.outcomes(), 1):
            values = [float(f"{value:.6g}") for value in outcome.values]
            short = replace(outcome, values=values, seconds=round(outcome.seconds, 3))
            by_algorithm.setdefault(cell.algorithm, {})[cell._key(seed)] = asdict(short)
    KEPT.mkdir(parents=True, exist_ok=True)
    for algorithm, outcomes in by_algorithm.items():
        text = json.dumps(outcomes, separators=(",", ":"), sort_keys=True)
        (KEPT / f"{algorithm}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    _kept.cache_clear()


def forget(algorithm: str) -> None:
    for folder in CACHE.glob("*"):
        if folder.name == algorithm:
            shutil.rmtree(folder)
    for path in KEPT.glob("*"):
        if path.name == f"{algorithm}.json.gz":
            path.unlink()
    _kept.cache_clear()
