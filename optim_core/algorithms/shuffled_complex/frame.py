"""The cycle that all shuffled-complex methods share (Rahnamay Naeini et al. 2018, section 2.1)."""

from abc import abstractmethod
from statistics import fmean
from typing import TypeVar

import numpy as np

from optim_core.algorithms.base import Algorithm, Diagnostics
from optim_core.algorithms.shuffled_complex.competition import award_and_punish, performance
from optim_core.algorithms.shuffled_complex.cores import Core
from optim_core.algorithms.shuffled_complex.lanes import Lanes
from optim_core.algorithms.shuffled_complex.options import ComplexOptions
from optim_core.algorithms.shuffled_complex.state import ShuffledState, Stop
from optim_core.algorithms.shuffled_complex.stopping import has_converged, has_stalled
from optim_core.arrays import Ids
from optim_core.designs import InitialDesign
from optim_core.search import Search

ComplexOptionsT = TypeVar("ComplexOptionsT", bound=ComplexOptions)


class ShuffledComplexes(Algorithm[ComplexOptionsT, ShuffledState]):
    """Sample a population; then deal it into complexes, evolve them and shuffle, until a rule says stop."""

    state_model = ShuffledState
    fits_models = False

    def __init__(self, options: ComplexOptionsT, search: Search, state: ShuffledState | None = None) -> None:
        dimension = search.space.dimension
        complex_size = options.complex_size or 2 * dimension + 1
        self._population_size = options.n_complexes * complex_size
        cores = {core.name: core for core in self._make_cores(options, search)}
        self._core_names = list(cores)
        self._lanes = Lanes(
            search,
            cores,
            options.bound_handling,
            evolution_steps=options.evolution_steps or self._default_steps(dimension),
            resampling_steps=complex_size if options.gaussian_resampling else 0,
        )
        super().__init__(options, search, state)

    @abstractmethod
    def _make_cores(self, options: ComplexOptionsT, search: Search) -> list[Core]: ...

    def _default_steps(self, dimension: int) -> int:
        return max(dimension + 1, 10)

    def _deal(self, population: Ids) -> Ids:
        """A row for each complex, which gets one of the best few, one of the next few, and so on."""
        return self.rng.permuted(population.reshape(-1, self.options.n_complexes), axis=1).T

    def initial_state(self, *, restart: bool = False) -> ShuffledState:
        each, spare = divmod(self.options.n_complexes, len(self._core_names))
        return ShuffledState(
            design=InitialDesign.plan(
                self.search, self._population_size, self.options.sampling, restart=restart
            ),
            shares=[each + (place < spare) for place in range(len(self._core_names))],
            emp=[0.0] * len(self._core_names),
            complexes=[],
            steps=[],
            newcomers=[],
            bests=[],
        )

    def observe(self, trial: int) -> None:
        state = self.state
        for step in state.steps:
            if step.tries[-1] == trial:
                return
        state.newcomers.append(trial)
        if len(state.newcomers) >= 2 * self._population_size:
            state.newcomers = self.archive.ranked(state.newcomers)[: self._population_size].tolist()

    def propose(self) -> int | None:
        if self.state.stop is not None:
            # The budget was raised. A spent population has no more to give, so a new one starts.
            imported_since = self.state.newcomers
            self.state = self.initial_state(restart=True)
            self.state.newcomers = imported_since
        state = self.state
        if not state.complexes and len(state.newcomers) < self._population_size:
            return state.design.submit_next(self.search)
        trial = self._lanes.propose(state)
        if trial is not None or state.steps:
            return trial
        self._shuffle()
        return None if state.stop else self._lanes.propose(state)

    def _shuffle(self) -> None:
        state, options = self.state, self.options
        members = [member for complex_ in state.complexes for member in complex_.members]
        population = self.archive.ranked(members + state.newcomers)[: self._population_size]
        state.newcomers = []
        state.bests = [*state.bests[-options.stall_shuffles :], int(population[0])]
        if state.complexes:
            state.shuffles += 1
            state.stop = self._check_stopping_rules(population)
            self._judge_cores()
        cores = [
            core for core, share in zip(self._core_names, state.shares, strict=True) for _ in range(share)
        ]
        hands = self._deal(population).tolist()
        self._lanes.begin(state, hands, cores, options.restore_dimensions)

    def _check_stopping_rules(self, population: Ids) -> Stop | None:
        bests, options = self.state.bests, self.options
        # Integers and choices settle on one value long before the search is over.
        floats = self.archive.points[np.ix_(population, ~self.search.space.is_discrete)]
        if has_converged(floats, options.range_tolerance):
            return Stop(reason="converged", budget=self.search.budget)
        if len(bests) > options.stall_shuffles and has_stalled(
            self.archive, bests, options.improvement_tolerance
        ):
            return Stop(reason="stalled", budget=self.search.budget)
        return None

    def _judge_cores(self) -> None:
        state, names = self.state, self._core_names
        emp = {
            core: fmean(
                performance(self.archive, complex_.dealt, complex_.evolved or complex_.members)
                for complex_ in state.complexes
                if complex_.core == core
            )
            for core in names
        }
        state.emp = list(emp.values())
        state.shares = list(award_and_punish(dict(zip(names, state.shares, strict=True)), emp).values())

    @property
    def stop_reason(self) -> str | None:
        stop = self.state.stop
        return stop.reason if stop is not None and self.search.budget <= stop.budget else None

    def diagnostics(self) -> Diagnostics:
        state = self.state
        names: list[str] = [*self._core_names]
        return {
            "shuffles": state.shuffles,
            "complexes per core": dict(zip(names, state.shares, strict=True)),
            "EMP per core": dict(zip(names, state.emp, strict=True)),
            "dimensions being restored": sum(complex_.n_lost_dimensions for complex_ in state.complexes),
        }
