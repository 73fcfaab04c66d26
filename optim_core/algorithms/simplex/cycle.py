"""The cycle that EAS, SEEAS and AMSEEAS share: which move follows which result.

Step numbers are those of Tsoukalas et al. (2016), section 2.2.4. A subclass says where a move's point lies.
"""

from abc import abstractmethod
from typing import ClassVar, TypeVar

from pydantic import Field

from optim_core.algorithms.base import Algorithm, Diagnostics, Options
from optim_core.algorithms.simplex.population import Population
from optim_core.algorithms.simplex.state import Lane, Move, Shrink, SimplexState
from optim_core.arrays import Floats
from optim_core.designs import DESIGN, DesignKind, InitialDesign
from optim_core.search import Search


class SimplexOptions(Options):
    population_size: int | None = Field(
        default=None,
        ge=2,
        le=10_000,
        description="Also the size of the design. By default 2(n + 1) for n parameters; at least n + 1.",
    )
    design: DesignKind = Field(default="latin-hypercube", description="How the first population is drawn.")
    mutation_probability: float = Field(
        default=0.1,
        ge=0,
        le=1,
        description="The chance that a mutation enters the population although worse.",
    )
    temperature_ratio: float = Field(
        default=2.0,
        ge=1,
        le=1e6,
        description="ξ: caps the temperature at this times the population's range of values.",
    )
    max_climbs: int = Field(default=3, ge=0, le=100, description="Uphill steps tried before a mutation.")


OptionsT = TypeVar("OptionsT", bound=SimplexOptions)
StateT = TypeVar("StateT", bound=SimplexState)


