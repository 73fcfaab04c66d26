"""SP-UCI's two remedies for a complex that has lost its spread (Chu et al. 2011)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from optim_core.arrays import Floats

_LOST_BELOW = 0.01  # of the mean variance of the principal components


@dataclass(frozen=True)
class LostDimensions:
    """The directions that a complex has all but ceased to span."""

    centroid: Floats
    #: One a row, each as long as the complex is wide.
    directions: Floats

    @classmethod
    def of(cls, points: Floats) -> "LostDimensions":
        """None are reported until more than a tenth, and one, are lost: a valley may rightly be thin."""
        size, dimension = points.shape
        # Measured from a member first, so that a coordinate which all share has exactly no spread.
        deviations = points - points[0]
        shift = np.add.reduce(deviations) / size
        centroid, deviations = points[0] + shift, deviations - shift
        scale = np.sqrt(np.einsum("ij,ij->j", deviations, deviations))
        if not scale.all():
            scale[scale == 0] = scale.mean() or 1.0
        standard = deviations / scale
        correlations = standard.T @ standard
        threshold = _LOST_BELOW * correlations.trace() / dimension
        # If this factors, every component is above the threshold: the usual case, at a tenth of the cost.
        if not threshold or not lapack.dpotrf(correlations - threshold * np.eye(dimension))[1]:
            return cls(centroid, points[:0])
        variances, components = np.linalg.eigh(correlations)
        n_lost = np.count_nonzero(variances <= threshold)
        if n_lost <= dimension // 10 + 1:
            return cls(centroid, points[:0])
        return cls(centroid, components.T[:n_lost] * np.ptp(standard, axis=0).max() * scale)

    def probe(self, direction: int, side: int, rng: np.random.Generator) -> Floats:
        """A point about two widths from the centroid, on side +1 or −1."""
        return self.centroid + (2.0 * side + rng.standard_normal()) * self.directions[direction]


def gaussian_resample(points: Floats, rng: np.random.Generator) -> Floats:
    """A normal draw with the points' mean and correlations, and twice their spread."""
    centroid = points.mean(axis=0)
    # A random mix of the deviations has their covariance, with no factorisation that could fail.
    return centroid + rng.standard_normal(len(points)) @ (points - centroid) * (
        2 / math.sqrt(len(points) - 1)
    )
