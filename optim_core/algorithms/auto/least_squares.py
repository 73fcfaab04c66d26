"""Models the whole residual vector, and minimises its squared norm (after Cartis and Roberts 2019).

Residuals are nearly linear where their sum of squares is already quadratic, so n + 1 points tell what
would otherwise take n² / 2.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optim_core.algorithms.auto import gauss_newton
from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.moves import moved
from optim_core.algorithms.auto.situation import Model, Situation
from optim_core.algorithms.auto.trust_region import TrustRegion, typical_change
from optim_core.archive import Archive
from optim_core.arrays import Floats, Ids
from optim_core.designs import DESIGN
from optim_core.surrogates.kriging import Targets
from optim_core.vectors import Singles

#: Trials that the model is fitted to, for each input.
_POINTS_PER_INPUT = 4
#: A design point whose norm is this many times the centre's would only bend the model out of shape.
_WILD = 2.0
#: A residual vector counts as this many independent numbers when the metric is tuned.
_POOLED_AS = 8.0
#: The share of the model's trials that lie within a step's reach.
_RADIUS_RANK = 0.3
#: Standard deviations taken off the predicted norm; one is drawn for each step. The second set, for when
#: other runs are in progress, spreads the points out more.
_OPTIMISMS = (0.0, 0.1, 0.5)
_PARALLEL_OPTIMISMS = (0.3, 1.0, 2.0)
#: How far a probe moves its parameter, as a share of its scale.
_PROBE = 0.18
#: The latest trials on which the value and the sum of squares are compared.
COMPARED = 30
#: Factors on this proposer's share when the two agree well and roughly, and the agreement that each needs.
FULL_TRUST, _SOME_TRUST = 6.0, 0.5
_TRUST = ((0.97, FULL_TRUST), (0.75, _SOME_TRUST))


@dataclass(frozen=True)
class Norm:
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
    share = agreement(archive.residuals, archive.values, archive.finished[-COMPARED:], centre)
    return next((factor for least, factor in _TRUST if share > least), 0.0)


def agreement(vectors: Mapping[int, Singles], values: Floats, trials: Ids, centre: int) -> float:
    """The share of pairs of the trials that `values`, by id, and the sum of squares put in the same order."""
    trials = _comparable(vectors, centre, trials)
    squares, values = np.array([sum_of_squares(vectors[trial]) for trial in trials.tolist()]), values[trials]
    # Single precision cannot order sums that are nearly equal.
    is_clearly_less = squares[:, None] < squares * (1 - 1e-5)
    if not is_clearly_less.any():
        return 0.0
    return float((values[:, None] < values)[is_clearly_less].mean())


def sum_of_squares(vector: Singles) -> float:
    return float(np.einsum("i,i->", vector, vector, dtype=np.float64))


def _comparable(vectors: Mapping[int, Singles], centre: int, trials: Ids) -> Ids:
    length = len(vectors[centre])
    return trials[[trial in vectors and len(vectors[trial]) == length for trial in trials.tolist()]]


def fitted(
    situation: Situation, name: str, vectors: Mapping[int, Singles], *, rotate: bool = True
) -> tuple[Ids, Floats, Model] | None:
    """The trials near the centre, their norms in the model's units, and a model of their vectors."""
    if situation.centre not in vectors:
        return None
    count = min(_POINTS_PER_INPUT * situation.encoding.size + 10, situation.model_size)
    trials = situation.nearest(name, _comparable(vectors, situation.centre, situation.trials), count)
    worst = _WILD**2 * sum_of_squares(vectors[situation.centre])
    origins = situation.archive.origins
    trials = trials[[origins[t] != DESIGN or sum_of_squares(vectors[t]) <= worst for t in trials.tolist()]]
    residuals = _compressed([vectors[trial] for trial in trials.tolist()])
    norms = np.linalg.norm(residuals, axis=1)
    if norms.min() == norms.max():
        return None
    targets = Targets.plain(np.column_stack([residuals, np.zeros(len(trials))]), _POOLED_AS)
    avoid = situation.without_values()
    return trials, norms, situation.fit(name, trials, targets, rotate=rotate, bend=True, avoid=avoid)


def propose(situation: Situation) -> Floats | None:
    archive = situation.archive
    # While each step gains the model is good enough, so none is spent on improving it.
    if not archive.pending and situation.centre == archive.size:
        return _step(situation, 0.0, rotate=True)
    optimisms = _PARALLEL_OPTIMISMS if archive.pending else _OPTIMISMS
    return _step(situation, float(situation.search.rng.choice(optimisms)), rotate=True)


def probe(situation: Situation, place: int) -> Floats | None:
    """A step by what is known so far, which also tries out one more parameter.

    So the descent is under way long before it has the n + 1 points that a full model needs.
    """
    step = _step(situation, 0.0, rotate=False)
    moves = _PROBE * situation.search.rng.permutation([-1.0, 1.0])
    moves = moves[np.abs(situation.to_scales(situation.point)[place] + moves - 0.5) < 0.48]
    candidates = np.tile(situation.point if step is None else step, (len(moves), 1))
    candidates[:, place] = moved(situation, np.full(len(moves), place), moves)[:, place]
    return first_sound(situation, candidates)


def _step(situation: Situation, optimism: float, *, rotate: bool) -> Floats | None:
    if (fit := fitted(situation, "residuals", situation.archive.residuals, rotate=rotate)) is None:
        return None
    _, norms, model = fit
    norm = Norm(model, optimism, norms[0], typical_change(norms, len(situation.point)))
    if (region := TrustRegion.around(situation, model, norm, _RADIUS_RANK)) is None:
        return None
    if not situation.search.space.has_discrete:
        point = gauss_newton.least_point(region, model, norm.unit)
        if situation.is_new(point) and (region.limits.excess(point[None]) <= 0).all():
            return point
    return region.best_point()


def _compressed(vectors: list[Singles]) -> Floats:
    """The residual vectors in a basis of their own span, which keeps all lengths and angles."""
    rows = np.array(vectors, dtype=float)
    if len(vectors[0]) <= len(vectors):
        return rows / (np.abs(rows).max() or 1.0)
    # Differences from the first vector, so that close ones keep their digits.
    rows[1:] -= rows[0]
    gram = rows @ rows.T
    lengths = np.sqrt(gram.diagonal()) + 1e-100
    unit_gram = gram / lengths / lengths[:, None] + 1e-11 * np.eye(len(gram))
    rows = np.linalg.cholesky(unit_gram) * (lengths / lengths.max())[:, None]
    rows[1:] += rows[0]
    return rows
