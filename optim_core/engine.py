"""Drives one algorithm over one archive, and saves and restores it.

The trials are kept elsewhere (a database, or `Optimizer`) and are handed in by `add_trial` and
`add_result`. Restoring and catching up are the same two calls.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

from optim_core import noise
from optim_core.algorithms.base import Algorithm, Diagnostics
from optim_core.algorithms.registry import ALGORITHMS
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
        self._search = Search(self.space, region, rng, definition.budget, definition.noisy)
        self.archive = self._search.archive
        self.sign = -1.0 if definition.direction == "maximize" else 1.0
        self.algorithm_class = ALGORITHMS[definition.algorithm.name]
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
        self._search.rng.bit_generator.state = {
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
            self._algorithm = kind(options, self._search, kind.state_model.model_validate(machine))

    def state(self) -> dict[str, Any]:
        """Small, versioned JSON. With the definition and the trials it is all that a restart needs."""
        rng = self._search.rng.bit_generator.state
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
    def uses_residuals(self) -> bool:
        return self.algorithm_class.uses_residuals

    def allows(self, parameters: Mapping[str, Any]) -> bool:
        """Whether valid parameters meet the linear constraints."""
        region = self._search.region
        return region is None or bool(region.allows(self.space.numbers_of(parameters)))

    @property
    def n_trials(self) -> int:
        return self.archive.size

    @property
    def n_results(self) -> int:
        return self.archive.n_results

    @property
    def budget(self) -> int:
        return self._search.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self._search.budget = budget

    @property
    def stop_reason(self) -> str | None:
        """Why no new trial will come, if none will. Trials may still be pending."""
        if self.archive.spent >= self.budget:
            return "budget"
        size = self.space.size
        if self._exhausted or (
            size is not None and not self._search.noisy and self.archive.n_distinct >= size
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
        residuals: ArrayLike | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        """A result in the user's sign. A value or a constraint that is not finite makes it a failure."""
        if id not in self.archive.pending:
            raise StateError(f"trial {id} is not waiting for a result")
        is_number = value is not None and math.isfinite(value)
        if constraints and not all(math.isfinite(each) for each in constraints.values()):
            is_number = False
        self.archive.record(
            id,
            self.sign * value if value is not None and is_number else None,
            constraints,
            _usable_residuals(residuals) if residuals is not None and self.uses_residuals else None,
            None
            if parameters is None
            else self.space.numbers_of(parameters).clip(self.space.low, self.space.high),
        )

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
        return None if trial is None else Trial(archive, self.space, self.sign, trial)

    def _next_trial(self) -> int | None:
        archive = self.archive
        if self._algorithm is None:
            if self.stop_reason:
                return None
            initial = self._submit_initial_values()
            self._algorithm = self.algorithm_class(self.definition.algorithm, self._search)
            if initial is not None:
                return initial
        for trial in archive.finished[self._results_seen :].tolist():
            self._results_seen += 1
            self._algorithm.observe(trial)
        if self.stop_reason:
            return None
        try:
            return self._algorithm.propose()
        except (np.linalg.LinAlgError, ArithmeticError):
            logger.warning(
                "%s failed numerically; trying a random step", self.definition.algorithm.name, exc_info=True
            )
            if archive.best is None:
                return self._search.submit(self._search.random_point(), "fallback")
            step = _FALLBACK_STEP * self._search.rng.standard_normal(self.space.dimension)
            return self._search.submit(archive.points[archive.best] + step, "fallback")

    def _submit_initial_values(self) -> int | None:
        """The user's starting values exactly, with random ones for the parameters that have none."""
        search, space = self._search, self.space
        if not (initial := self.definition.initial_values()):
            return None
        for _ in range(_INITIAL_TRIES):
            numbers = space.numbers_of(space.parameters_of(space.to_numbers(search.random_point())) | initial)
            if search.region is None or search.region.allows(numbers):
                return None if self.archive.holds(numbers) else self.archive.add(numbers, "initial")
        return search.submit(space.to_points(numbers), "initial")

    def recommend(self) -> tuple[int, float] | None:
        """The best feasible trial and its value in the user's sign; if noisy, by estimated mean."""
        if self._search.noisy:
            found = noise.recommend(self._search)
            return found and (found[0], self.sign * found[1])
        best = self.archive.best
        if best is None or not self.archive.feasible(best):
            return None
        return best, self.sign * self.archive.values.item(best)

    def diagnostics(self) -> Diagnostics:
        new_bests = self.archive.new_bests_by_origin
        origins = {
            origin: {"trials": count, "new best": new_bests[origin]}
            for origin, count in self.archive.results_by_origin.items()
        }
        return {**(self._algorithm.diagnostics() if self._algorithm else {}), "origins": origins}


def _usable_residuals(residuals: ArrayLike) -> NDArray[np.float32] | None:
    """Single precision, as they are stored. They only guide proposals, so unusable ones are ignored."""
    with np.errstate(over="ignore"):
        vector = np.array(residuals, dtype=np.float32).ravel()
    return vector if vector.size and np.isfinite(vector).all() else None
