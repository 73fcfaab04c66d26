"""Count a problem's runs and keep its best-so-far curve, the same way for every optimizer."""

import math
import time
from typing import Any

import numpy as np

from benchmarks.runs import Outcome
from optim_core.testfunctions.problem import Problem, Vector

# Local methods close in on an active constraint from outside, and would otherwise never count as feasible.
FEASIBILITY_TOLERANCE = 1e-6


class BudgetSpent(BaseException):
    """Stops an optimizer that would run on. Not an `Exception`, which some peers swallow."""


class Recorder:
    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem = problem
        self.budget = budget
        self.runs = 0
        self.details: dict[str, Any] = {}
        self._low, self._high = np.array(problem.bounds, dtype=float).T
        self.best_point: Vector | None = None
        self._steps: list[int] = []
        self._values: list[float] = []
        self._best = math.inf
        self._started = time.process_time()

    def run(self, x: Vector) -> float:
        if self.runs == self.budget:
            raise BudgetSpent
        self.runs += 1
        value = self.problem(x)
        if math.isnan(value):
            self.details.setdefault("failed", []).append(self.runs)
        elif value < self._best and self._is_feasible(x):
            self._best, self.best_point = value, x
            self._steps.append(self.runs)
            self._values.append(value)
        return value

    def from_unit(self, u: Vector) -> Vector:
        return self._low + np.clip(u, 0, 1) * (self._high - self._low)

    def run_unit(self, u: Vector) -> float:
        return self.run(self.from_unit(u))

    def outcome(self) -> Outcome:
        return Outcome(
            self._steps, self._values, self.runs, time.process_time() - self._started, self.details
        )

    def _is_feasible(self, x: Vector) -> bool:
        constraints = self.problem.constraints
        return constraints is None or bool(constraints(x).max() <= FEASIBILITY_TOLERANCE)
