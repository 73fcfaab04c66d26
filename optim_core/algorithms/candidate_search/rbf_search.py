"""DYCORS and its relatives (Regis and Shoemaker 2013): perturb the centre, and let an RBF pick."""

import math
from abc import abstractmethod
from typing import TypeVar

from optim_core.algorithms.base import Algorithm, Diagnostics, State
from optim_core.algorithms.candidate_search.neighbourhood import Neighbourhood, perturbation_probability
from optim_core.algorithms.candidate_search.options import (
    AdaptiveOptions,
    DYCORSDDSOptions,
    DYCORSOptions,
    LMSRBFOptions,
    MLMSRBFOptions,
    RBFSearchOptions,
)
from optim_core.algorithms.candidate_search.screening import best_candidate, screen
from optim_core.algorithms.candidate_search.step_size import StepRule, StepSize
from optim_core.designs import InitialDesign
from optim_core.search import Search
from optim_core.surrogates.rbf import ArchiveRBF

INFILL = "infill:rbf"

_TOO_CLOSE = 0.01  # of the step size

SearchOptionsT = TypeVar("SearchOptionsT", bound=RBFSearchOptions)
AdaptiveOptionsT = TypeVar("AdaptiveOptionsT", bound=AdaptiveOptions)


class RBFSearchState(State):
    design: InitialDesign
    step: StepSize
    #: The best trial since the last restart.
    centre: int | None = None
    iterations: int = 0
    restarts: int = 0
    #: How many trials and results the last restart left behind.
    earlier_trials: int = 0
    earlier_results: int = 0


