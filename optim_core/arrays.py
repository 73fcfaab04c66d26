"""Array types, and the distance computation that every surrogate shares."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ids = NDArray[np.intp]


def squared_distances(points: Floats, others: Floats) -> Floats:
    """All pairs, by one matrix product. Measured from the first point, so near pairs keep their digits."""
    points, others = points - points[0], others - points[0]
    squares = points @ (-2.0 * others.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", others, others)
    return np.abs(squares, out=squares)
