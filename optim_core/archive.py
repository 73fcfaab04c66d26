"""Every trial of a session, as algorithms see it: points of the unit cube, and values to minimise."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim_core import pareto, vectors
from optim_core.arrays import Floats, Ids, squared_distances
from optim_core.space import SearchSpace
from optim_core.vectors import Compared, Series, Shelf, Singles

IMPORTED = "import"
QUEUED = "queued"

#: The violation of a result that lacks a constraint. It ranks below all that are known, above failures.
_UNKNOWN_VIOLATION = 1e308
_LARGEST_VIOLATION = 0.5 * _UNKNOWN_VIOLATION


class Archive:
    """Arrays are indexed by trial id, which counts from 1; rows past `size` are spare room."""

    def __init__(self, space: SearchSpace, n_objectives: int = 1) -> None:
        self._space = space
        self.size = 0
        #: Trials that count against the budget: all but the imported.
        self.spent = 0
        self.n_results = 0
        self.n_failed = 0
        self.points: Floats = np.zeros((64, space.dimension))
        self.numbers: Floats = np.zeros((64, space.dimension))
        #: A column for each objective; infinite for a trial that failed or is pending.
        self.costs: Floats = np.zeros((64, n_objectives))
        #: The first column of `costs`, which is all of it unless there are several objectives.
        self.values: Floats = self.costs[:, 0]
        #: The sum of the constraints above zero; infinite for a trial that failed or is pending.
        self.violations: Floats = np.zeros(64)
        self._result_order: Ids = np.zeros(64, dtype=np.intp)
        self.origins = [""]
        #: The ids without a result, oldest first; a dict for its order.
        self.pending: dict[int, None] = {}
        #: Every constraint that was declared or has been reported. A result that lacks one is not feasible.
        self.constraint_names: set[str] = set()
        #: These hold the completed trials that have them.
        self.constraints: dict[int, dict[str, float]] = {}
        #: Long vectors are folded (see `vectors.folded`). What that loses is kept beside them.
        self.residuals: Shelf[Singles] = Shelf(self._most_promising)
        self.residual_lengths: dict[int, int] = {}
        self.residual_autocorrelations: dict[int, float] = {}
        #: With several objectives, in place of `residuals`: a vector or None for each.
        self.objective_residuals: Shelf[tuple[Singles | None, ...]] = Shelf(self._most_promising)
        self.series: Shelf[dict[str, Series]] = Shelf(self._most_promising)
        self._latest_series: dict[str, Series] = {}
        #: The first of the best-ranked completed trials. It is infeasible only if all are.
        self.best: int | None = None
        self.results_by_origin: Counter[str] = Counter()
        self.new_bests_by_origin: Counter[str] = Counter()
        #: How many different points of the grid have been suggested or run.
        self.n_distinct = 0
        self._front: Ids = np.zeros(0, dtype=np.intp)
        self._front_as_of = 0
        self._fingerprints: set[int] = set()

    def add(self, numbers: Floats, origin: str) -> int:
        trial = self.size = self.size + 1
        if trial == len(self.values):
            self._grow()
        self._place(trial, numbers)
        self.costs[trial] = self.violations[trial] = math.inf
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
        self.costs, self.violations = longer(self.costs), longer(self.violations)
        self.values = self.costs[:, 0]
        self._result_order = longer(self._result_order)

    def _place(self, trial: int, numbers: Floats) -> None:
        self.numbers[trial] = numbers
        self.points[trial] = self._space.to_points(numbers)
        if self._space.size is not None and not self.holds(numbers):
            self.n_distinct += np.array_equal(numbers, self._space.rounded(numbers))
        self._fingerprints.add(_fingerprint(numbers))

    def record(
        self,
        trial: int,
        value: float | Floats | None,
        constraints: Mapping[str, float] | None = None,
        residuals: Singles | None = None,
        numbers: Floats | None = None,
        breach: float = 0.0,
    ) -> None:
        """Store a result: finite costs, or None.

        `numbers` moves the trial to where it really ran; `breach` is how far that breaks linear constraints.
        """
        del self.pending[trial]
        self._result_order[self.n_results] = trial
        self.n_results += 1
        self.results_by_origin[self.origins[trial]] += 1
        if numbers is not None:
            self._place(trial, numbers)
        if value is None:
            self.n_failed += 1
            return
        if constraints:
            self.expect_constraints(constraints)
            self.constraints[trial] = dict(sorted(constraints.items()))
        self.costs[trial] = value
        self.violations[trial] = self._violation(self.constraints.get(trial, {})) + breach
        if residuals is not None and (vector := vectors.folded(residuals)) is not None:
            self.residual_lengths[trial] = len(residuals)
            self.residual_autocorrelations[trial] = vectors.autocorrelation(residuals)
            self.residuals.put(trial, vector, vector.nbytes)
        if self.best is None or self.better(trial, self.best):
            self.best = trial
            self.new_bests_by_origin[self.origins[trial]] += 1

    def _violation(self, constraints: Mapping[str, float]) -> float:
        if len(constraints) < len(self.constraint_names):
            return _UNKNOWN_VIOLATION
        return min(sum(max(each, 0.0) for each in constraints.values()), _LARGEST_VIOLATION)

    def expect_constraints(self, names: Iterable[str]) -> None:
        """A name that is new is one that every result so far lacks."""
        if new := set(names) - self.constraint_names:
            self.constraint_names |= new
            if len(completed := self.completed):
                self.violations[completed] = _UNKNOWN_VIOLATION
                self._front = self._front[:0]
                self.best = int(self.ranked(completed)[0])

    def hold_objective_residuals(self, trial: int, residuals: Sequence[Singles | None]) -> None:
        held = tuple(None if each is None else vectors.folded(each) for each in residuals)
        if n_bytes := sum(each.nbytes for each in held if each is not None):
            self.objective_residuals.put(trial, held, n_bytes)

    def hold_series(self, trial: int, series: Mapping[str, Compared]) -> None:
        kept, n_bytes = vectors.shortened(series, self._latest_series)
        if kept:
            self._latest_series = kept
            self.series.put(trial, kept, n_bytes)

    def _most_promising(self, trials: Iterable[int]) -> Ids:
        """As `ranked`; with several objectives, the front and then the latest."""
        if self.costs.shape[1] == 1:
            return self.ranked(trials)
        ids = np.fromiter(trials, np.intp)[::-1]
        return ids[np.argsort(~np.isin(ids, self.front), kind="stable")]

    @property
    def n_vector_bytes(self) -> int:
        return self.residuals.n_bytes + self.objective_residuals.n_bytes + self.series.n_bytes

    def holds(self, numbers: Floats) -> bool:
        """Whether a trial was suggested or run with exactly these numbers."""
        return _fingerprint(numbers) in self._fingerprints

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
    def feasible_trials(self) -> Ids:
        """In the order of their results."""
        return self.finished[self.violations[self.finished] == 0.0]

    @property
    def front(self) -> Ids:
        """The feasible trials that no other beats, in the order of the first objective."""
        if self._front_as_of < self.n_results:
            new = self.finished[self._front_as_of :]
            trials = np.concatenate([self._front, new[self.violations[new] == 0.0]])
            self._front, self._front_as_of = trials[pareto.front(self.costs[trials])], self.n_results
        return self._front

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
        1 to 2 by violation, those that lack a constraint from 2 to 3 by value, and failures level with
        the worst of the rest, or above if those are all equal.
        """
        ids = np.asarray(trials, dtype=np.intp)
        values, violations = self.values[ids], self.violations[ids]
        feasible, failed = violations == 0.0, violations == math.inf
        if feasible.all():
            return to_unit_range(values)
        merits = np.zeros(len(ids))
        infeasible = ~feasible & ~failed
        merits[feasible] = to_unit_range(values[feasible])
        known = infeasible & (violations < _UNKNOWN_VIOLATION)
        merits[known] = 1.0 + to_unit_range(violations[known])
        merits[infeasible & ~known] = 2.0 + to_unit_range(values[infeasible & ~known])
        merits[failed] = merits.max() + (merits.max() == merits[~failed].min(initial=3.0))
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
