"""What an algorithm works with, and the one gate through which its points become trials."""

import math

import numpy as np

from optim_core.archive import Archive
from optim_core.arrays import Floats
from optim_core.errors import SpaceExhausted
from optim_core.region import LinearRegion
from optim_core.space import SearchSpace
from optim_core.surrogates.bends import straightened

_SMALLEST_NUDGE = 1e-15
_NUDGES = 60
_CELL_GROWTH = 1.05
_RANDOM_TRIES = 200
_MOST_ENUMERATED = 200_000


class Search:
    def __init__(
        self,
        space: SearchSpace,
        region: LinearRegion | None,
        rng: np.random.Generator,
        budget: int,
        noisy: bool,
        n_objectives: int = 1,
    ) -> None:
        self.space = space
        self.region = region
        self.archive = Archive(space, n_objectives)
        #: The only source of randomness that an algorithm may use; it is saved with the state.
        self.rng = rng
        #: It can be raised at any time: read it when it is needed.
        self.budget = budget
        self.noisy = noisy

    def submit(self, point: Floats, origin: str) -> int:
        """Make a trial of the point: clipped, rounded, repaired and, unless noisy, moved off any repeat."""
        if not math.isfinite(point.dot(point)):
            raise FloatingPointError(f"{origin} gave a point that is not finite")
        numbers = self._allowed_numbers(point)
        if not self.noisy and self.archive.holds(numbers):
            numbers = self._unused_near(numbers)
        return self.archive.add(numbers, origin)

    def repeat(self, trial: int, origin: str) -> int:
        """Run a trial's very parameters again, which only a noisy session may do."""
        if not self.noisy:
            return self.submit(self.archive.points[trial], origin)
        numbers = self.archive.numbers[trial].copy()
        is_allowed = self.region is None or self.region.allows(numbers)
        return (
            self.archive.add(numbers, origin)
            if is_allowed
            else self.submit(self.archive.points[trial], origin)
        )

    def allows(self, points: Floats) -> np.typing.NDArray[np.bool_]:
        """Which points meet the linear constraints as they are."""
        if self.region is None:
            return np.ones(points.shape[:-1], dtype=bool)
        return self.region.allows(self.space.to_numbers(points))

    def repaired(self, point: Floats) -> Floats:
        """Where `submit` would put the point, repeats aside."""
        return self.space.to_points(self._allowed_numbers(point))

    def random_point(self, bends: Floats | None = None) -> Floats:
        """With `bends`, even on those scales, unless linear constraints shape the region."""
        if self.region is not None:
            return self.space.to_points(self.region.sample(self.rng))
        point = self.rng.random(self.space.dimension)
        return point if bends is None else straightened(point, bends)

    def _allowed_numbers(self, point: Floats) -> Floats:
        numbers = self.space.to_numbers(point)
        return numbers if self.region is None else self.region.repair(numbers)

    def _unused_near(self, numbers: Floats) -> Floats:
        """Growing random steps, then anywhere at all."""
        space, rng = self.space, self.rng
        start, cells = space.to_points(numbers), space.cell_widths(numbers)
        # Beside a grid, a hair's breadth would spend a model run on nothing new.
        least = max(min(0.01, cells[space.is_gridded].min()) if space.grids else 0.0, _SMALLEST_NUDGE)
        for attempt in range(_NUDGES):
            point = start.copy()
            for place in rng.integers(space.dimension, size=1 + attempt // 8):
                if space.is_gridded[place]:
                    step = cells[place] * _CELL_GROWTH**attempt
                else:
                    step = min(least * 4.0**attempt, 0.3)
                point[place] += step * rng.standard_normal()
            if not self.archive.holds(nudged := self._allowed_numbers(point)):
                return nudged
        if space.size is not None and space.size <= _MOST_ENUMERATED:
            return self._nearest_unused_of_grid(start)
        for _ in range(_RANDOM_TRIES):
            if not self.archive.holds(anywhere := self._allowed_numbers(self.random_point())):
                return anywhere
        raise SpaceExhausted

    def _nearest_unused_of_grid(self, start: Floats) -> Floats:
        space = self.space
        grid = np.zeros((1, 0))
        for axis in space.grids.values():
            values = axis.values()
            grid = np.column_stack([np.tile(grid, (len(values), 1)), np.repeat(values, len(grid))])
        if self.region is not None:
            grid = grid[self.region.allows(grid)]
        distances = np.square(space.to_points(grid) - start).sum(axis=1)
        for numbers in grid[np.argsort(distances, kind="stable")]:
            if not self.archive.holds(numbers):
                return numbers
        raise SpaceExhausted
