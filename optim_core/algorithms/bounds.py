"""Bringing points that have left the unit cube back into it."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Precision = TypeVar("Precision", np.float32, np.float64)


def reflect_into_cube(coordinates: NDArray[Precision]) -> NDArray[Precision]:
    """Mirror about 0 and 1 as often as it takes. Coordinates inside come back unchanged."""
    return np.abs(coordinates - 2.0 * np.rint(0.5 * coordinates))
