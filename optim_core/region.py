"""The part of the box that the linear constraints allow: membership, repair and sampling."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from optim_core.arrays import Floats
from optim_core.parameters import LinearConstraint
from optim_core.space import SearchSpace
from optim_core.spelling import unknown_name

# All relative to the range that a constraint's sum has over the box.
_EQUALITY_TOLERANCE = 1e-12
_MARGIN = 1e-11  # repairs land this far inside an inequality, so that it holds however the sum is rounded
_NODE_LIMIT = 10_000
_WALK_STEPS = 40
_NEIGHBOUR_COUNTS = (64, 4096)
_COARSENINGS = (0, 1, 2, 30)  # in powers of ten, for significant digits; the last spans any range
_MOST_RUNGS = 1e7  # further from its start, the integer solver loses its footing


class LinearRegion:
    """Works on *shares*, (number − low) / (high − low), in which log-scaled parameters are linear too."""

    def __init__(self, space: SearchSpace, constraints: Sequence[LinearConstraint]) -> None:
        self._space = space
        self._width = np.where(space.high > space.low, space.high - space.low, 1.0)
        self._matrix = np.array([self._coefficients(constraint) for constraint in constraints])
        self._low = np.array([-np.inf if each.low is None else each.low for each in constraints], dtype=float)
        self._high = np.array(
            [np.inf if each.high is None else each.high for each in constraints], dtype=float
        )
        with np.errstate(all="ignore"):
            reach = np.abs(self._matrix) @ self._width
            magnitude = np.abs(self._matrix) @ (np.abs(space.low) + self._width)
        if not (np.isfinite(magnitude).all() and reach.all()):
            raise ValueError(
                "the coefficients of a linear constraint are too large or too small; rescale them"
            )
        self._reach = reach
        self._rows = self._matrix * self._width / reach[:, None]
        with np.errstate(over="ignore"):
            self._row_low = (self._low - self._matrix @ space.low) / reach
            self._row_high = (self._high - self._matrix @ space.low) / reach
            self._is_equality = self._row_high - self._row_low < 4 * _MARGIN
        #: The parameters that an equality binds.
        self.is_tied = np.asarray(self._matrix[self._is_equality].any(axis=0))
        self._tolerance = _EQUALITY_TOLERANCE * magnitude
        self._is_summed = np.asarray(self._matrix.any(axis=0))
        self._grids = {place: grid for place, grid in space.grids.items() if self._is_summed[place]}
        if (nearest := self._project(space.rounded(0.5 * space.low + 0.5 * space.high))) is None:
            raise ValueError(
                "no point within the parameters' bounds meets all the linear constraints; "
                "loosen a constraint or widen the bounds"
            )
        if (anchor := self._onto_grid(nearest)) is None:
            names = ", ".join(space.names[place] for place in self._grids)
            raise ValueError(
                f"no point within the bounds was found to meet all the linear constraints with "
                f"{names:.200} rounded to their steps; give finer steps or more decimals, "
                "or set the constraint's low and high a little apart"
            )
        self._anchor = anchor

    def _coefficients(self, constraint: LinearConstraint) -> Floats:
        row = np.zeros(self._space.dimension)
        for name, coefficient in constraint.coefficients.items():
            if name not in self._space.names:
                raise ValueError(f"linear constraint: {unknown_name('parameter', name, self._space.names)}")
            place = self._space.names.index(name)
            if self._space.is_choice[place]:
                raise ValueError(
                    f"linear constraint: {name!r} is a choice; only floats and ints can be summed"
                )
            row[place] = coefficient
        return row

    def allows(self, numbers: Floats) -> NDArray[np.bool_]:
        """For one row of numbers or many, up to rounding."""
        sums = numbers @ self._matrix.T
        return ((sums >= self._low - self._tolerance) & (sums <= self._high + self._tolerance)).all(axis=-1)

    def breach(self, numbers: Floats) -> float:
        """Zero if they are allowed; otherwise how far the sums are out, as shares of their ranges."""
        return 0.0 if self.allows(numbers) else float(np.abs(self._breaches(numbers)).sum())

    def excess(self, point: Floats) -> tuple[Floats, Floats]:
        """How far an unrounded point lies beyond each finite bound, and the gradients on the unit cube."""
        numbers, rates = self._space.to_unrounded_numbers(point)
        sums, gradients = (
            self._rows @ ((numbers - self._space.low) / self._width),
            self._rows * rates / self._width,
        )
        excess = np.concatenate([sums - self._row_high, self._row_low - sums])
        bounded = np.isfinite(excess)
        return excess[bounded], np.vstack([gradients, -gradients])[bounded]

    def repair(self, numbers: Floats) -> Floats:
        """The numbers themselves if they are allowed with room to spare, else the nearest that are."""
        sums = numbers @ self._matrix.T
        if ((sums >= self._low + self._tolerance) & (sums <= self._high - self._tolerance)).all():
            return numbers
        nearest = self._project(numbers)
        nearest = None if nearest is None else self._onto_grid(nearest)
        return np.where(self._is_summed, self._anchor, numbers) if nearest is None else nearest

    def sample(self, rng: np.random.Generator) -> Floats:
        """Numbers spread over the region's inside: repairs alone would pile a design onto its faces."""
        space = self._space
        tries = space.to_numbers(rng.random((256, space.dimension)))
        allowed = self.allows(tries)
        if allowed.any():
            return self.repair(tries[allowed.argmax()])
        on_faces = [each for numbers in tries[:4] if (each := self._project(numbers)) is not None]
        shares = (np.mean(on_faces or [self._anchor], axis=0) - space.low) / self._width
        numbers = space.low + self._width * np.clip(self._walk(shares, rng), 0.0, 1.0)
        return self.repair(space.rounded(numbers))

    def _walk(self, shares: Floats, rng: np.random.Generator) -> Floats:
        """Hit and run (Smith 1984), along the directions that keep the equalities."""
        equal, dimension = self._is_equality, len(shares)
        directions = linalg.null_space(self._rows[equal]) if equal.any() else np.eye(dimension)
        rows = np.vstack([self._rows[~equal], np.eye(dimension)])
        low = np.concatenate([self._row_low[~equal], np.zeros(dimension)])
        high = np.concatenate([self._row_high[~equal], np.ones(dimension)])
        for _ in range(_WALK_STEPS if directions.size else 0):
            direction = directions @ rng.standard_normal(directions.shape[1])
            rates, now = rows @ direction, rows @ shares
            moving = np.abs(rates) > 1e-12
            ends = np.array([low - now, high - now])[:, moving] / rates[moving]
            back, ahead = ends.min(axis=0).max(), ends.max(axis=0).min()
            if back < ahead:
                shares = shares + rng.uniform(back, ahead) * direction
        return shares

    def _project(self, numbers: Floats, *, hold_grid: bool = False) -> Floats | None:
        """The nearest allowed numbers, not rounded, or None if there are none."""
        space = self._space
        free = self._is_summed & ~(space.is_gridded & hold_grid)
        shares = (numbers - space.low) / self._width
        rows, box, now = self._rows[:, free], np.eye(free.sum()), self._rows @ shares
        normals = np.vstack([rows, -rows, box, -box])
        has_room = ~self._is_equality & rows.any(axis=1)
        # The last margin, below zero, lets rounding pass where the region has no thickness.
        for margin in (_MARGIN * has_room, 0.0, -0.1 * _EQUALITY_TOLERANCE):
            needs = [
                self._row_low + margin - now,
                now - self._row_high + margin,
                -shares[free],
                shares[free] - 1,
            ]
            step = _shortest_step(normals, np.concatenate(needs))
            if step is not None:
                moved = numbers.copy()
                moved[free] += step * self._width[free]
                moved = np.clip(moved, space.low, space.high)
                if self.allows(moved):
                    return moved
        return None

    def _onto_grid(self, target: Floats) -> Floats | None:
        """Allowed numbers on the grid, near allowed numbers that are not. The cheap ways come first."""
        if not self._grids:
            return target
        rounded = self._space.rounded(target)
        found = self._with_floats_to_suit(rounded)
        for count in _NEIGHBOUR_COUNTS:
            if found is None:
                found = self._among_neighbours(target, rounded, count)
        has_digits = any(self._space.parameters[place].digits for place in self._grids)
        for coarser in _COARSENINGS if has_digits else _COARSENINGS[:1]:
            if found is None:
                found = self._by_integer_program(target, coarser)
        return found

    def _with_floats_to_suit(self, numbers: Floats) -> Floats | None:
        if (self._is_summed & ~self._space.is_gridded).any():
            return self._project(numbers, hold_grid=True)
        return numbers if self.allows(numbers) else None

    def _among_neighbours(self, target: Floats, rounded: Floats, count: int) -> Floats | None:
        """Scatters points around the target. In each, the finest parameters make up the sums that bind."""
        space, summed = self._space, np.flatnonzero(self._is_summed)
        cells = np.zeros(len(target))
        cells[list(self._grids)] = [grid.spacing(rounded[place]) for place, grid in self._grids.items()]
        cells /= self._width
        points = np.tile(target, (count, 1))
        points[:, summed] += _scatter(count, len(summed)) * cells.max() * self._width[summed]
        points = space.rounded(points)
        if (binds := self._is_equality | (self._breaches(rounded) != 0.0)).any():
            has_room = (target > space.low) & (target < space.high)
            preference = np.where(has_room, 1.0, 1e-3) / (cells / cells.max() + 1e-3)
            order = linalg.qr(self._rows[binds] * preference, mode="r", pivoting=True)[1]
            finest = order[: np.linalg.matrix_rank(self._rows[binds])]
            sums = points @ self._matrix[binds].T
            lacking = (np.clip(sums, self._low[binds], self._high[binds]) - sums) / self._reach[binds]
            points[:, finest] += (
                lacking @ np.linalg.pinv(self._rows[binds][:, finest]).T * self._width[finest]
            )
            points = space.rounded(points)
        points = points[self.allows(points)]
        distances = np.square(space.to_points(points) - space.to_points(target)).sum(axis=1)
        return points[distances.argmin()].copy() if len(points) else None

    def _breaches(self, numbers: Floats) -> Floats:
        """How far each sum is above (+) or below (−) its limits, as a share of its range."""
        sums = numbers @ self._matrix.T
        beyond = sums - np.clip(sums, self._low, self._high)
        return np.where(np.abs(beyond) > self._tolerance, beyond, 0.0) / self._reach

    def _by_integer_program(self, target: Floats, coarser: int) -> Floats | None:
        """The least sum of distances. It counts in steps from the target, so a fine grid loses no digits."""
        space, summed = self._space, np.flatnonzero(self._is_summed)
        start, unit, low, high = target.copy(), np.zeros(len(target)), space.low.copy(), space.high.copy()
        for place, grid in self._grids.items():
            start[place], unit[place], low[place], high[place] = grid.ladder(target[place], coarser)
        longest = (unit / self._width).max()
        unit = np.where(space.is_gridded, unit, longest * self._width)[summed]
        rates, sums = self._matrix[:, summed] * unit, self._matrix @ start
        scales = 1e-3 * np.abs(rates).max(axis=1)
        rates, identity = rates / scales[:, None], np.eye(len(summed))
        wanted, is_whole = (target - start)[summed] / unit, space.is_gridded[summed]
        down, up = (low - start)[summed] / unit, (high - start)[summed] / unit
        down, up = np.where(is_whole, [np.ceil(down - 1e-3), np.floor(up + 1e-3)], [down, up])
        slack = 0.5 * self._tolerance
        solution = optimize.milp(
            np.concatenate([np.zeros(len(summed)), unit / self._width[summed] / longest]),
            constraints=[
                (
                    np.hstack([rates, 0 * rates]),
                    (self._low - slack - sums) / scales,
                    (self._high + slack - sums) / scales,
                ),
                (np.hstack([identity, -identity]), -np.inf, wanted),
                (np.hstack([identity, identity]), wanted, np.inf),
            ],
            integrality=np.concatenate([is_whole, np.zeros(len(summed))]),
            bounds=(
                np.concatenate([np.maximum(down, -_MOST_RUNGS), np.zeros(len(summed))]),
                np.concatenate([np.minimum(up, _MOST_RUNGS), np.full(len(summed), np.inf)]),
            ),
            options={"node_limit": _NODE_LIMIT, "mip_rel_gap": 0.5},
        )
        if solution.x is None:
            return None
        start[summed] += unit * solution.x[: len(summed)]
        return self._with_floats_to_suit(space.rounded(start))


@lru_cache(maxsize=4)
def _scatter(count: int, dimension: int) -> Floats:
    """Ever longer offsets, in steps. They are always the same, so that a repair needs no state."""
    lengths = np.geomspace(0.1, count / 32, count)[:, None]
    return lengths * np.random.default_rng(0).standard_normal((count, dimension))


def _shortest_step(normals: Floats, needs: Floats) -> Floats | None:
    """The shortest step with normals @ step >= needs (Lawson and Hanson 1974, chapter 23)."""
    if (needs == np.inf).any():
        return None
    binding = np.isfinite(needs)
    if not binding.any():
        return np.zeros(normals.shape[1])
    system = np.vstack([normals[binding].T, needs[binding]])
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights, _ = optimize.nnls(system, target, maxiter=20 * system.shape[1])
    except RuntimeError:
        return None
    residual = system @ weights - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else None
