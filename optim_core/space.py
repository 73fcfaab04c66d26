"""The search space: the one place where scales, steps, integers and choices meet the unit cube.

A point has three forms: *parameters* (a dict, as the user sees it), *numbers* (an array in the user's
units, a choice being its position in the list) and a *point* of the unit cube, where algorithms work.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optim_core.arrays import Floats
from optim_core.parameters import Parameter, Value, choice_key
from optim_core.spelling import unknown_name

# Nearer to a face than this, rounding could carry a number past its bound.
_EDGE = 1e-12
# A float with more values than this is searched as any float is, and only rounded at the end.
_MOST_COARSE = 32


class SearchSpace:
    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.names = [parameter.name for parameter in parameters]
        self.dimension = len(parameters)
        self.low, self.high = np.array([parameter.bounds for parameter in parameters]).T.copy()
        self.is_log = np.array([parameter.log for parameter in parameters])
        self.is_choice = np.array([parameter.type == "choice" for parameter in parameters])
        #: By place, for the parameters that cannot take just any float.
        self.grids = {
            place: grid
            for place, parameter in enumerate(parameters)
            if (grid := parameter.grid()) is not None
        }
        self.is_gridded = np.array([place in self.grids for place in range(self.dimension)])
        counts = np.full(self.dimension, np.inf)
        counts[list(self.grids)] = [grid.count for grid in self.grids.values()]
        is_whole = np.array([parameter.type != "float" for parameter in parameters])
        #: Integers, choices and coarse steps: what an algorithm must move by a whole level or not at all.
        self.is_discrete = is_whole | (counts <= _MOST_COARSE)
        self.has_discrete = bool(self.is_discrete.any())
        self._has_log = bool(self.is_log.any())
        self._is_plain = not (self.grids or self._has_log)
        self._is_unit_step = is_whole & [parameter.step is None for parameter in parameters]
        self._other_grids = {
            place: grid for place, grid in self.grids.items() if not self._is_unit_step[place]
        }
        #: How many values each discrete parameter can take; infinity for the others.
        self.levels = np.where(self.is_discrete, counts, np.inf)
        #: How many points the space has, or None if there is no end to them.
        self.size = math.prod(int(count) for count in counts) if np.isfinite(counts).all() else None
        self._start, self._end = map(self._to_scale, self._outer_bounds())
        self._span = self._end - self._start
        self._positions = {
            parameter.name: {choice_key(value): place for place, value in enumerate(parameter.values)}
            for parameter in parameters
            if parameter.values is not None
        }

    def _outer_bounds(self) -> tuple[Floats, Floats]:
        """Half a step beyond each bound gives the end values as wide a share as the others."""
        low, high = self.low.copy(), self.high.copy()
        for place in np.flatnonzero(self.is_discrete).tolist():
            grid = self.grids[place]
            below = min(grid.spacing(grid.first), grid.first if self.is_log[place] else math.inf)
            low[place] = min(low[place], grid.first - 0.5 * below)
            high[place] = max(high[place], grid.last + 0.5 * grid.spacing(grid.last))
        return low, high

    def _to_scale(self, numbers: Floats) -> Floats:
        return np.log(numbers, out=numbers.copy(), where=self.is_log) if self._has_log else numbers

    def to_numbers(self, points: Floats) -> Floats:
        """One point or many, rounded and within bounds."""
        # The common case skips the clipping, which would be most of a cheap algorithm's cost.
        is_inside = (
            points.size and points.item(points.argmin()) > _EDGE and points.item(points.argmax()) < 1 - _EDGE
        )
        if is_inside and self._is_plain:
            return self._start + self._span * points
        points = np.minimum(np.maximum(points, 0.0), 1.0)
        numbers = np.where(points == 1.0, self._end, self._start + self._span * points)
        if self._has_log:
            np.exp(numbers, out=numbers, where=self.is_log)
            # exp(log(x)) can miss x, and a value on a bound should be that bound.
            numbers = np.where(points == 0.0, self.low, np.where(points == 1.0, self.high, numbers))
        return self.rounded(numbers)

    def rounded(self, numbers: Floats) -> Floats:
        """The nearest numbers that are within bounds and on the grid."""
        numbers = np.minimum(np.maximum(numbers, self.low), self.high)
        if self.has_discrete:
            np.rint(numbers, out=numbers, where=self._is_unit_step)
        for place, grid in self._other_grids.items():
            numbers[..., place] = grid.nearest(numbers[..., place])
        return numbers

    def cell_widths(self, numbers: Floats) -> Floats:
        """The way in the unit cube from these numbers to their neighbours on the grid; 0 for a float."""
        further = numbers.copy()
        for place, grid in self.grids.items():
            further[place] += grid.spacing(numbers[place])
        return self.to_points(further) - self.to_points(numbers)

    def to_unrounded_numbers(self, point: Floats) -> tuple[Floats, Floats]:
        """The numbers as a smooth function of the point, and their derivatives."""
        numbers = self._start + self._span * point
        np.exp(numbers, out=numbers, where=self.is_log)
        return numbers, np.where(self.is_log, numbers, 1.0) * self._span

    def to_points(self, numbers: Floats) -> Floats:
        return (self._to_scale(numbers) - self._start) / self._span

    def snap(self, points: Floats) -> Floats:
        """The points as they would be run: inside the cube, and on the grid."""
        if self.grids:
            return self.to_points(self.to_numbers(points))
        return np.clip(points, 0.0, 1.0)

    def numbers_of(self, parameters: Mapping[str, Any]) -> Floats:
        """The numbers of parameters that are known to be valid."""
        positions = self._positions
        return np.array(
            [
                positions[name][choice_key(parameters[name])] if name in positions else parameters[name]
                for name in self.names
            ],
            dtype=float,
        )

    def parameters_of(self, numbers: Floats) -> dict[str, Value]:
        values: list[Any] = numbers.tolist()
        if self.has_discrete:
            for place, parameter in enumerate(self.parameters):
                if parameter.values is not None:
                    values[place] = parameter.values[int(values[place])]
                elif parameter.type == "int":
                    values[place] = int(values[place])
        return dict(zip(self.names, values, strict=True))

    def check(self, parameters: Mapping[str, Any]) -> dict[str, Value]:
        """A user's point in the parameters' order and types, or a ValueError that names the cause."""
        known = set(self.names)
        for name in parameters:
            if name not in known:
                raise ValueError(unknown_name("parameter", name, self.names))
        for name in self.names:
            if name not in parameters:
                raise ValueError(f"parameter {name!r} is missing; give a value for every parameter")
        return {parameter.name: parameter.check(parameters[parameter.name]) for parameter in self.parameters}
