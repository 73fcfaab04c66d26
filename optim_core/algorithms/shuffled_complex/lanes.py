"""The evolution of the complexes between two shuffles, one model run at a time."""

import math
from bisect import insort
from collections.abc import Mapping
from operator import itemgetter

import numpy as np

from optim_core.algorithms.bounds import reflect_into_cube
from optim_core.algorithms.shuffled_complex.cores import Core, Move, random_within
from optim_core.algorithms.shuffled_complex.diversity import LostDimensions, gaussian_resample
from optim_core.algorithms.shuffled_complex.options import BoundHandling, CoreName
from optim_core.algorithms.shuffled_complex.state import Complex, ShuffledState, Step
from optim_core.arrays import Floats, Ids
from optim_core.search import Search


class Lanes:
    """Each complex takes one step at a time, and more only when workers would otherwise be idle."""

    def __init__(
        self,
        search: Search,
        cores: Mapping[CoreName, Core],
        bound_handling: BoundHandling,
        evolution_steps: int,
        resampling_steps: int,
    ) -> None:
        self._search = search
        self._archive = search.archive
        self._cores = cores
        self._bound_handling = bound_handling
        self._evolution_steps = evolution_steps
        self._steps_after_restoration = evolution_steps + resampling_steps
        self._lost_dimensions: dict[tuple[int, ...], LostDimensions] = {}
        self._parent_ranks: list[Ids] = []

    def begin(
        self, state: ShuffledState, hands: list[list[int]], cores: list[CoreName], restore: bool
    ) -> None:
        """Make a complex of each hand of trials, for its core to evolve."""
        self._lost_dimensions, self._parent_ranks = {}, []
        state.parents_seed = int(self._search.rng.integers(2**31))
        state.complexes = []
        for hand, core in zip(hands, cores, strict=True):
            n_lost = len(self._lost_by(hand).directions) if restore else 0
            n_steps = n_lost + self._steps_after_restoration
            state.complexes.append(Complex(core, hand, hand.copy(), n_lost, n_steps))

    def propose(self, state: ShuffledState) -> int | None:
        """Continue a step or start one. None when all have been started and none can continue."""
        pending = self._archive.pending
        for step in [step for step in state.steps if step.tries[-1] not in pending]:
            complex_ = state.complexes[step.complex]
            outcome = self._advance(complex_, step)
            if isinstance(outcome, Move):
                return self._submit(outcome, complex_, step)
            self._admit(outcome, complex_, step)
            complex_.steps_open -= 1
            state.steps.remove(step)
        return self._start_step(state)

    def _start_step(self, state: ShuffledState) -> int | None:
        # The least busy complex, then the furthest behind, so that all reach the shuffle together.
        place, busy, behind = None, math.inf, 0
        for index, each in enumerate(state.complexes):
            is_next = each.steps_open < busy or (each.steps_open == busy and each.steps_left > behind)
            if is_next and each.steps_left:
                place, busy, behind = index, each.steps_open, each.steps_left
        if place is None:
            return None
        complex_ = state.complexes[place]
        step = Step(place, self._steps_after_restoration - complex_.steps_left, [], [])
        if 0 <= step.number < self._evolution_steps:
            step.parents = self._parents(state, step)
        elif step.number == self._evolution_steps:
            complex_.evolved = complex_.members.copy()
        move = self._advance(complex_, step)
        assert isinstance(move, Move), "every step begins with a try"
        trial = self._submit(move, complex_, step)
        complex_.steps_left -= 1
        complex_.steps_open += 1
        state.steps.append(step)
        return trial

    def _parents(self, state: ShuffledState, step: Step) -> list[int]:
        if not self._parent_ranks:
            rng = np.random.default_rng(state.parents_seed)
            self._parent_ranks = [
                self._cores[complex_.core].parent_ranks(len(complex_.members), self._evolution_steps, rng)
                for complex_ in state.complexes
            ]
        ranks = self._parent_ranks[step.complex][step.number].tolist()
        return list(itemgetter(*ranks)(state.complexes[step.complex].members))

    def _advance(self, complex_: Complex, step: Step) -> Move | int:
        tries, rng = step.tries, self._search.rng
        if step.parents:
            return self._cores[complex_.core].advance(step.parents, tries, complex_.members)
        if complex_.evolved and step.number >= 0:
            if tries:
                return tries[0]
            return Move("resampling", gaussian_resample(self._archive.points[complex_.evolved], rng))
        if len(tries) == 2 or (tries and self._archive.better(tries[0], complex_.members[-1])):
            return tries[-1]
        return Move("restoration", self._lost_by(complex_.dealt).probe(step.number, -1 if tries else 1, rng))

    def _lost_by(self, members: list[int]) -> LostDimensions:
        if (key := tuple(members)) not in self._lost_dimensions:
            self._lost_dimensions[key] = LostDimensions.of(self._archive.points[members])
        return self._lost_dimensions[key]

    def _submit(self, move: Move, complex_: Complex, step: Step) -> int:
        trial = self._search.submit(self._within_bounds(move.point, complex_), move.origin)
        step.tries.append(trial)
        return trial

    def _within_bounds(self, point: Floats, complex_: Complex) -> Floats:
        # Several times quicker than min() and max() on arrays this short.
        if point.item(point.argmin()) >= 0.0 and point.item(point.argmax()) <= 1.0:
            return point
        if self._bound_handling == "reflect":
            return reflect_into_cube(point)
        if self._bound_handling == "random":
            return random_within(self._archive.points[complex_.members], self._search.rng)
        return np.clip(point, 0.0, 1.0)

    def _admit(self, offspring: int, complex_: Complex, step: Step) -> None:
        """It replaces its worst parent, better or not. Without one, it competes with the worst member."""
        archive, members = self._archive, complex_.members
        if step.parents and step.parents[-1] in members:
            leaving = step.parents[-1]
            enters = not archive.failed(offspring) or archive.failed(leaving)
        else:
            leaving = members[-1]
            enters = archive.better(offspring, leaving)
        if enters:
            members.remove(leaving)
            insort(members, offspring, key=archive.rank)
