"""Random perturbations of a centre (Regis and Shoemaker 2013, steps 3.2 and 3.3)."""

import math

import numpy as np
from numpy.typing import NDArray

from optim_core.algorithms.bounds import reflect_into_cube
from optim_core.arrays import Floats, Ids
from optim_core.search import Search

#: Candidates less their centre, one a row. Offsets are small, so single precision keeps enough digits.
Offsets = NDArray[np.float32]

_FEWEST_ALLOWED = 30


def perturbation_probability(done: int, remaining: int) -> float:
    """φ(n) of DDS: 1 at the first iteration, and falling with the logarithm of the count to 0 at the last."""
    total = done + max(remaining, 1)
    return 1.0 - math.log(done + 1) / math.log(total) if total > 1 else 1.0


def chosen_cells(rows: int, columns: int, probability: float, rng: np.random.Generator) -> Ids:
    """Flat indices into a table: each cell with this probability, and one in each row that got none."""
    cells = np.zeros(0, dtype=np.intp)
    if probability > 0:
        # The gaps between chosen cells are geometric, so the cells that stay cost no random number.
        expected = rows * columns * probability
        gaps = rng.standard_exponential(int(expected + 6 * math.sqrt(expected)) + 10)
        gaps = np.minimum(gaps / -math.log1p(-probability), rows * columns)
        cells = np.cumsum(gaps.astype(np.intp) + 1) - 1
        cells = cells[: np.searchsorted(cells, rows * columns)]
    empty = np.flatnonzero(np.bincount(cells // columns, minlength=rows) == 0)
    return np.concatenate([cells, empty * columns + rng.integers(columns, size=len(empty))])


class Neighbourhood:
    """Draws points around a centre. Each coordinate moves with some probability, and at least one does."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._space = search.space
        self._rng = search.rng

    def point(self, centre: Floats, step_size: float, probability: float) -> Floats:
        (axes,) = (self._rng.random(len(centre)) < probability).nonzero()
        if not len(axes):
            axes = np.array([self._rng.integers(len(centre))])
        point = centre.copy()
        point[axes] = self._moved(centre, axes, step_size)
        return point

    def offsets(self, centre: Floats, step_size: float, probability: float, count: int) -> Offsets:
        """Up to `count` candidates as they would be run: rounded, and within the linear constraints."""
        space, dimension = self._space, len(centre)
        if probability < 1.0:
            cells = chosen_cells(count, dimension, probability, self._rng)
            axes = cells % dimension
            offsets = np.zeros((count, dimension), dtype=np.float32)
            offsets.ravel()[cells] = self._moved(centre, axes, step_size) - centre[axes]
        elif space.has_discrete:
            axes = np.broadcast_to(np.arange(dimension), (count, dimension))
            offsets = (self._moved(centre, axes, step_size) - centre).astype(np.float32)
        else:
            start = centre.astype(np.float32)
            steps = self._rng.standard_normal((count, dimension), dtype=np.float32)
            offsets = reflect_into_cube(start + np.float32(step_size) * steps) - start
        if space.has_discrete or self._search.region is not None:
            return (self._runnable(centre + offsets) - centre).astype(np.float32)
        return offsets

    def _moved(self, centre: Floats, axes: Ids, step_size: float) -> Floats:
        """New values for the centre's coordinates on these axes."""
        steps = self._rng.standard_normal(axes.shape)
        if not self._space.has_discrete:
            return reflect_into_cube(centre[axes] + step_size * steps)
        # However small the step size, an integer must still be able to reach its neighbours.
        half_level = 0.5 / self._space.levels[axes]
        steps *= np.maximum(step_size, half_level)
        moved = reflect_into_cube(centre[axes] + steps)
        # Choices have no order, so one that leaves its value may land on any.
        jumps = self._space.is_choice[axes] & (np.abs(steps) > half_level)
        moved[jumps] = self._rng.random(np.count_nonzero(jumps))
        return moved

    def _runnable(self, points: Floats) -> Floats:
        """Repairs are slow, so they only make up the number when the constraints let few points through."""
        allowed = self._search.allows(points)
        shortfall = max(0, _FEWEST_ALLOWED - int(allowed.sum()))
        repaired = [self._search.repaired(point) for point in points[~allowed][:shortfall]]
        return np.vstack([self._space.snap(points[allowed]), *repaired])
