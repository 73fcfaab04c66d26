"""The main proposer: a Gaussian process around the centre, minimised with some optimism."""

from dataclasses import dataclass

from optim_core import noise
from optim_core.algorithms.auto.situation import Model, Situation
from optim_core.algorithms.auto.trust_region import TrustRegion, typical_change
from optim_core.arrays import Floats, Ids
from optim_core.surrogates.warps import warped_values

#: Standard deviations taken off the predicted value; one is drawn for each step. The second set, for when
#: other runs are in progress, spreads the points out more, and the third is for `wide` and for noise.
_OPTIMISMS = (0.2, 0.7, 1.7)
_PARALLEL_OPTIMISMS = (0.3, 1.0, 2.0)
_WIDE_OPTIMISMS = (0.5, 1.2, 2.5)
#: The share of the model's trials that lie within a step's reach.
_RADIUS_RANK, _WIDE_RADIUS_RANK = 0.3, 0.6
#: With noise, the share of the model's trials that come from farther out, where differences are clear.
_NOISY_SPREAD = 0.4
#: Divides the length scales: the likeliest ones are too sure of a real model's kinks.
_SHORTENING = 2.0
#: The share of steps given up to exploring where the model sees nothing but noise.
_NOISE_ONLY_SKIPS = 0.7


@dataclass(frozen=True)
class LowerBound:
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


def propose_wide(situation: Situation) -> Floats | None:
    """Longer and bolder steps, which teach the model the lie of the land and pass over ripples."""
    region = trust_region(situation, is_wide=True)
    return None if region is None else region.best_point()


def trust_region(situation: Situation, *, is_wide: bool = False) -> TrustRegion | None:
    archive, search = situation.archive, situation.search
    trials = _neighbours(situation)
    values = archive.values[trials]
    if values.min() == values.max() and archive.feasible(situation.centre):
        return None
    targets = warped_values(values, noisy=search.noisy)
    avoid, shortening = situation.without_values(), 1.0 if search.noisy else _SHORTENING
    model = situation.fit(
        "value", trials, targets, rotate=True, avoid=avoid, shortening=shortening, bend=not search.noisy
    )
    if _is_only_noise(situation) and search.rng.random() < _NOISE_ONLY_SKIPS:
        return None
    fitted = model.process.values[:, 0]
    if is_wide or search.noisy:
        optimisms, rank = _WIDE_OPTIMISMS, _WIDE_RADIUS_RANK
    else:
        optimisms, rank = _PARALLEL_OPTIMISMS if archive.pending else _OPTIMISMS, _RADIUS_RANK
    # Twice as bold at the start of the budget, and half as bold at its end.
    optimism = float(search.rng.choice(optimisms)) * 2.0 ** (1.0 - 2.0 * archive.spent / search.budget)
    acquisition = LowerBound(model, optimism, fitted[0], typical_change(fitted, search.space.dimension))
    return TrustRegion.around(situation, model, acquisition, rank)


def _is_only_noise(situation: Situation) -> bool:
    """The noisy counterpart of a flat plain."""
    is_feasible = situation.archive.feasible(situation.centre)
    return situation.search.noisy and is_feasible and situation.memory.metrics["value"].nugget > 1.0


def estimated_best(situation: Situation) -> int:
    """The centre of a noisy search."""
    archive, trials = situation.archive, _neighbours(situation)
    model = situation.fit("value", trials, warped_values(archive.values[trials], noisy=True), rotate=True)
    inputs = situation.encoding.inputs(archive.points[trials])
    return int(trials[noise.best_estimated(archive, trials, inputs, model.process)])


def _neighbours(situation: Situation) -> Ids:
    spread = int(_NOISY_SPREAD * situation.model_size) if situation.search.noisy else 0
    return situation.nearest("value", situation.trials, situation.model_size - spread, spread)
