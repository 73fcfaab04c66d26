"""Every trial of a session, as algorithms see it: points of the unit cube, and values to minimise."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim_core.arrays import Floats, Ids, squared_distances
from optim_core.space import SearchSpace

IMPORTED = "import"
QUEUED = "queued"

#: Residuals held in memory, over all trials. Beyond it the worst trials' vectors are dropped.
MAX_RESIDUALS_HELD = 20_000_000
_MIN_VECTORS_HELD = 16
_LARGEST = 1e308


class Archive:
    """Arrays are indexed by trial id, which counts from 1; rows past `size` are spare room."""

    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        self.size = 0
        #: Trials that count against the budget: all but the imported.
        self.spent = 0
        self.n_results = 0
        self.n_failed = 0
        self.points: Floats = np.zeros((64, space.dimension))
        self.numbers: Floats = np.zeros((64, space.dimension))
        #: Infinite for a trial that failed or is pending.
        self.values: Floats = np.zeros(64)
        #: The sum of the constraints above zero; infinite for a trial that failed or is pending.
        self.violations: Floats = np.zeros(64)
        self._result_order: Ids = np.zeros(64, dtype=np.intp)
        self.origins = [""]
        #: The ids without a result, oldest first; a dict for its order.
        self.pending: dict[int, None] = {}
        #: Constraint values and residual vectors, of the completed trials that have them.
        self.constraints: dict[int, dict[str, float]] = {}
        self.residuals: dict[int, NDArray[np.float32]] = {}
        #: The first of the best-ranked completed trials. It is infeasible only if all are.
        self.best: int | None = None
        self.results_by_origin: Counter[str] = Counter()
        self.new_bests_by_origin: Counter[str] = Counter()
        self._residuals_held = 0
        self._fingerprints: set[int] = set()

    def add(self, numbers: Floats, origin: str) -> int:
        trial = self.size = self.size + 1
        if trial == len(self.values):
            self._grow()
        self._place(trial, numbers)
        self.values[trial] = self.violations[trial] = math.inf
        self.origins.append(origin)
        self.pending[trial] = None
        self.spent += origin != IMPORTED
        return trial

    def _grow(self) -> None:
        def longer(array: NDArray[Any]) -> NDArray[Any]:
            grown = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
            grown[: len(array)] = array
            return grown

        self.points, self.numbers = longer(self.points), longer(self.numbers)
        self.values, self.violations = longer(self.values), longer(self.violations)
        self._result_order = longer(self._result_order)

    def _place(self, trial: int, numbers: Floats) -> None:
        self.numbers[trial] = numbers
        self.points[trial] = self._space.to_points(numbers)
        self._fingerprints.add(_fingerprint(numbers))

    def record(
        self,
        trial: int,
        value: float | None,
        constraints: Mapping[str, float] | None = None,
        residuals: NDArray[np.float32] | None = None,
        numbers: Floats | None = None,
    ) -> None:
        """Store a result: a finite value or None. `numbers` moves the trial to where it really ran."""
        del self.pending[trial]
        self._result_order[self.n_results] = trial
        self.n_results += 1
        self.results_by_origin[self.origins[trial]] += 1
        if numbers is not None:
            self._place(trial, numbers)
        if value is None:
            self.n_failed += 1
            return
        self.values[trial], self.violations[trial] = value, 0.0
        if constraints:
            self.constraints[trial] = dict(sorted(constraints.items()))
            excess = sum(max(each, 0.0) for each in self.constraints[trial].values())
            self.violations[trial] = min(excess, _LARGEST)
        if residuals is not None:
            self._hold(trial, residuals)
        if self.best is None or self.better(trial, self.best):
            self.best = trial
            self.new_bests_by_origin[self.origins[trial]] += 1

    def _hold(self, trial: int, residuals: NDArray[np.float32]) -> None:
        self.residuals[trial] = residuals
        self._residuals_held += residuals.size
        if self._residuals_held > MAX_RESIDUALS_HELD:
            # A tenth at a time, so that the sort is rare.
            for worst in self.ranked(self.residuals)[_MIN_VECTORS_HELD:][::-1].tolist():
                if self._residuals_held <= 0.9 * MAX_RESIDUALS_HELD:
                    break
                self._residuals_held -= self.residuals.pop(worst).size

    def holds(self, numbers: Floats) -> bool:
        """Whether a trial was suggested or run with exactly these numbers."""
        return _fingerprint(numbers) in self._fingerprints

    @property
    def n_distinct(self) -> int:
        return len(self._fingerprints)

    @property
    def finished(self) -> Ids:
        """The trials with a result, failures included, in the order of their results."""
        return self._result_order[: self.n_results]

    @property
    def completed(self) -> Ids:
        """The trials with a value, in the order of their results."""
        finished = self.finished
        return finished[np.isfinite(self.values[finished])] if self.n_failed else finished

    @property
    def pending_points(self) -> Floats:
        return self.points[list(self.pending)]

    def distances_to_pending(self, points: Floats) -> Floats:
        """From each point to the nearest pending trial; infinite if there is none."""
        if not self.pending:
            return np.full(len(points), np.inf)
        return np.sqrt(squared_distances(points, self.pending_points).min(axis=1))

    def failed(self, trial: int) -> bool:
        return self.values.item(trial) == math.inf and trial not in self.pending

    def feasible(self, trial: int) -> bool:
        return self.violations.item(trial) == 0.0

    def rank(self, trial: int) -> tuple[float, float]:
        """A sort key: the feasible by value, then the infeasible by violation, then failures."""
        return self.violations.item(trial), self.values.item(trial)

    def better(self, trial: int, other: int) -> bool:
        return self.rank(trial) < self.rank(other)

    def ranked(self, trials: Iterable[int] | Ids) -> Ids:
        """The trials, best first; ties keep their order."""
        ids = trials if isinstance(trials, np.ndarray) else np.fromiter(trials, np.intp)
        return ids[np.lexsort((self.values[ids], self.violations[ids]))]

    def merits(self, trials: Sequence[int] | Ids) -> Floats:
        """Finite numbers in the order of `rank`, for a surrogate to fit.

        Feasible values are scaled to run from 0 to 1, whatever their magnitude. The infeasible lie from
        1 to 2 by violation, and failures level with the worst of the rest, or above if those are all equal.
        """
        ids = np.asarray(trials, dtype=np.intp)
        values, violations = self.values[ids], self.violations[ids]
        feasible, failed = violations == 0.0, violations == math.inf
        if feasible.all():
            return to_unit_range(values)
        merits = np.zeros(len(ids))
        infeasible = ~feasible & ~failed
        merits[feasible] = to_unit_range(values[feasible])
        merits[infeasible] = 1.0 + to_unit_range(violations[infeasible])
        merits[failed] = merits.max() + (merits.max() == merits[~failed].min(initial=2.0))
        return merits


def to_unit_range(values: Floats) -> Floats:
    """Finite values scaled to run from 0 to 1, without overflow; all 0 if they are equal."""
    if not len(values):
        return values
    above_least = 0.5 * values - 0.5 * values.min()
    spread = above_least.max()
    return above_least / spread if spread > 0 else above_least


def _fingerprint(numbers: Floats) -> int:
    # Adding zero turns −0.0 into 0.0. A collision of 64-bit hashes would only move one proposal a little.
    return hash((numbers + 0.0).tobytes())
