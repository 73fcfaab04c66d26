"""The main proposer: a Gaussian process around the centre, minimised with some optimism."""

from dataclasses import dataclass

import numpy as np

from optim_core.algorithms.auto.limits import Limits
from optim_core.algorithms.auto.situation import Model, Situation
from optim_core.algorithms.auto.trust_region import TrustRegion
from optim_core.arrays import Floats
from optim_core.surrogates.warps import warped_values

_OPTIMISMS = (0.1, 0.5, 1.5)
_PARALLEL_OPTIMISMS = (0.3, 1.0, 2.0)
_RADII = (0.5, 1.0, 2.0)
_RADIUS_RANK = 0.15


@dataclass(frozen=True)
class _LowerBound:
    """The mean less `optimism` standard deviations (Srinivas et al. 2010)."""

    model: Model
    optimism: float
    level: float
    unit: float

    def values(self, points: Floats) -> Floats:
        return (self.model.predict(points, -self.optimism)[:, 0] - self.level) / self.unit

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        values, gradients = self.model.predict_with_gradient(point, -self.optimism)
        return (values.item() - self.level) / self.unit, gradients[0] / self.unit


def propose(situation: Situation) -> Floats | None:
    region = trust_region(situation)
    return None if region is None else region.best_point()


def trust_region(situation: Situation) -> TrustRegion | None:
    """Its size is that of the neighbours' spread, so it grows after a long step and shrinks as they crowd."""
    archive, rng, dimension = situation.archive, situation.search.rng, len(situation.point)
    trials = situation.nearest("value", situation.trials, situation.model_size)
    values = archive.values[trials]
    limits = Limits(situation)
    if values.min() == values.max() and archive.feasible(situation.centre):
        return None
    model = situation.fit(
        "value", trials, warped_values(values), rotate=True, avoid=situation.without_values()
    )
    distances = model.distances[model.distances > 0]
    if not len(distances):
        return None
    radius = distances[int(_RADIUS_RANK * len(distances))] * rng.choice(_RADII)
    stride = min(radius, distances[min(dimension, len(distances)) - 1])
    fitted = model.process.values[:, 0]
    unit = np.median(np.abs(fitted[: 2 * dimension + 1] - fitted[0])) or np.ptp(fitted) or 1.0
    optimism = rng.choice(_PARALLEL_OPTIMISMS if archive.pending else _OPTIMISMS)
    acquisition = _LowerBound(model, float(optimism), fitted[0], float(unit))
    return TrustRegion(situation, model.process.transform, radius, stride, acquisition, limits)
