"""Models the whole residual vector, and minimises its squared norm (after Cartis and Roberts 2019).

Residuals are nearly linear where their sum of squares is already quadratic, so n + 1 points tell what
would otherwise take n² / 2.
"""

from dataclasses import dataclass

import numpy as np

from optim_core.algorithms.auto.situation import Model, Situation
from optim_core.algorithms.auto.trust_region import TrustRegion, typical_change
from optim_core.archive import Archive
from optim_core.arrays import Floats, Ids
from optim_core.surrogates.kriging import Targets

_POINTS_PER_INPUT = 4
_POOLED_AS = 3.0
_RADIUS_RANK = 0.15
_OPTIMISMS = (0.0, 0.1, 0.5)
_PARALLEL_OPTIMISMS = (0.3, 1.0, 2.0)
_BLOCK = 4096
_COMPARED = 30
_TRUST = ((0.97, 6.0), (0.75, 0.5))


@dataclass(frozen=True)
class _Norm:
    """The norm of the predicted residuals, less `optimism` standard deviations of one component."""

    model: Model
    optimism: float
    level: float
    unit: float

    # The model's last output is zero everywhere, so with a caution it is the standard deviation alone.
    def values(self, points: Floats) -> Floats:
        shifted = self.model.predict(points, 1.0)
        norms = np.linalg.norm(shifted[:, :-1] - shifted[:, -1:], axis=1)
        return (norms - self.optimism * shifted[:, -1] - self.level) / self.unit

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        shifted, gradients = self.model.predict_with_gradient(point, 1.0)
        residuals = shifted[:-1] - shifted[-1]
        norm = np.sqrt(residuals @ residuals) + 1e-300
        gradient = residuals @ (gradients[:-1] - gradients[-1]) / norm - self.optimism * gradients[-1]
        return (norm - self.optimism * shifted[-1] - self.level) / self.unit, gradient / self.unit


def trust(archive: Archive, centre: int | None) -> float:
    """A factor for this proposer's share, since the user's score need not be a sum of squares."""
    if centre is None or centre not in archive.residuals:
        return 0.0
    agreement = _agreement(archive, centre)
    return next((factor for least, factor in _TRUST if agreement > least), 0.0)


def _agreement(archive: Archive, centre: int) -> float:
    """The share of pairs of recent trials that the value and the sum of squares put in the same order."""
    trials = _comparable(archive, centre, archive.finished[-_COMPARED:])
    squares = np.array([_sum_of_squares(archive.residuals[trial]) for trial in trials.tolist()])
    values = archive.values[trials]
    # Single precision cannot order sums that are nearly equal.
    is_clearly_less = squares[:, None] < squares * (1 - 1e-5)
    if not is_clearly_less.any():
        return 0.0
    return float((values[:, None] < values)[is_clearly_less].mean())


def _sum_of_squares(vector: np.typing.NDArray[np.float32]) -> float:
    return float(np.einsum("i,i->", vector, vector, dtype=np.float64))


def _comparable(archive: Archive, centre: int, trials: Ids) -> Ids:
    held, length = archive.residuals, len(archive.residuals[centre])
    return trials[[trial in held and len(held[trial]) == length for trial in trials.tolist()]]


def propose(situation: Situation) -> Floats | None:
    archive, rng, dimension = situation.archive, situation.search.rng, len(situation.point)
    if situation.centre not in archive.residuals:
        return None
    count = min(_POINTS_PER_INPUT * situation.encoding.size + 10, situation.model_size)
    trials = situation.nearest("residuals", _comparable(archive, situation.centre, situation.trials), count)
    residuals = _compressed(archive, trials)
    norms = np.linalg.norm(residuals, axis=1)
    if norms.min() == norms.max():
        return None
    targets = Targets.plain(np.column_stack([residuals, np.zeros(len(trials))]), _POOLED_AS)
    model = situation.fit("residuals", trials, targets, rotate=True, avoid=situation.without_values())
    optimism = float(rng.choice(_PARALLEL_OPTIMISMS if archive.pending else _OPTIMISMS))
    acquisition = _Norm(model, optimism, norms[0], typical_change(norms, dimension))
    region = TrustRegion.around(situation, model, acquisition, _RADIUS_RANK)
    return None if region is None else region.best_point()


def _compressed(archive: Archive, trials: Ids) -> Floats:
    """The residual vectors in a basis of their own span, which keeps all lengths and angles."""
    vectors = [archive.residuals[trial] for trial in trials.tolist()]
    if len(vectors[0]) <= len(vectors):
        rows = np.array(vectors, dtype=float)
        return rows / (np.abs(rows).max() or 1.0)
    # Differences from the first vector, so that close ones keep their digits.
    gram = np.zeros((len(vectors),) * 2)
    for start in range(0, len(vectors[0]), _BLOCK):
        block = np.array([vector[start : start + _BLOCK] for vector in vectors], dtype=float)
        block[1:] -= block[0]
        gram += block @ block.T
    lengths = np.sqrt(gram.diagonal()) + 1e-100
    unit_gram = gram / lengths / lengths[:, None] + 1e-11 * np.eye(len(gram))
    rows = np.linalg.cholesky(unit_gram) * (lengths / lengths.max())[:, None]
    rows[1:] += rows[0]
    return rows
