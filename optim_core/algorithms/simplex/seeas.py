"""The surrogate-enhanced evolutionary annealing-simplex method (Tsoukalas et al. 2016)."""

import logging
import math
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

from optim_core.algorithms.simplex.acquisition import Acquisition
from optim_core.algorithms.simplex.cycle import AnnealingSimplex, SimplexOptions, StateT
from optim_core.algorithms.simplex.state import Lane, SimplexState
from optim_core.algorithms.simplex.surface_search import lowest_points
from optim_core.arrays import Floats
from optim_core.surrogates.rbf import ArchiveRBF

logger = logging.getLogger("optim_core")

_HIGHEST_WEIGHT = 0.95


class SurrogateOptions(SimplexOptions):
    line_candidates: int | None = Field(
        default=None,
        ge=2,
        le=10_000,
        description="Points screened for each simplex move. By default 10n, and at least 20.",
    )
    weight_floor: float = Field(
        default=0.85,
        ge=0,
        le=_HIGHEST_WEIGHT,
        description="The least weight of the prediction, against distance, in the acquisition function.",
    )
    ridge: float = Field(
        default=1e-5, ge=0, le=1, description="Added to the diagonal of the RBF's system, on the unit cube."
    )
    max_surrogate_points: int = Field(
        default=1000,
        ge=20,
        le=5000,
        description="Past this many results, surrogates are fitted to a part of them.",
    )


class SEEASOptions(SurrogateOptions):
    """The surrogate-enhanced evolutionary annealing-simplex method."""

    name: Literal["seeas"] = "seeas"


OptionsT = TypeVar("OptionsT", bound=SurrogateOptions)


class SurrogateSimplex(AnnealingSimplex[OptionsT, StateT]):
    """Each cycle opens with an infill point, and each simplex move is screened on the RBF."""

    opening_move = "infill"

    @cached_property
    def rbf(self) -> ArchiveRBF:
        return ArchiveRBF(self.archive, self.options.max_surrogate_points, self.options.ridge)

    def point_for(self, lane: Lane) -> Floats | None:
        try:
            return self.screened_point(lane)
        except (np.linalg.LinAlgError, ArithmeticError):
            logger.warning("a surrogate failed numerically; %s goes on without it", lane.move, exc_info=True)
            if lane.move in ("infill", "local-search"):
                return None
            return self.rng.choice(self._line(lane))

    def screened_point(self, lane: Lane) -> Floats | None:
        if lane.move == "infill":
            return self.infill(lane)
        if lane.move == "mutation":
            return self._mutation()
        candidates = self._line(lane)
        scores = self._acquisition()(candidates)
        # Once the simplex is smaller than the separation, every candidate is too near: take any.
        return candidates[scores.argmin()] if scores.min() < math.inf else self.rng.choice(candidates)

    def infill(self, lane: Lane) -> Floats | None:
        """Step 3: the acquisition function's minimum."""
        lane.surrogate = "rbf"
        return lowest_points(self.search, self._acquisition(), self.ranked_population())[0]

    def ranked_population(self) -> Floats:
        return self.archive.points[self.archive.ranked(self.state.population)]

    def _progress(self) -> float:
        """Eq. 4."""
        return math.log(max(self.archive.spent, 1)) / math.log(max(self.search.budget, 2))

    def _acquisition(self) -> Acquisition:
        weight = max(self.options.weight_floor, min(self._progress(), _HIGHEST_WEIGHT))  # eq. 5
        return Acquisition(self.search, self.rbf.fitted(), weight)

    def _line(self, lane: Lane) -> Floats:
        """The candidates of a simplex move."""
        points, centroid = self.archive.points, self.centroid(lane)
        delta = np.linspace(0, 1, self.options.line_candidates or max(20, 10 * self.dimension))[:, None]
        if lane.move == "reflection":
            line = centroid + (0.5 + delta) * (centroid - points[lane.vertex])  # eq. 7
        elif lane.move == "outside-contraction":
            line = centroid + (0.25 + 0.5 * delta) * (points[lane.reflection] - centroid)  # eq. 9
        elif lane.move == "inside-contraction":
            line = centroid - (0.25 + 0.5 * delta) * (centroid - points[lane.vertex])  # eq. 10, corrected
        else:
            reach = 1.0 if lane.move == "expansion" else 2.0
            line = centroid + (1 + reach * delta[1:]) * (points[lane.last] - centroid)  # eq. 8
        return self.search.space.snap(line)

    def _mutation(self) -> Floats:
        """Step 11: normal around the population, but more than a standard deviation from its mean."""
        points = self.population.points
        draws = self.rng.standard_normal(self.dimension)
        while (inside := np.abs(draws) < 1).any():
            draws[inside] = self.rng.standard_normal(inside.sum())
        return points.mean(axis=0) + draws * points.std(axis=0)

    def uphill_allowance(self) -> float:
        """Step 9 rejects the reflection when f(r) − uT > f(w) + u′T."""
        return self.rng.random() + self.rng.random()

    def on_shrink(self) -> None:
        self.population.cool(max(1 - self._progress(), 0.5))  # eq. 12


class SEEAS(SurrogateSimplex[SEEASOptions, SimplexState]):
    options_model = SEEASOptions
    state_model = SimplexState
    summary = "Annealing simplex guided by a cubic RBF: for calibration in a few hundred runs."

    def initial_state(self) -> SimplexState:
        return SimplexState(design=self.plan_design())
