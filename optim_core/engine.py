"""Drives one algorithm over one archive, and saves and restores it.

The trials are kept elsewhere (a database, or `Optimizer`) and are handed in by `add_trial` and
`add_result`. Restoring and catching up are the same two calls.
"""

import logging
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field

from optim_core import noise, pareto, vectors
from optim_core.algorithms.base import Algorithm, Diagnostics
from optim_core.algorithms.registry import ALGORITHMS, FRONT_ALGORITHMS
from optim_core.arrays import Floats
from optim_core.definition import Definition
from optim_core.errors import SpaceExhausted, StateError
from optim_core.region import LinearRegion
from optim_core.search import Search
from optim_core.space import SearchSpace
from optim_core.trial import Trial

logger = logging.getLogger("optim_core")

_FALLBACK_STEP = 0.1
_INITIAL_TRIES = 200


class _Saved(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    algorithm: str
    algorithm_version: int
    #: PCG64's four integers as text, since two have 128 bits and many JSON readers would round them.
    generator: tuple[str, str, str, str]
    trials: int = Field(ge=0)
    results_seen: int = Field(ge=0)
    exhausted: bool
    #: None until the algorithm has started.
    machine: dict[str, Any] | None


class Engine:
    def __init__(self, definition: Definition, state: Mapping[str, Any] | None = None) -> None:
        self.definition = definition
        self.space = SearchSpace(definition.parameters)
        constraints = definition.linear_constraints
        region = LinearRegion(self.space, constraints) if constraints else None
        rng = np.random.Generator(np.random.PCG64(definition.seed))
        self.objectives = definition.objectives or {}
        self.search = Search(
            self.space, region, rng, definition.budget, definition.noisy, len(self.objectives) or 1
        )
        self.archive = self.search.archive
        self.sign = pareto.sign(definition.direction)
        self.algorithm_class = (FRONT_ALGORITHMS if self.objectives else ALGORITHMS)[
            definition.algorithm.name
        ]
        self._algorithm: Algorithm[Any, Any] | None = None
        self._results_seen = 0
        self._trials_saved = 0
        self._exhausted = False
        if state is not None:
            self.restore(state)

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take over a state of this session, such as another replica's, and keep the archive."""
        try:
            self._restore(_Saved.model_validate(state))
        except (ValueError, TypeError, OverflowError) as error:
            raise StateError(f"the saved state cannot be read: {error}") from error

    def _restore(self, saved: _Saved) -> None:
        kind, options = self.algorithm_class, self.definition.algorithm
        if saved.algorithm != options.name:
            raise ValueError(f"it is that of {saved.algorithm!r}, not of {options.name!r}")
        if saved.algorithm_version > kind.state_version:
            raise ValueError("a newer release wrote it; upgrade Thalweg")
        position, increment, has_spare, spare = map(int, saved.generator)
        self.search.rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": position, "inc": increment},
            "has_uint32": has_spare,
            "uinteger": spare,
        }
        self._results_seen, self._trials_saved = saved.results_seen, saved.trials
        self._exhausted = saved.exhausted
        self._algorithm = None
        if (machine := saved.machine) is not None:
            if saved.algorithm_version < kind.state_version:
                machine = kind.upgrade_state(machine, saved.algorithm_version)
            self._algorithm = kind(options, self.search, kind.state_model.model_validate(machine))

    def state(self) -> dict[str, Any]:
        """Small, versioned JSON. With the definition and the trials it is all that a restart needs."""
        rng = self.search.rng.bit_generator.state
        position, increment = rng["state"]["state"], rng["state"]["inc"]
        return _Saved(
            algorithm=self.definition.algorithm.name,
            algorithm_version=self.algorithm_class.state_version,
            generator=(str(position), str(increment), str(rng["has_uint32"]), str(rng["uinteger"])),
            trials=self.archive.size,
            results_seen=self._results_seen,
            exhausted=self._exhausted,
            machine=self._algorithm and self._algorithm.state.model_dump(mode="json"),
        ).model_dump(mode="json")

    @property
    def algorithm(self) -> Algorithm[Any, Any] | None:
        """None until the first trial has been asked for."""
        return self._algorithm

    @property
    def uses_residuals(self) -> bool:
        return self.algorithm_class.uses_residuals

    @property
    def uses_series(self) -> bool:
        return self.algorithm_class.uses_series

    def expect_constraints(self, names: Iterable[str]) -> None:
        """Declare constraints, beside those that results bring. A result that lacks one is not feasible."""
        self.archive.expect_constraints(names)

    def trial(self, id: int) -> Trial:
        return Trial(self.archive, self.space, self.sign, id, self.objectives)

    @property
    def n_trials(self) -> int:
        return self.archive.size

    @property
    def n_results(self) -> int:
        return self.archive.n_results

    @property
    def budget(self) -> int:
        return self.search.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self.search.budget = budget

    @property
    def stop_reason(self) -> str | None:
        """Why no new trial will come, if none will. Trials may still be pending."""
        if self.archive.spent >= self.budget:
            return "budget"
        size = self.space.size
        if self._exhausted or (
            size is not None and not self.search.noisy and self.archive.n_distinct >= size
        ):
            return "exhausted"
        return self._algorithm.stop_reason if self._algorithm else None

    def add_trial(self, id: int, parameters: Mapping[str, Any], origin: str) -> None:
        """A stored trial, with valid parameters as first suggested. Ids come in order, from 1."""
        if id != self.archive.size + 1:
            raise StateError(f"trial {self.archive.size + 1} is missing: the next one stored is {id}")
        self.archive.add(self.space.numbers_of(parameters), origin)

    def add_result(
        self,
        id: int,
        value: float | None,
        *,
        constraints: Mapping[str, float] | None = None,
        residuals: ArrayLike | Mapping[str, ArrayLike | None] | None = None,
        parameters: Mapping[str, Any] | None = None,
        metrics: Mapping[str, float | None] | None = None,
        series: Mapping[str, vectors.Compared] | None = None,
    ) -> None:
        """A result in the user's sign. It is a failure if a value, objective or constraint is not finite.

        With several objectives `metrics` stands for the value, and `residuals` may be given by objective.
        """
        archive, space = self.archive, self.space
        if id not in archive.pending:
            raise StateError(f"trial {id} is not waiting for a result")
        costs = self._costs(value, metrics)
        if constraints and not all(math.isfinite(each) for each in constraints.values()):
            costs = None
        as_run = archive.numbers[id] if parameters is None else space.numbers_of(parameters)
        moved_to = None if parameters is None else as_run.clip(space.low, space.high)
        breach = 0.0 if self.search.region is None else self.search.region.breach(as_run)
        vector_of = self._vectors(residuals if self.uses_residuals else None)
        archive.record(id, costs, constraints, None if self.objectives else vector_of[0], moved_to, breach)
        if costs is not None and self.objectives:
            archive.hold_objective_residuals(id, vector_of)
        if costs is not None and series and self.uses_series:
            archive.hold_series(id, series)

    def _costs(
        self, value: float | None, metrics: Mapping[str, float | None] | None
    ) -> float | Floats | None:
        if value is not None and not math.isfinite(value):
            return None
        if not self.objectives:
            return None if value is None else self.sign * value
        costs = pareto.costs_of(self.objectives, [metrics])[0]
        return costs if np.isfinite(costs).all() else None

    def _vectors(
        self, residuals: ArrayLike | Mapping[str, ArrayLike | None] | None
    ) -> list[vectors.Singles | None]:
        """By objective. One vector for several is offered to each; the search sees which it explains."""
        if not isinstance(residuals, Mapping):
            return [None if residuals is None else vectors.usable(residuals)] * (len(self.objectives) or 1)
        given = [residuals.get(name) for name in self.objectives] or [None]
        return [None if each is None else vectors.usable(each) for each in given]

    def ask(self) -> Trial | None:
        """A new trial, or None if it must wait for results or has a `stop_reason`."""
        archive = self.archive
        if archive.size < self._trials_saved or archive.n_results < self._results_seen:
            raise StateError("the saved state names trials or results that are not stored")
        try:
            trial = self._next_trial()
        except SpaceExhausted:
            self._exhausted = True
            return None
        return None if trial is None else self.trial(trial)

    def _next_trial(self) -> int | None:
        archive = self.archive
        if self._algorithm is None:
            if self.stop_reason:
                return None
            initial = self._submit_initial_values()
            self._algorithm = self.algorithm_class(self.definition.algorithm, self.search)
            if initial is not None:
                return initial
        for trial in archive.finished[self._results_seen :].tolist():
            self._results_seen += 1
            try:
                self._algorithm.observe(trial)
            except Exception:
                logger.warning("%s could not take in trial %d", self._name, trial, exc_info=True)
        if self.stop_reason:
            return None
        size = archive.size
        try:
            return self._algorithm.propose()
        except SpaceExhausted:
            raise
        except Exception as error:
            how = "numerically" if isinstance(error, np.linalg.LinAlgError | ArithmeticError) else "by a bug"
            logger.warning("%s failed %s; trying a random step", self._name, how, exc_info=True)
            # A trial that was submitted before the fault is sound, and would otherwise wait for ever.
            return archive.size if archive.size > size else self._submit_fallback()

    @property
    def _name(self) -> str:
        return self.definition.algorithm.name

    def _submit_fallback(self) -> int:
        search, archive = self.search, self.archive
        if archive.best is None:
            return search.submit(search.random_point(), "fallback")
        front = archive.front if self.objectives else ()
        centre = search.rng.choice(front) if len(front) else archive.best
        step = _FALLBACK_STEP * search.rng.standard_normal(self.space.dimension)
        return search.submit(archive.points[centre] + step, "fallback")

    def _submit_initial_values(self) -> int | None:
        """The user's starting values, on the grid, with random ones for the parameters that have none."""
        search, space = self.search, self.space
        if not (initial := self.definition.initial_values()):
            return None
        for _ in range(_INITIAL_TRIES):
            drawn = space.parameters_of(space.to_numbers(search.random_point()))
            numbers = space.rounded(space.numbers_of(drawn | initial))
            if search.region is None or search.region.allows(numbers):
                return None if self.archive.holds(numbers) else self.archive.add(numbers, "initial")
        return search.submit(space.to_points(numbers), "initial")

    def recommend(self) -> tuple[int, float | None] | None:
        """The best feasible trial and its value in the user's sign; if noisy, by estimated mean.

        With several objectives it is the front's compromise, which has no value.
        """
        if self.search.noisy:
            found = noise.recommend(self.search)
            return found and (found[0], self.sign * found[1])
        trials = self.archive.feasible_trials
        if (row := pareto.best(self.archive.costs[trials])) is None:
            return None
        return int(trials[row]), self.trial(int(trials[row])).value

    def diagnostics(self) -> Diagnostics:
        new_bests = self.archive.new_bests_by_origin
        origins = {
            origin: {"trials": count, "new best": new_bests[origin]}
            for origin, count in self.archive.results_by_origin.items()
        }
        return {**(self._algorithm.diagnostics() if self._algorithm else {}), "origins": origins}
