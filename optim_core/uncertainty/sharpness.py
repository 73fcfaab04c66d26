"""How sharply the value worsens around the best point, which is what a search's runs can tell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optim_core.arrays import Floats, Ids
from optim_core.surrogates.kriging import Process, Targets
from optim_core.surrogates.metric import MOST_ROTATED, Metric
from optim_core.uncertainty.emulator import Emulator, drawn_in, spread_out, value_link

#: How far each parameter is moved, as a share of its range.
MOVE = 0.05

_TWIN_DISTANCE = 0.01
_MOST_CANDIDATES = 600
_MOST_DOUBT = 0.3

#: Gives the values at some points, and their standard deviations.
Predictor = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Sharpness:
    #: By parameter, how much worse the value gets when it alone moves: the mean of a move up and one down.
    worsening: Floats
    #: The largest standard deviation of those numbers, as a share of the largest of them.
    doubt: float


def nearby(points: Floats, best: int) -> Ids:
    """The rows worth learning from, the best first."""
    order = np.argsort(np.linalg.norm(points - points[best], axis=1), kind="stable")
    rows = order[spread_out(points[order], _MOST_CANDIDATES, _TWIN_DISTANCE, int(np.argmax(order == best)))]
    rows = rows[np.argsort(np.linalg.norm(points[rows] - points[best], axis=1), kind="stable")]
    return rows[: min(8 * points.shape[1] + 20, 300)]


def moves(best: Floats, cells: Floats) -> Floats:
    """By direction and parameter. At a bound both moves go inward. `cells` are the steps of a grid."""
    steps = np.maximum(MOVE, cells) * np.array([[1.0], [-1.0]])
    steps = np.where((best + steps < 0) | (best + steps > 1), -steps, steps)
    return np.clip(best + steps[:, :, None] * np.eye(len(best)), 0.0, 1.0)


def estimate_sharpness(points: Floats, values: Floats, moved: Floats, vectors: Floats | None = None) -> Sharpness | None:
    """From the rows that `nearby` chose, at the points that `moves` gave. None if they cannot tell."""
    count, dimension = points.shape
    if count < 2 * dimension + 2 or not np.ptp(values):
        return None
    link = None if vectors is None else value_link(vectors, values)
    predict = _from_values(points, values) if vectors is None or link is None else _from_series(points, vectors, link)
    means, deviations = (each.reshape(2, dimension).mean(axis=0) for each in predict(moved.reshape(-1, dimension)))
    worsening = np.maximum(means - values[0], 0.0)
    return Sharpness(worsening, float(deviations.max() / (worsening.max() or 1e-300)))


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
        mean, high = (values.min() + unit * np.expm1(process.predict(batch, caution)[:, 0]) for caution in (0.0, 1.0))
        return mean, high - mean

    return predict
