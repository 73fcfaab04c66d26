"""A local model of each objective, from its residuals or its values, and the region to trust them in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optim_core.algorithms.auto import least_squares, local
from optim_core.algorithms.auto.limits import Limits
from optim_core.algorithms.auto.situation import Model, Situation
from optim_core.algorithms.auto.trust_region import Acquisition, TrustRegion, typical_change
from optim_core.algorithms.front.aims import Aim
from optim_core.arrays import Floats
from optim_core.surrogates.warps import warped_values
from optim_core.vectors import Singles

#: Knots of the curve from a model's scale to the cost, and the least rise between two, in scaled costs.
_KNOTS, _LEAST_RISE = 16, 1e-4
#: The value models' length scales are the likeliest ones divided by this.
_SHORTENING = 2.0
#: A model of residuals is so much surer that it needs only this share of the optimism.
_RESIDUAL_OPTIMISM = 0.3
#: Residuals are used if their sum of squares puts this share of recent pairs of trials in the right order.
_LEAST_AGREEMENT = 0.97
#: The region reaches this share of the models' trials, times one of `_RADII`.
_RANK, _RESIDUAL_RANK, _WIDE_RANK = 0.3, 0.1, 0.6
_RADII = (0.5, 1.2, 2.5)
#: A sharper blend of the objectives has a crease, which a smooth model cannot follow.
_BLEND_SOFTNESS = 0.4


@dataclass(frozen=True)
class _Curve:
    """From a model's own scale, a warped value or a norm, back to the cost. It is straight between knots."""

    levels: Floats
    costs: Floats
    slopes: Floats

    @classmethod
    def through(cls, levels: Floats, costs: Floats) -> Self | None:
        levels, costs, kept = np.sort(levels), np.sort(costs), [0]
        # The knots crowd at the low end, where the front is.
        for place in (np.linspace(0, 1, _KNOTS) ** 1.5 * (len(levels) - 1)).round().astype(int).tolist():
            if costs[place] > costs[kept[-1]] + _LEAST_RISE and levels[place] > levels[kept[-1]]:
                kept.append(place)
        if len(kept) < 2:
            return None
        return cls(levels[kept[:-1]], costs[kept[:-1]], np.diff(costs[kept]) / np.diff(levels[kept]))

    def at(self, levels: Floats) -> tuple[Floats, Floats]:
        """The costs and the slopes."""
        piece = self.levels[1:].searchsorted(levels)
        return self.costs[piece] + self.slopes[piece] * (levels - self.levels[piece]), self.slopes[piece]


@dataclass(frozen=True)
class _Forecast:
    model: Model
    #: The model's hopeful estimate, on its own scale.
    bound: Acquisition
    curve: _Curve
    is_of_residuals: bool


def _from_values(situation: Situation, name: str, costs: Floats, optimism: float) -> _Forecast | None:
    trials = situation.nearest(name, situation.trials, situation.model_size)
    if np.ptp(costs[trials]) == 0:
        return None
    targets, avoid = warped_values(costs[trials]), situation.without_values()
    model = situation.fit(name, trials, targets, rotate=True, bend=True, avoid=avoid, shortening=_SHORTENING)
    curve = _Curve.through(model.process.values[:, 0], costs[trials])
    return (
        None if curve is None else _Forecast(model, local.LowerBound(model, optimism, 0.0, 1.0), curve, False)
    )


def telling_residuals(situation: Situation) -> dict[int, dict[int, Singles]]:
    """By objective and trial, for the objectives whose residuals explain them."""
    archive, centre, telling = situation.archive, situation.centre, {}
    held, recent = archive.objective_residuals.items(), archive.finished[-least_squares.COMPARED :]
    for place, costs in enumerate(archive.costs.T):
        vectors = {trial: vector for trial, each in held if (vector := each[place]) is not None}
        if centre in vectors and least_squares.agreement(vectors, costs, recent, centre) > _LEAST_AGREEMENT:
            telling[place] = vectors
    return telling


def _from_residuals(
    situation: Situation, name: str, costs: Floats, optimism: float, vectors: Mapping[int, Singles]
) -> _Forecast | None:
    if (found := least_squares.fitted(situation, f"residuals of {name}", vectors)) is None:
        return None
    trials, norms, model = found
    curve = _Curve.through(norms, costs[trials])
    bound = least_squares.Norm(model, _RESIDUAL_OPTIMISM * optimism, 0.0, 1.0)
    return None if curve is None else _Forecast(model, bound, curve, True)


