"""The evolution of the complexes between two shuffles, one model run at a time."""

from bisect import insort
from collections.abc import Mapping

from optim_core.algorithms.bounds import reflect_into_cube
from optim_core.algorithms.shuffled_complex.cores import Core, Move, random_within
from optim_core.algorithms.shuffled_complex.diversity import LostDimensions, gaussian_resample
from optim_core.algorithms.shuffled_complex.options import BoundHandling, CoreName
from optim_core.algorithms.shuffled_complex.state import Complex, ShuffledState, Step
from optim_core.arrays import Floats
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

    def new_complexes(self, hands: list[list[int]], cores: list[CoreName], restore: bool) -> list[Complex]:
        self._lost_dimensions.clear()
        return [
            Complex(
                core=core,
                members=hand,
                dealt=hand.copy(),
                n_lost_dimensions=len(self._lost_by(hand).directions) if restore else 0,
            )
            for hand, core in zip(hands, cores, strict=True)
        ]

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
            state.steps = [other for other in state.steps if other is not step]
        return self._start_step(state)

    def _start_step(self, state: ShuffledState) -> int | None:
        # The least busy complex, then the furthest behind, so that all reach the shuffle together.
        queue = [
            (complex_.steps_open, -steps_left, place)
            for place, complex_ in enumerate(state.complexes)
            if (
                steps_left := complex_.n_lost_dimensions
                + self._steps_after_restoration
                - complex_.steps_started
            )
        ]
        if not queue:
            return None
        place = min(queue)[2]
        complex_ = state.complexes[place]
        evolution_step = complex_.steps_started - complex_.n_lost_dimensions
        is_evolution = 0 <= evolution_step < self._evolution_steps
        if evolution_step == self._evolution_steps:
            complex_.evolved = complex_.members.copy()
        parents = self._cores[complex_.core].choose_parents(complex_.members) if is_evolution else []
        step = Step(complex=place, number=complex_.steps_started, parents=parents, tries=[])
        move = self._advance(complex_, step)
        assert isinstance(move, Move), "every step begins with a try"
        trial = self._submit(move, complex_, step)
        complex_.steps_started += 1
        complex_.steps_open += 1
        state.steps.append(step)
        return trial

    def _advance(self, complex_: Complex, step: Step) -> Move | int:
        tries, rng = step.tries, self._search.rng
        if step.parents:
            return self._cores[complex_.core].advance(step.parents, tries, complex_.members)
        if step.number >= complex_.n_lost_dimensions:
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
        if self._bound_handling == "reflect":
            return reflect_into_cube(point)
        if self._bound_handling == "random" and (point.min() < 0.0 or point.max() > 1.0):
            return random_within(self._archive.points[complex_.members], self._search.rng)
        return point  # `submit` clips

    def _admit(self, offspring: int, complex_: Complex, step: Step) -> None:
        """It replaces its worst parent, better or not; with no such parent left, the worst member if better."""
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
