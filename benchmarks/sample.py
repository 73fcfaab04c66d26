"""One algorithm's cached runs on several problems, cut to the seeds that every problem has."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.runs import Cell, Outcome
from benchmarks.scoring import gaps, geometric_mean, median

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Sample:
    """False while no seed is complete."""

    outcomes: dict[str, list[Outcome]]

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> Self:
        found = cls({cell.problem: cell.outcomes() for cell in cells})
        return found.first(found.n_seeds)

    @property
    def n_seeds(self) -> int:
        return min(map(len, self.outcomes.values()))

    def __bool__(self) -> bool:
        return self.n_seeds > 0

    def first(self, n_seeds: int) -> Self:
        return type(self)({problem: found[:n_seeds] for problem, found in self.outcomes.items()})

    def only(self, problems: Iterable[str]) -> Self:
        return type(self)({problem: self.outcomes[problem] for problem in problems})

    def values(self, problem: str, runs: float = math.inf) -> list[float]:
        return [outcome.best(runs) for outcome in self.outcomes[problem]]

    def gaps(self, problem: str, runs: float = math.inf) -> list[float]:
        return gaps(problem, self.outcomes[problem], runs)

    def median_gaps(self, runs: float = math.inf) -> list[float]:
        return [median(self.gaps(problem, runs)) for problem in self.outcomes]

    def score(self, runs: float = math.inf) -> float:
        return geometric_mean(self.median_gaps(runs))

    def worst_tenths(self, runs: float = math.inf) -> list[float]:
        """By problem, the gap that one search in ten exceeds."""
        return [float(np.quantile(self.gaps(problem, runs), 0.9)) for problem in self.outcomes]

    def milliseconds_a_point(self) -> float:
        every = [outcome for found in self.outcomes.values() for outcome in found]
        return 1000 * sum(outcome.seconds for outcome in every) / sum(outcome.runs for outcome in every)


def on_shared_seeds(one: Sample, other: Sample) -> tuple[Sample, Sample]:
    """A seed picks the instance too, so scores compare only on the same seeds."""
    n_seeds = min(one.n_seeds, other.n_seeds)
    return one.first(n_seeds), other.first(n_seeds)


def score_ratio(one: Sample, other: Sample, runs: float = math.inf) -> float:
    one, other = on_shared_seeds(one, other)
    return one.score(runs) / other.score(runs)


def mann_whitney(one: Sequence[float], other: Sequence[float]) -> tuple[int, float]:
    """1 if `one` is significantly lower, -1 if higher, else 0; and the two-sided p-value."""
    if len({*one, *other}) == 1:
        return 0, 1.0
    test = mannwhitneyu(one, other)
    side = np.sign(len(one) * len(other) / 2 - test.statistic)
    return int(side) if test.pvalue < SIGNIFICANCE else 0, float(test.pvalue)
