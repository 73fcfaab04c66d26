"""The adaptive multi-surrogate version of SEEAS (Tsattalios et al. 2023)."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from optim_core.algorithms.base import Diagnostics
from optim_core.algorithms.simplex.acquisition import separation
from optim_core.algorithms.simplex.roulette import SURROGATES, Roulette, RouletteState, SurrogateName
from optim_core.algorithms.simplex.seeas import SurrogateOptions, SurrogateSimplex
from optim_core.algorithms.simplex.state import Lane, SimplexState
from optim_core.algorithms.simplex.surface_search import allowed_scores, lowest_points
from optim_core.arrays import Floats
from optim_core.surrogates.kernel_models import KernelSum

_MOST_LOCAL_CANDIDATES = 10_000
_BOLD_CANDIDATES = 10
_SAME_POINT = 1e-7


class AMSEEASOptions(SurrogateOptions):
    """The adaptive multi-surrogate enhanced evolutionary annealing-simplex method."""

    name: Literal["amseeas"] = "amseeas"
    surrogates: tuple[SurrogateName, ...] = Field(
        default=SURROGATES,
        min_length=1,
        max_length=len(SURROGATES),
        description="The surrogates on the roulette.",
    )
    max_penalties: int | None = Field(
        default=None,
        ge=1,
        description="Proposals that may fail to enter the population before their surrogate is dropped. "
        "By default max(3, budget // 166).",
    )
    local_candidates: int | None = Field(
        default=None,
        ge=1,
        le=_MOST_LOCAL_CANDIDATES,
        description="Points screened in the closing local search. By default 200n, and at most 10,000.",
    )
    local_step: float = Field(
        default=0.2,
        gt=0,
        le=1,
        description="The local search's standard deviation, as a share of each range.",
    )


class AMSEEASState(SimplexState):
    roulette: RouletteState = RouletteState()


class AMSEEAS(SurrogateSimplex[AMSEEASOptions, AMSEEASState]):
    options_model = AMSEEASOptions
    state_model = AMSEEASState
    summary = "SEEAS with five competing surrogates and a local search: the strongest published method here."
    closing_move = "local-search"

    def initial_state(self) -> AMSEEASState:
        return AMSEEASState(design=self.plan_design())

    @cached_property
    def roulette(self) -> Roulette:
        return Roulette(
            self.state.roulette,
            self.search,
            max(2, self.population_size // 2),
            self.options.max_surrogate_points,
        )

    def _surrogates_in_play(self) -> list[SurrogateName]:
        limit = self.options.max_penalties or max(3, self.search.budget // 166)
        penalties = self.state.roulette.penalties
        return [
            name for name in SURROGATES if name in self.options.surrogates and penalties.get(name, 0) < limit
        ]

    def screened_point(self, lane: Lane) -> Floats | None:
        return self._local_search() if lane.move == "local-search" else super().screened_point(lane)

    def infill(self, lane: Lane) -> Floats | None:
        name = self.roulette.spin(self._surrogates_in_play())
        if name is None:
            return None
        if name == "rbf":
            return super().infill(lane)
        lane.surrogate = name
        surface = self.roulette.fitted(name)

        def score(candidates: Floats) -> Floats:
            return self._clear_of_pending(candidates, surface.predict(candidates))

        if not isinstance(surface, KernelSum):
            return lowest_points(self.search, score, self.ranked_population())[0]
        # A smooth surface needs only its basin found; gradients do the rest.
        start = lowest_points(self.search, score, self.ranked_population(), rounds=4)[0]
        found = self.search.space.snap(np.array([start, surface.descend(start)]))
        lowest = found[[allowed_scores(self.search, surface.predict, found).argmin()]]
        # If another lane is already running the minimum, a second-best point would only earn a penalty.
        return lowest[0] if score(lowest)[0] < math.inf else None

    def _clear_of_pending(self, candidates: Floats, scores: Floats) -> Floats:
        """The separation shrinks near the best member, or pending points would block the final polish."""
        if not self.archive.pending:
            return scores
        from_best = np.linalg.norm(candidates - self.archive.points[self.population.best], axis=1)
        needed = np.minimum(separation(self.search), from_best / 2)
        return np.where(self.archive.distances_to_pending(candidates) < needed, np.inf, scores)

    def on_infill(self, lane: Lane, entered: bool) -> None:
        if not entered:
            penalties = self.state.roulette.penalties
            penalties[lane.surrogate] = penalties.get(lane.surrogate, 0) + 1

    def _local_search(self) -> Floats | None:
        """The RBF's pick among steps from the best member, in fewer coordinates as the budget runs out."""
        count = self.options.local_candidates or min(200 * self.dimension, _MOST_LOCAL_CANDIDATES)
        after_design = max(1, self.archive.spent - self.population_size)
        probability = max(0.1, 0.7 * (1 - math.log(after_design) / math.log(max(self.search.budget, 2))))
        if sum(lane.move == "local-search" and lane.trial is not None for lane in self.state.lanes) % 2:
            # Simultaneous searches would all pick the same timid step, so every other one is barely screened.
            count, probability = min(count, _BOLD_CANDIDATES), 1 / self.dimension
        moved = self.rng.random((count, self.dimension)) < probability
        moved = moved[moved.any(axis=1)]
        if not len(moved):
            return None
        candidates = np.tile(self.archive.points[self.population.best], (len(moved), 1))
        candidates[moved] += self.options.local_step * self.rng.standard_normal(moved.sum())
        candidates = self.search.space.snap(candidates)

        def score(candidates: Floats) -> Floats:
            predictions, distances = self.rbf.fitted().predict_with_distance(candidates)
            return self._clear_of_pending(candidates, np.where(distances < _SAME_POINT, np.inf, predictions))

        scores = allowed_scores(self.search, score, candidates)
        return candidates[scores.argmin()] if scores.min() < math.inf else None

    def diagnostics(self) -> Diagnostics:
        roulette = self.state.roulette
        probabilities = self.roulette.probabilities(self._surrogates_in_play())
        table: dict[str, dict[str, float]] = {
            name: {
                "probability": probabilities.get(name, 0.0),
                "NSE": roulette.skill.get(name, 0.0),
                "penalties": roulette.penalties.get(name, 0),
            }
            for name in self.options.surrogates
        }
        return {**super().diagnostics(), "roulette": table}
