"""A section of docs/benchmarks.md."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from benchmarks.problems import SUITES
from benchmarks.runs import Cell
from benchmarks.sample import Sample


@dataclass(frozen=True)
class Part:
    seeds: Mapping[Cell, int]
    """The cells that it needs, and how many seeds of each."""
    report: Callable[[], str]
    """Markdown from whatever is cached; empty if that is too little."""


def suite_cells(suite: str, algorithm: str, budget: int | None = None, workers: int = 1) -> list[Cell]:
    problems, usual_budget = SUITES[suite]
    return [Cell(problem, algorithm, budget or usual_budget, workers) for problem in problems]


def suite_seeds(suites: Iterable[str], seeds: Mapping[str, int]) -> dict[Cell, int]:
    return {
        cell: count
        for suite in suites
        for algorithm, count in seeds.items()
        for cell in suite_cells(suite, algorithm)
    }


def suite_samples(suite: str, algorithms: Iterable[str]) -> dict[str, Sample]:
    """Of those algorithms that have a complete seed."""
    return {name: sample for name in algorithms if (sample := Sample.of(suite_cells(suite, name)))}