class AnnealingSimplex(Algorithm[OptionsT, StateT]):
    opening_move: ClassVar[Move] = "reflection"
    closing_move: ClassVar[Move | None] = None

    def __init__(self, options: OptionsT, search: Search, state: StateT | None = None) -> None:
        n_vertices = search.space.dimension + 1
        self.population_size = max(options.population_size or 2 * n_vertices, n_vertices)
        super().__init__(options, search, state)
        self.population = Population(self.state, search, self.population_size)

    def plan_design(self) -> InitialDesign:
        return InitialDesign.plan(self.search, self.population_size, self.options.design)

    @abstractmethod
    def point_for(self, lane: Lane) -> Floats | None:
        """Where the lane's move goes, or None to pass over an infill or a local search."""

    @abstractmethod
    def uphill_allowance(self) -> float:
        """A random draw of how much worse an accepted reflection may be, in units of the temperature."""

    def keeps_contraction(self, lane: Lane, trial: int) -> bool:
        """Step 10a: whether an inside contraction spares the simplex a shrink."""
        return self.archive.better(trial, lane.vertex)

    def on_rejected_reflection(self) -> None:
        """EAS cools here."""

    def on_shrink(self) -> None:
        """SEEAS cools here."""

    def on_infill(self, lane: Lane, entered: bool) -> None:
        """AMSEEAS hands out penalties here."""

    def centroid(self, lane: Lane) -> Floats:
        return self.archive.points[[vertex for vertex in lane.simplex if vertex != lane.vertex]].mean(axis=0)

    def propose(self) -> int:
        state = self.state
        if not state.design.all_issued(self.search) or len(state.population) <= self.dimension:
            return state.design.submit_next(self.search)
        if state.shrink is not None and state.shrink.unsent:
            return self._issue_shrink_point(state.shrink)
        while True:
            lane = next((lane for lane in state.lanes if lane.trial is None), None)
            if lane is None:
                state.lanes.append(lane := Lane(move=self.opening_move))
            if lane.move == "reflection":
                self._draw_simplex(lane)
            if (point := self.point_for(lane)) is not None:
                origin = f"infill:{lane.surrogate}" if lane.move == "infill" else lane.move
                lane.trial = self.search.submit(point, origin)
                return lane.trial
            self._advance(lane, "reflection" if lane.move == "infill" else None)

    def _draw_simplex(self, lane: Lane) -> None:
        """Steps 4 and 5. A vertex that another lane is working on is left to it, if there is a choice."""
        self.population.cap_temperature(self.options.temperature_ratio)
        lane.simplex = self.population.draw_simplex(self.dimension + 1)
        taken = {other.holder for other in self.state.lanes if other is not lane}
        free = [vertex for vertex in lane.simplex[1:] if vertex not in taken]
        lane.vertex = lane.holder = self.population.vertex_to_replace(free or lane.simplex[1:])

    def _issue_shrink_point(self, shrink: Shrink) -> int:
        vertex = shrink.unsent[0]
        trial = self.search.submit(self.archive.points[[shrink.towards, vertex]].mean(axis=0), "shrink")
        shrink.pending[trial] = shrink.unsent.pop(0)
        return trial

    def observe(self, trial: int) -> None:
        state = self.state
        if lane := next((lane for lane in state.lanes if lane.trial == trial), None):
            self._advance(lane, self._next_move(lane, trial))
        elif state.shrink is not None and trial in state.shrink.pending:
            self._take_shrink_point(state.shrink, trial)
        elif self.archive.origins[trial] == DESIGN and trial <= state.design.ends_at:
            self.population.seat(trial)
        else:
            self.population.offer(trial)

    def _advance(self, lane: Lane, move: Move | None) -> None:
        if move is None:
            self.state.lanes[:] = [other for other in self.state.lanes if other is not lane]
        else:
            lane.move, lane.trial = move, None

    def _next_move(self, lane: Lane, trial: int) -> Move | None:
        move = lane.move
        following = {
            "infill": self._after_infill,
            "reflection": self._after_reflection,
            "expansion": self._after_expansion,
            "outside-contraction": self._after_outside_contraction,
            "inside-contraction": self._after_inside_contraction,
            "climb": self._after_climb,
            "mutation": self._after_mutation,
            "local-search": self._after_local_search,
        }[move](lane, trial)
        self._count(move, trial)
        return following

    def _count(self, move: str, trial: int) -> None:
        state = self.state
        state.tried[move] = state.tried.get(move, 0) + 1
        state.accepted[move] = state.accepted.get(move, 0) + (trial in state.population)

    def _take(self, lane: Lane, trial: int) -> None:
        if self.population.replace(lane.holder, trial):
            lane.holder = trial

    def _after_infill(self, lane: Lane, trial: int) -> Move:
        """Step 3."""
        self.on_infill(lane, self.population.offer(trial))
        return "reflection"

    def _after_reflection(self, lane: Lane, trial: int) -> Move:
        """Steps 7 and 9."""
        lane.reflection = lane.last = trial
        if self.archive.better(trial, lane.vertex):
            self._take(lane, trial)
            return "expansion" if self.archive.better(trial, lane.simplex[0]) else "outside-contraction"
        if self.population.accepts_uphill(trial, lane.vertex, self.uphill_allowance()):
            self._take(lane, trial)
            return "climb" if self.options.max_climbs else "mutation"
        self.on_rejected_reflection()
        return "inside-contraction"

    def _after_expansion(self, lane: Lane, trial: int) -> Move | None:
        """Step 8a: on along the line while the value improves and no bound stops it."""
        if not self.archive.better(trial, lane.last):
            return self.closing_move
        self._take(lane, trial)
        lane.last, lane.steps = trial, lane.steps + 1
        return self.closing_move if self._is_cornered(lane) else "expansion"

    def _is_cornered(self, lane: Lane) -> bool:
        """Whether bounds and rounding leave no new point further along the line."""
        point = self.archive.points[lane.last]
        return bool(abs(self.search.repaired(2 * point - self.centroid(lane)) - point).max() < 1e-9)

    def _after_outside_contraction(self, lane: Lane, trial: int) -> Move | None:
        """Step 8b."""
        if self.archive.better(trial, lane.reflection):
            self._take(lane, trial)
        return self.closing_move

    def _after_inside_contraction(self, lane: Lane, trial: int) -> Move | None:
        if self.keeps_contraction(lane, trial):
            self._take(lane, trial)
            return self.closing_move
        vertices = [vertex for vertex in lane.simplex[1:] if vertex in self.state.population]
        fits_budget = len(vertices) <= self.search.budget - self.archive.spent
        if self.state.shrink is not None or not vertices or not fits_budget:
            return self.closing_move
        self.state.shrink = Shrink(towards=lane.simplex[0], unsent=vertices)
        self.on_shrink()
        return None

    def _take_shrink_point(self, shrink: Shrink, trial: int) -> None:
        self.population.replace(shrink.pending.pop(trial), trial)
        self._count("shrink", trial)
        if not shrink.pending and not shrink.unsent:
            self.state.shrink = None
            if self.closing_move is not None:
                self.state.lanes.append(Lane(move=self.closing_move))

    def _after_climb(self, lane: Lane, trial: int) -> Move | None:
        """Step 10b: a value that falls again means that the hill is passed."""
        if self.archive.better(trial, lane.last):
            self._take(lane, trial)
            return self.closing_move
        lane.last, lane.steps = trial, lane.steps + 1
        gives_up = (
            lane.steps >= self.options.max_climbs or self.archive.failed(trial) or self._is_cornered(lane)
        )
        return "mutation" if gives_up else "climb"

    def _after_mutation(self, lane: Lane, trial: int) -> Move | None:
        """Step 11."""
        if (
            self.archive.better(trial, lane.reflection)
            or self.rng.random() < self.options.mutation_probability
        ):
            self._take(lane, trial)
        return self.closing_move

    def _after_local_search(self, lane: Lane, trial: int) -> None:
        self.population.offer(trial)

    def diagnostics(self) -> Diagnostics:
        state = self.state
        moves = {
            move: {"tried": count, "accepted": state.accepted[move]} for move, count in state.tried.items()
        }
        return {"temperature": state.temperature or 0.0, "lanes": len(state.lanes), "moves": moves}