class RBFSearch(Algorithm[SearchOptionsT, RBFSearchState]):
    """The DYCORS framework of section 2.1. Every ask is one iteration, so no worker ever waits."""

    state_model = RBFSearchState

    def __init__(self, options: SearchOptionsT, search: Search, state: RBFSearchState | None = None) -> None:
        super().__init__(options, search, state)
        self._neighbourhood = Neighbourhood(search)
        self._surrogate = ArchiveRBF(
            self.archive, max_points=max(1000, 3 * self.dimension), capped=options.cap_at_median
        )

    @abstractmethod
    def _n_candidates(self) -> int: ...

    @abstractmethod
    def _weight(self) -> float:
        """Of the prediction, against the distance."""

    def _probability(self) -> float:
        """That a candidate differs from the centre in a given coordinate."""
        return perturbation_probability(self.state.iterations, self.search.budget - self.archive.spent)

    def _adapt_step(self, trial: int, improved: bool) -> None:
        """The step size is fixed, unless a subclass says otherwise."""

    def initial_state(self) -> RBFSearchState:
        return RBFSearchState(design=self._plan_design(), step=StepSize(value=self.options.step_size))

    def _design_size(self) -> int:
        full = 2 * (self.dimension + 1)
        return self.options.design_size or (full if 3 * full <= self.search.budget else full // 2)

    def _plan_design(self, *, restart: bool = False) -> InitialDesign:
        size = self._design_size()
        # Mirrored pairs span half as many directions as they have points.
        can_mirror = size >= 2 * (self.dimension + 1)
        kind = self.options.design or ("symmetric-latin-hypercube" if can_mirror else "latin-hypercube")
        return InitialDesign.plan(self.search, size, kind, restart=restart, maximin=True)

    def observe(self, trial: int) -> None:
        state, archive = self.state, self.archive
        if trial <= state.earlier_trials:
            return
        improved = not archive.failed(trial) and (state.centre is None or archive.better(trial, state.centre))
        if improved:
            state.centre = trial
        if archive.origins[trial] == INFILL:
            self._adapt_step(trial, improved)

    def propose(self) -> int:
        state = self.state
        if state.centre is None or not self._can_fit():
            return state.design.submit_next(self.search)
        centre, step_size = self.archive.points[state.centre], state.step.value
        offsets = self._neighbourhood.offsets(centre, step_size, self._probability(), self._n_candidates())
        surface = self._surrogate.fitted(since=state.earlier_results)
        predictions, distances = screen(surface, centre, offsets, self.archive.pending_points)
        chosen = best_candidate(predictions, distances, self._weight(), _TOO_CLOSE * step_size)
        state.iterations += 1
        if chosen is None:
            point = self._neighbourhood.point(centre, self.options.step_size, self._probability())
            return self.search.submit(point, INFILL)
        return self.search.submit(centre + offsets[chosen], INFILL)

    def _can_fit(self) -> bool:
        """The design is out, and enough of it is back to fix the RBF's linear tail."""
        state = self.state
        needed = min(self.dimension + 1, state.design.ends_at - state.earlier_trials)
        return (
            state.design.all_issued(self.search) and self.archive.n_results - state.earlier_results >= needed
        )

    def diagnostics(self) -> Diagnostics:
        return {"step size": self.state.step.value, "perturbation probability": self._probability()}


class DYCORSDDS(RBFSearch[DYCORSDDSOptions]):
    """Section 2.4."""

    options_model = DYCORSDDSOptions
    summary = (
        "DYCORS-DDSRBF: DDS with an RBF to screen its steps; a cheap surrogate method for many parameters."
    )

    def _n_candidates(self) -> int:
        return self.options.n_candidates or max(math.ceil(self.dimension / 2), 2)

    def _weight(self) -> float:
        return 1.0


class AdaptiveSearch(RBFSearch[AdaptiveOptionsT]):
    """Section 2.3: a cycle of weights, and a step size that follows success."""

    def _n_candidates(self) -> int:
        return self.options.n_candidates or min(100 * self.dimension, 5000)

    def _weight(self) -> float:
        return self.options.weights[self.state.iterations % len(self.options.weights)]

    def _adapt_step(self, trial: int, improved: bool) -> None:
        options = self.options
        patience = options.failures_to_shrink or max(self.dimension, 5)
        rule = StepRule(options.step_size, options.min_step_size, options.successes_to_grow, patience)
        self.state.step.record(trial, improved, rule, self.archive.size)

    def diagnostics(self) -> Diagnostics:
        return super().diagnostics() | {
            "weight of the prediction": self._weight(),
            "trials since an improvement or a new step size": self.state.step.failures,
        }


class DYCORS(AdaptiveSearch[DYCORSOptions]):
    options_model = DYCORSOptions
    summary = (
        "DYCORS-LMSRBF: RBF-guided steps in ever fewer parameters; for slow models with 10 to 200 of them."
    )

    def _probability(self) -> float:
        return min(self.options.n_perturbed / self.dimension, 1.0) * super()._probability()


class LMSRBF(AdaptiveSearch[LMSRBFOptions]):
    options_model = LMSRBFOptions
    summary = "LMSRBF: RBF-guided steps in all parameters at once; for a few parameters that interact."

    def _probability(self) -> float:
        return 1.0


class MLMSRBF(AdaptiveSearch[MLMSRBFOptions]):
    options_model = MLMSRBFOptions
    summary = (
        "MLMSRBF: LMSRBF that starts again at each local minimum; for a few parameters and several basins."
    )

    def _probability(self) -> float:
        return 1.0

    def propose(self) -> int:
        # A new start that could do little beyond its design would waste the rest of the budget.
        if self.state.step.bottomed_out and self.search.budget - self.archive.spent > 2 * self._design_size():
            self.state = RBFSearchState(
                design=self._plan_design(restart=True),
                step=StepSize(value=self.options.step_size),
                restarts=self.state.restarts + 1,
                earlier_trials=self.archive.size,
                earlier_results=self.archive.n_results,
            )
        return super().propose()

    def diagnostics(self) -> Diagnostics:
        return super().diagnostics() | {"restarts": self.state.restarts}