class Forecasts:
    """Hopeful estimates of the scaled costs near the centre. False if no objective has varied there."""

    def __init__(
        self,
        situation: Situation,
        costs: Floats,
        optimism: float,
        residuals: Mapping[int, Mapping[int, Singles]],
        title: str = "objective",
    ) -> None:
        self._situation, self._costs = situation, costs
        self._each: dict[int, _Forecast] = {}
        for place, column in enumerate(costs.T):
            arguments = situation, f"{title} {place}", column, optimism
            found = _from_residuals(*arguments, residuals[place]) if place in residuals else None
            if found := found or _from_values(*arguments):
                self._each[place] = found

    def __bool__(self) -> bool:
        return bool(self._each)

    def at(self, points: Floats) -> Floats:
        """By point and objective."""
        costs = np.tile(self._costs[self._situation.centre], (len(points), 1))
        for place, each in self._each.items():
            costs[:, place] = each.curve.at(each.bound.values(points))[0]
        return costs

    def with_gradients(self, point: Floats) -> tuple[Floats, Floats]:
        costs = self._costs[self._situation.centre].copy()
        gradients = np.zeros((len(costs), len(point)))
        for place, each in self._each.items():
            level, gradient = each.bound.value_and_gradient(point)
            costs[place], slope = each.curve.at(np.asarray(level))
            gradients[place] = slope * gradient
        return costs, gradients

    def influences(self) -> Floats:
        """By parameter: high for one that accounts for much of some objective."""
        dimension = len(self._situation.point)
        squares = np.array(
            [np.square(each.model.transform[:dimension]).sum(axis=1) for each in self._each.values()]
        )
        return np.asarray(np.square(squares / squares.sum(axis=1, keepdims=True)).sum(axis=0))

    def region(self, aim: Aim, *, is_wide: bool) -> TrustRegion | None:
        """A step is as long as it is to all the models together."""
        situation, inputs = self._situation, self._situation.encoding.inputs
        points, dimension = situation.archive.points, len(situation.point)
        transform = np.hstack([each.model.transform for each in self._each.values()])
        offsets = inputs(points[situation.trials]) - inputs(situation.point)
        distances = np.linalg.norm(offsets @ transform, axis=1)
        nearest = np.argsort(distances, kind="stable")[: situation.model_size]
        if not len(distances := distances[nearest][distances[nearest] > 0]):
            return None
        has_residuals = any(each.is_of_residuals for each in self._each.values())
        rank = _WIDE_RANK if is_wide else _RESIDUAL_RANK if has_residuals else _RANK
        radius = distances[int(rank * len(distances))] * situation.search.rng.choice(_RADII)
        stride = min(radius, distances[min(dimension, len(distances)) - 1])
        shortfalls = aim.shortfall(self._costs[situation.trials[nearest]])[0]
        acquisition = _Shortfall(self, aim, shortfalls[0], typical_change(shortfalls, dimension))
        region = TrustRegion(situation, transform, radius, stride, acquisition, Limits(situation))
        return region.reaching(points[list(aim.between)].mean(axis=0)) if aim.between else region


def blended_region(situation: Situation, costs: Floats, aim: Aim, optimism: float) -> TrustRegion | None:
    """From one model, of the aim's shortfall itself.

    Along the front the objectives change much and the shortfall little. So this model sees the way toward
    the front where those of the objectives lose it among their own errors.
    """
    softened = replace(aim, softness=max(aim.softness, _BLEND_SOFTNESS))
    blend = Forecasts(situation, softened.shortfall(costs)[0][:, None], optimism, {}, "blend")
    return blend.region(Aim(np.zeros(1), np.ones(1, dtype=bool), 1.0), is_wide=False) if blend else None


@dataclass(frozen=True)
class _Shortfall:
    forecasts: Forecasts
    aim: Aim
    level: float
    unit: float

    def values(self, points: Floats) -> Floats:
        return (self.aim.shortfall(self.forecasts.at(points))[0] - self.level) / self.unit

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        costs, gradients = self.forecasts.with_gradients(point)
        shortfall, weights = self.aim.shortfall(costs)
        return (float(shortfall) - self.level) / self.unit, weights @ gradients / self.unit
