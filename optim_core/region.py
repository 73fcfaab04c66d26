"""The part of the box that the linear constraints allow: membership, repair and sampling."""

from collections.abc import Sequence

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
        self._rows = self._matrix * self._width / reach[:, None]
        with np.errstate(over="ignore"):
            self._row_low = (self._low - self._matrix @ space.low) / reach
            self._row_high = (self._high - self._matrix @ space.low) / reach
            self._is_equality = self._row_high - self._row_low < 4 * _MARGIN
        self._tolerance = _EQUALITY_TOLERANCE * magnitude
        anchor = self._nearest_on_grid(space.low) if space.has_discrete else self._project(space.low)
        if anchor is None:
            raise ValueError(
                "no point within the parameters' bounds meets all the linear constraints; "
                "loosen a constraint or widen the bounds"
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
        if nearest is not None and self._space.has_discrete:
            rounded = np.where(self._space.is_discrete, np.rint(nearest), nearest)
            nearest = self._project(rounded, hold_discrete=True)
            if nearest is None:
                nearest = self._nearest_on_grid(numbers)
        return self._anchor.copy() if nearest is None else nearest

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
        return self.repair(
            np.clip(np.where(space.is_discrete, np.rint(numbers), numbers), space.low, space.high)
        )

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

    def _project(self, numbers: Floats, *, hold_discrete: bool = False) -> Floats | None:
        """The nearest allowed numbers, not rounded, or None if there are none."""
        space = self._space
        free = self._matrix.any(axis=0) & ~(space.is_discrete & hold_discrete)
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

    def _nearest_on_grid(self, numbers: Floats) -> Floats | None:
        """The allowed numbers with whole integers at the least sum of distances, by integer programming."""
        space, n = self._space, self._space.dimension
        unit = np.where(space.is_discrete, 1.0, self._width)
        top, start = (space.high - space.low) / unit, (numbers - space.low) / unit
        identity = np.eye(n)
        solution = optimize.milp(
            np.concatenate([np.zeros(n), unit / self._width]),
            constraints=[
                (np.hstack([self._rows * unit / self._width, 0 * self._rows]), self._row_low, self._row_high),
                (np.hstack([identity, -identity]), -np.inf, start),
                (np.hstack([identity, identity]), start, np.inf),
            ],
            integrality=np.concatenate([space.is_discrete, np.zeros(n)]),
            bounds=(0.0, np.concatenate([top, np.full(n, np.inf)])),
            options={"node_limit": _NODE_LIMIT, "mip_rel_gap": 0.1},
        )
        if solution.x is None:
            return None
        found = space.low + unit * np.where(space.is_discrete, np.rint(solution.x[:n]), solution.x[:n])
        return self._project(np.clip(found, space.low, space.high), hold_discrete=True)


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
