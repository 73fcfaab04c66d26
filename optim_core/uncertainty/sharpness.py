"""How sharply the value worsens around the best point, which is what a search's runs can tell."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optim_core.arrays import Floats, Ids
from optim_core.space import SearchSpace
from optim_core.surrogates.kriging import Process, Targets
from optim_core.surrogates.metric import MOST_ROTATED, Metric
from optim_core.uncertainty.emulator import Emulator, Residuals, drawn_in, spread_out, value_link

#: How far each parameter is moved, as a share of its range: the one that the runs bear best.
MOVES = (0.05, 0.02)

_TWIN_DISTANCE = 0.2  # of the move
_MOST_CANDIDATES = 600
# From a process's standard deviation to a margin. One of values alone is too sure of itself.
_SERIES_FACTOR, _VALUES_FACTOR = 2.0, 3.0
_LEAST_MARGIN, _MOST_MARGIN = 0.25, 0.75
_NEAR = 0.12  # of a range, as the root mean square: it takes one run this near for each parameter
_MOST_PARAMETERS = 100

#: Gives the values at some points, and their standard deviations.
Predictor = Callable[[Floats], tuple[Floats, Floats]]


class Sharpness(NamedTuple):
    move: float
    #: By parameter, how much the value changes when it alone moves: the mean of a move up and one down.
    changes: Floats
    #: How far they may be off, as a share of the largest.
    margin: float


def estimate_sharpness(
    space: SearchSpace, points: Floats, values: Floats, best: int, residuals: Residuals | None = None
) -> Sharpness | None:
    """`best` is a row. Lower values are better, and NaN is a failure. None if the runs cannot tell."""
    if space.dimension > _MOST_PARAMETERS or not np.isfinite(values[best]):
        return None
    distances = np.sort(np.sqrt(np.square(points - points[best]).mean(axis=1))[np.isfinite(values)])
    if distances[: space.dimension + 1].max() > _NEAR:
        return None
    found = []
    for move in MOVES:
        rows = _nearby(points, np.flatnonzero(np.isfinite(values)), best, move)
        moved, vectors = moves(space, points[best], move), residuals(rows) if residuals else None
        if estimate := _changes(points[rows], values[rows], vectors, moved):
            found.append(Sharpness(move, *estimate))
            if found[-1].margin == _LEAST_MARGIN:
                break
    return min(found, key=lambda each: each.margin, default=None)


def _changes(
    points: Floats, values: Floats, vectors: Floats | None, moved: Floats
) -> tuple[Floats, float] | None:
    count, dimension = points.shape
    size = float(np.abs(values).max()) or 1.0
    values = values / size
    if count < 2 * dimension + 2 or not np.ptp(values):
        return None
    if vectors is not None and (link := value_link(vectors, values)):
        predict, factor = _from_series(points, vectors, link), _SERIES_FACTOR
    else:
        predict, factor = _from_values(points, values), _VALUES_FACTOR
    means, deviations = predict(moved)
    # From the predicted value, since the best of noisy runs is a lucky one.
    changes = np.abs(means - predict(points[:1])[0]).reshape(2, dimension).mean(axis=0)
    margin = (
        factor * float(deviations.reshape(2, dimension).mean(axis=0).max()) / (float(changes.max()) or 1e-300)
    )
    return (size * changes, max(margin, _LEAST_MARGIN)) if margin < _MOST_MARGIN and changes.any() else None


def _nearby(points: Floats, rows: Ids, best: int, move: float) -> Ids:
    """The rows worth learning from, the best first."""
    distances = np.linalg.norm(points - points[best], axis=1)
    rows = np.append(best, rows[rows != best])
    rows = rows[spread_out(points[rows], _MOST_CANDIDATES, _TWIN_DISTANCE * move)]
    return rows[np.argsort(distances[rows], kind="stable")][: min(20 * points.shape[1], 300)]


def moves(space: SearchSpace, best: Floats, move: float) -> Floats:
    """Each parameter up, and then each down. At a bound both moves go inward."""
    steps = np.maximum(move, space.cell_widths(space.to_numbers(best))) * np.array([[1.0], [-1.0]])
    steps = np.where((best + steps < 0) | (best + steps > 1), -steps, steps)
    return space.snap((best + steps[:, :, None] * np.eye(len(best))).reshape(-1, len(best)))


def _from_series(points: Floats, vectors: Floats, link: Callable[[Floats], Floats]) -> Predictor:
    emulator = Emulator(points, drawn_in(vectors))
    least = emulator.predict(points[:1])[0]

    def predict(batch: Floats) -> tuple[Floats, Floats]:
        squares, variances = emulator.predict(batch)
        spreads = variances + np.sqrt(variances * np.abs(squares - least))
        return link(squares), link(squares + spreads) - link(squares)

    return predict


def _from_values(points: Floats, values: Floats) -> Predictor:
    unit = float(np.median(values - values.min())) or float(np.ptp(values))
    targets = Targets.plain(np.log1p((values[:, None] - values.min()) / unit))
    metric = Metric.isotropic(points.shape[1], -8.0).tuned(points, targets, rotate=False, evaluations=20)
    metric = metric.tuned(points, targets, rotate=points.shape[1] <= MOST_ROTATED, evaluations=30)
    process = Process(points, targets, metric.transform(points), metric.nugget)

    def predict(batch: Floats) -> tuple[Floats, Floats]:
        mean, high = (
            values.min() + unit * np.expm1(process.predict(batch, caution)[:, 0]) for caution in (0.0, 1.0)
        )
        return mean, high - mean

    return predict
