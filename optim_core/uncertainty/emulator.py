"""A Gaussian process that stands in for the model: it predicts a run's whole vector of errors."""

from collections.abc import Callable

import numpy as np

from optim_core.arrays import Floats, Ids
from optim_core.surrogates.kriging import Process, Targets
from optim_core.surrogates.metric import MOST_ROTATED, Metric

#: Gives the residuals of some rows of an archive, or None if any lacks them.
Residuals = Callable[[Ids], Floats | None]

_POOLED_AS = 10.0  # independent outputs that a vector counts as, against the priors of the metric
_FIRST_LOG_NUGGET = -8.0
_FIRST_STEPS, _STEPS = 40, 15
_WILD = 2.0  # times the upper quartile of the distances from the first vector
_LOOSEST_LINK = 0.01
_NEGLIGIBLE = 1e-13  # of the largest direction's variance


class Emulator:
    """`metric` is where tuning starts, if `tune`; the one that it ends with is kept for the next fit."""

    def __init__(
        self, points: Floats, vectors: Floats, metric: Metric | None = None, *, tune: bool = True
    ) -> None:
        components, self._first, self._rest = _principal(vectors)
        # The last output is zero everywhere, so with a caution it is the standard deviation alone.
        targets = Targets.plain(np.column_stack([components, np.zeros(len(points))]), _POOLED_AS)
        rotate, steps = points.shape[1] <= MOST_ROTATED, _STEPS
        if metric is None:
            metric, steps = Metric.isotropic(points.shape[1], _FIRST_LOG_NUGGET), _FIRST_STEPS
            metric = metric.tuned(points, targets, rotate=False, evaluations=_STEPS)
        self.metric = (
            metric.tuned(points, targets, rotate=rotate, evaluations=steps, bend=True) if tune else metric
        )
        self._process = Process(
            self.metric.bent(points), targets, self.metric.transform(points), self.metric.nugget
        )

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The squared norm of the predicted vector, and the expected squared norm of its error."""
        vectors, variances = self.vectors(points)
        return np.einsum("ij,ij->i", vectors, vectors) + self._rest, variances

    def vectors(self, points: Floats) -> tuple[Floats, Floats]:
        """As `predict`, but with the part of the vector that varies, in axes of its own."""
        shifted = self._process.predict(self.metric.bent(points), 1.0)
        return shifted[:, :-1] - shifted[:, -1:] + self._first, _POOLED_AS * np.square(shifted[:, -1])


def drawn_in(vectors: Floats, best: int = 0) -> Floats:
    """With the wildest vectors moved toward the best, or they would be all that a process fits."""
    differences = vectors - vectors[best]
    lengths = np.linalg.norm(differences, axis=1) + 1e-100
    longest = _WILD * np.quantile(lengths, 0.75, method="lower")
    return vectors[best] + differences * np.minimum(longest / lengths, 1.0)[:, None]


def value_link(vectors: Floats, values: Floats) -> Callable[[Floats], Floats] | None:
    """From a squared norm to the value, if the one decides the other, as for NSE, KGE and RMSE."""
    squares = np.einsum("ij,ij->i", vectors, vectors)
    order = np.argsort(squares, kind="stable")
    rising = np.sort(values)
    if np.abs(values[order] - rising).mean() > _LOOSEST_LINK * np.abs(rising - np.median(rising)).mean():
        return None
    squares, middle = squares[order], len(order) // 2
    # Below the best run it goes on as a straight line.
    slope = (rising[middle] - rising[0]) / (squares[middle] - squares[0] or 1.0)
    return lambda predicted: (
        np.interp(predicted, squares, rising) + slope * np.minimum(predicted - squares[0], 0.0)
    )


def spread_out(points: Floats, most: int, least_gap: float) -> Ids:
    """The first point, and then each time the farthest from those taken. A search leaves many near-twins."""
    rows, gaps = [0], np.full(len(points), np.inf)
    while len(rows) < most:
        gaps = np.minimum(gaps, np.linalg.norm(points - points[rows[-1]], axis=1))
        if gaps.max() <= least_gap:
            break
        rows.append(int(gaps.argmax()))
    return np.array(rows)


def _principal(vectors: Floats) -> tuple[Floats, Floats, float]:
    """The differences from the first vector along their principal axes, and that vector: along them, and
    the squared norm of what is left of it."""
    differences = vectors - vectors[0]
    variances, axes = np.linalg.eigh(differences @ differences.T)
    is_kept = variances > _NEGLIGIBLE * max(variances[-1], 1e-290)
    axes, lengths = axes[:, is_kept], np.sqrt(variances[is_kept])
    first = differences @ vectors[0] @ axes / lengths
    return axes * lengths, first, float(vectors[0] @ vectors[0] - first @ first)
