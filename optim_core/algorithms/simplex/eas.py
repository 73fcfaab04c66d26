"""The evolutionary annealing-simplex method (Efstratiadis and Koutsoyiannis 2002)."""

from typing import Literal

import numpy as np
from pydantic import Field

from optim_core.algorithms.simplex.cycle import AnnealingSimplex, SimplexOptions
from optim_core.algorithms.simplex.state import Lane, SimplexState
from optim_core.arrays import Floats


class EASOptions(SimplexOptions):
    """The evolutionary annealing-simplex method."""

    name: Literal["eas"] = "eas"
    cooling: float = Field(
        default=0.95, gt=0, le=1, description="λ: what a rejected reflection multiplies the temperature by."
    )
    tolerance: float = Field(
        default=0.0,
        ge=0,
        le=2,
        description="ε: stop when the population's best and worst values differ by less than this share "
        "of their size. At 0 the whole budget is spent.",
    )


class EAS(AnnealingSimplex[EASOptions, SimplexState]):
    options_model = EASOptions
    state_model = SimplexState
    summary = "Annealing simplex with no surrogate: for models cheap enough for thousands of runs."
    fits_models = False

    def initial_state(self) -> SimplexState:
        return SimplexState(design=self.plan_design())

    @property
    def stop_reason(self) -> str | None:
        members = self.state.population
        if not self.options.tolerance or len(members) < self.population_size:
            return None
        if not all(map(self.archive.feasible, members)):
            return None
        halves = self.archive.values[members] / 2
        best, worst = halves.min().item(), halves.max().item()
        return "converged" if worst - best <= self.options.tolerance * (abs(worst) + abs(best)) / 2 else None

    def point_for(self, lane: Lane) -> Floats:
        if lane.move == "mutation":
            return self._mutation()
        points, centroid, u = self.archive.points, self.centroid(lane), self.rng.random()
        if lane.move == "reflection":
            return centroid + (0.5 + u) * (centroid - points[lane.vertex])  # eq. 3
        if lane.move == "outside-contraction":
            return centroid + (0.25 + 0.5 * u) * (points[lane.reflection] - centroid)  # eq. 5
        if lane.move == "inside-contraction":
            return centroid - (0.25 + 0.5 * u) * (centroid - points[lane.vertex])  # eq. 6
        return points[lane.last] + u * (points[lane.reflection] - centroid)  # eq. 4: φ grows by u

    def _mutation(self) -> Floats:
        """Eq. 7: a point on the sphere that encloses the population."""
        points = self.population.points
        centre = points.mean(axis=0)
        direction = self.rng.standard_normal(self.dimension)
        return centre + np.linalg.norm(points - centre, axis=1).max() * direction / np.linalg.norm(direction)

    def uphill_allowance(self) -> float:
        """Steps 5 and 6 compare f(r) + uT with f(w) + u′T."""
        return self.rng.random() - self.rng.random()

    def keeps_contraction(self, lane: Lane, trial: int) -> bool:
        """Step 5 shrinks only for a point worse than the worst vertex, so a plateau does not collapse it."""
        return not (self.archive.failed(trial) or self.archive.better(lane.simplex[-1], trial))

    def on_rejected_reflection(self) -> None:
        self.population.cool(self.options.cooling)
