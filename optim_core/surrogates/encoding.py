"""The inputs of the models: a point's coordinates, with an indicator for each value of a named choice."""

import numpy as np

from optim_core.arrays import Floats
from optim_core.space import SearchSpace

_MOST_INDICATORS = 12
_INDICATOR = 0.35  # two values of a choice then lie half a range apart


class Encoding:
    """The first inputs match the coordinates one to one; a choice's other indicators follow them."""

    def __init__(self, space: SearchSpace) -> None:
        #: Choices whose values have no order. A list of numbers, such as pipe sizes, keeps its order.
        self.is_unordered = np.array([_is_unordered(parameter.values) for parameter in space.parameters])
        expanded = np.flatnonzero(self.is_unordered & (space.levels <= _MOST_INDICATORS))
        self._expanded = [(int(place), int(space.levels[place])) for place in expanded]
        self.size = space.dimension + sum(levels - 1 for _, levels in self._expanded)

    def inputs(self, points: Floats) -> Floats:
        """For one point or many."""
        if not self._expanded:
            return points
        parts = [points.copy()]
        for place, levels in self._expanded:
            indicators = _INDICATOR * (np.floor(points[..., place, None] * levels) == np.arange(levels))
            parts[0][..., place] = indicators[..., 0]
            parts.append(indicators[..., 1:])
        return np.concatenate(parts, axis=-1)


def _is_unordered(values: tuple[object, ...] | None) -> bool:
    if values is None or len(values) < 3:
        return False
    numbers = [value for value in values if isinstance(value, int | float)]
    return len(numbers) < len(values) or numbers not in (sorted(numbers), sorted(numbers, reverse=True))
