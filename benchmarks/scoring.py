"""The score of a suite: the geometric mean, over its problems, of the median gap to the best known value."""

import math
import tomllib
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.runs import FIRST_TUNING_SEED, Outcome
from optim_core.testfunctions import CONSTRAINED_PROBLEMS

DATA = Path(__file__).parent / "data"
FLOOR = 1e-3
"""A smaller gap counts as this one, so that polishing an easy problem cannot outweigh the hard ones."""
INFEASIBLE_GAP = 10.0


@cache
def reference(name: str) -> dict[str, Any]:
    """A file of benchmarks/data."""
    return tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))


def gap(problem: str, value: float, seed: int = 1) -> float:
    """How far `value` is from the best known; for constrained problems, as a share of it."""
    family, _, name = problem.partition("/")
    if family in ("calibration", "residuals"):
        if seed >= FIRST_TUNING_SEED:  # Where no best is known for those years, the whole misfit will do.
            return value - reference("best-known")["tuning"].get(name, 0.0)
        return value - reference("best-known")["reporting"][name]
    if family == "constrained":
        minimum = CONSTRAINED_PROBLEMS[name].minimum
        assert minimum is not None
        return min((value - minimum) / abs(minimum), INFEASIBLE_GAP)
    return value


def gaps(problem: str, outcomes: Sequence[Outcome], runs: float = math.inf, seed: int = 1) -> list[float]:
    """With noise, the gap is that of the point recommended at the end, without its noise."""
    values = (outcome.details.get("true_value", outcome.best(runs)) for outcome in outcomes)
    if problem.startswith("example/"):  # No optimum is known, and values may be negative.
        return list(values)
    return [max(gap(problem, value, seed), FLOOR) for value in values]


def late_failure_share(outcome: Outcome) -> float:
    """The share of the second half of the runs that failed."""
    return sum(run > outcome.runs / 2 for run in outcome.details.get("failed", [])) / (outcome.runs / 2)


def median(values: Iterable[float]) -> float:
    return float(np.median(list(values)))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))
