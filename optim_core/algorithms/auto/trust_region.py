"""Minimises a model of the objective near the centre, within the box and the limits."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from optim_core.algorithms.auto.limits import Limits
from optim_core.algorithms.auto.moves import discrete_neighbours
from optim_core.algorithms.auto.situation import Model, Situation
from optim_core.arrays import Floats, Ids
from optim_core.surrogates.bends import bent, straightened

#: Factors on the radius, one of which is drawn for each step.
_RADII = (0.5, 1.2, 2.5)
#: Random points of the region, the best of which starts the solver.
_CANDIDATES = 30
#: Parameters that one step of the solver moves. Its cost grows with the cube of this.
_MOST_FREE = 40
#: The solver stops after so many iterations, or at a gain of this share of a typical step's.
_ITERATIONS, _TOLERANCE = 15, 1e-4
#: The price of a typical step's length beyond a limit.
_PENALTY = 100.0
#: How far inside a limit a step aims, in typical steps.
_MARGIN = 1e-3
#: A coordinate this near a bound is put on it.
_ON_BOUND = 1e-10
# A model that thinks little of a parameter would throw it onto a bound, where others often stop mattering.
# So a step moves it this far at most, and half of the way to a bound unless that is already near.
_LONGEST_MOVE = 0.18
_TO_BOUND, _NEAR_BOUND = 0.5, 0.05


class Acquisition(Protocol):
    """What to minimise. It should vary by about 1 over a typical step."""

    def values(self, points: Floats) -> Floats: ...

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]: ...


def typical_change(values: Floats, dimension: int) -> float:
    """Between the centre, whose value is the first, and its nearest neighbours."""
    return float(np.median(np.abs(values[: 2 * dimension + 1] - values[0])) or np.ptp(values) or 1.0)


def longest_moves(point: Floats, bends: Floats | float) -> Floats:
    """How far one step may lower each coordinate, and in a second row how far it may raise it."""
    place = bent(point, bends)
    room = np.array([place, 1.0 - place])
    moves = np.minimum(np.maximum(_TO_BOUND * room, np.minimum(room, _NEAR_BOUND)), _LONGEST_MOVE)
    ends = straightened(place + moves * [[-1.0], [1.0]], bends)
    # Rounding must not keep a step off a bound.
    return np.abs(np.where(moves < room, ends, [[0.0], [1.0]]) - point)


@dataclass(frozen=True)
class TrustRegion:
    """The ellipsoid |(point − centre) @ transform| ≤ radius."""

    situation: Situation
    transform: Floats
    radius: float
    #: The length of a typical step, at most the radius.
    stride: float
    acquisition: Acquisition
    limits: Limits

    @classmethod
    def around(cls, situation: Situation, model: Model, acquisition: Acquisition, rank: float) -> Self | None:
        """It reaches about as far as the share `rank` of the model's points.

        So it needs no state: it grows after a long step, and shrinks as failed steps crowd around the centre.
        """
        distances = model.distances[model.distances > 0]
        if not len(distances):
            return None
        radius = distances[int(rank * len(distances))] * situation.search.rng.choice(_RADII)
        stride = min(radius, distances[min(len(situation.point), len(distances)) - 1])
        return cls(situation, model.transform, radius, stride, acquisition, Limits(situation))

    def best_point(self) -> Floats:
        """Integers are first relaxed, then rounded in several ways; the floats then make up for that."""
        situation, space = self.situation, self.situation.search.space
        free = self._at_most(~situation.encoding.is_unordered)
        candidates = self._scattered(free)
        point = self.refined(self._least(candidates), free)
        if space.has_discrete:
            jitter = situation.search.rng.uniform(-0.6, 0.6, candidates.shape) / space.levels
            rounded = space.snap(np.vstack([point, point + jitter * ~situation.encoding.is_unordered]))
            candidates = np.vstack([rounded, space.snap(candidates), discrete_neighbours(situation)])
            if space.is_discrete.all():
                return self.least_new(candidates)
            point = self.with_best_floats(self._least(candidates))
        if self.limits.may_fail(point):
            # The risk is flat on both sides of its edge, so the solver can overshoot: step back.
            way = situation.point + np.linspace(0.05, 0.95, 12)[:, None] * (point - situation.point)
            return self.least_new(np.vstack([space.snap(way), candidates]))
        return point if self.situation.is_new(point) else self.least_new(candidates)

    def reaching(self, point: Floats) -> Self:
        """At least as wide as the way from the centre to the point."""
        inputs = self.situation.encoding.inputs
        length = float(np.linalg.norm((inputs(point) - inputs(self.situation.point)) @ self.transform))
        return replace(self, radius=max(self.radius, length), stride=max(self.stride, 0.3 * length))

    def with_best_floats(self, start: Floats, held: NDArray[np.bool_] | bool = False) -> Floats:
        return self.refined(start, self._at_most(~(self.situation.search.space.is_discrete | held)))

    def least_new(self, candidates: Floats) -> Floats:
        ordered = candidates[np.argsort(self._merits(candidates), kind="stable")]
        return next((point for point in ordered if self.situation.is_new(point)), ordered[0])

    def _least(self, candidates: Floats) -> Floats:
        return candidates[self._merits(candidates).argmin()]

    def _merits(self, points: Floats) -> Floats:
        merits = self.acquisition.values(points)
        if self.limits:
            excess = self.limits.excess(points)
            relative = excess / (excess.std(axis=0) + 1e-12)
            merits = merits + _PENALTY * np.maximum(relative, 0.0).sum(axis=1)
        return merits

    def _at_most(self, may_move: NDArray[np.bool_]) -> Ids:
        free = np.flatnonzero(may_move)
        if len(free) <= _MOST_FREE:
            return free
        return np.sort(self.situation.search.rng.choice(free, _MOST_FREE, replace=False))

    def _axes(self, free: Ids) -> tuple[Floats, Floats]:
        """Rows of offsets of the free coordinates, each one stride long; and that matrix's inverse."""
        inverse = np.asarray(np.linalg.qr(self.transform[free].T, mode="r")).T / self.stride
        return np.linalg.inv(inverse), inverse

    def _scattered(self, free: Ids) -> Floats:
        rng, points = self.situation.search.rng, np.tile(self.situation.point, (_CANDIDATES, 1))
        if len(free):
            lengths = self.radius / self.stride * np.exp(rng.uniform(-3.0, 0.0, (_CANDIDATES, 1)))
            steps = rng.standard_normal((_CANDIDATES, len(free))) * lengths / math.sqrt(len(free))
            points[:, free] += steps @ self._axes(free)[0]
        return points.clip(0.0, 1.0)

    def refined(self, start: Floats, free: Ids) -> Floats:
        """By sequential quadratic programming over the free coordinates, in strides from the centre."""
        if not len(free):
            return start
        axes, inverse = self._axes(free)
        origin = start.copy()
        origin[free] = self.situation.point[free]
        directions = np.zeros((len(free), len(start)))
        directions[:, free] = axes
        step = _Program(self, origin, directions).solve((start - origin)[free] @ inverse)
        point = origin + step @ directions
        point = np.where(point < _ON_BOUND, 0.0, np.where(point > 1.0 - _ON_BOUND, 1.0, point))
        if not np.isfinite(point).all():
            return start
        return point


class _Program:
    """The variables are a step and, last, a slack by which the limits may be passed at a price.

    The slack keeps the program solvable when no point of the region is within the limits.
    """

    def __init__(self, region: TrustRegion, origin: Floats, directions: Floats) -> None:
        self._region, self._origin = region, origin
        self._directions = np.vstack([directions, np.zeros(len(origin))])
        self._radius = region.radius / region.stride
        self._price = np.append(np.zeros(len(directions)), _PENALTY if region.limits else 0.0)
        # Only the faces of the box that the region reaches.
        rates = np.linalg.norm(directions, axis=0)
        below, above = longest_moves(origin, region.situation.usual_bends)
        low, high = below < self._radius * rates, above < self._radius * rates
        normals = self._directions.T / np.maximum(rates, 1e-300)[:, None]
        self._faces = np.vstack([normals[low], -normals[high], np.eye(len(self._price))[-1]])
        self._room = np.concatenate([below[low] / rates[low], above[high] / rates[high], [0.0]])
        self._limit_units: Floats | None = None
        self._limits_at = lru_cache(maxsize=1)(self._limits)

    def solve(self, start: Floats) -> Floats:
        variables = np.append(start, 0.0)
        if self._region.limits:
            variables[-1] = max(0.0, -self._limits_at(variables.tobytes())[0].min())
        conditions: dict[str, Any] = {"type": "ineq", "fun": self._conditions, "jac": self._normals}
        options = {"maxiter": _ITERATIONS, "ftol": _TOLERANCE}
        found = optimize.minimize(
            self._objective, variables, jac=True, method="SLSQP", constraints=conditions, options=options
        )
        step = found.x[:-1]
        return step * (self._radius / max(math.sqrt(step @ step), self._radius))

    def _objective(self, variables: Floats) -> tuple[float, Floats]:
        point = self._origin + variables @ self._directions
        value, gradient = self._region.acquisition.value_and_gradient(point)
        return value + self._price @ variables, self._directions @ gradient + self._price

    def _conditions(self, variables: Floats) -> Floats:
        step = variables[:-1]
        parts = [self._faces @ variables + self._room, [0.5 * (self._radius - step @ step / self._radius)]]
        if self._region.limits:
            parts.append(self._limits_at(variables.tobytes())[0])
        return np.concatenate(parts)

    def _normals(self, variables: Floats) -> Floats:
        inward = variables[None] / -self._radius
        inward[0, -1] = 0.0
        if self._region.limits:
            return np.concatenate([self._faces, inward, self._limits_at(variables.tobytes())[1]])
        return np.concatenate([self._faces, inward])

    def _limits(self, key: bytes) -> tuple[Floats, Floats]:
        """The room left by each limit, in strides as judged at the start, and its gradient."""
        variables = np.frombuffer(key)
        point = (self._origin + variables @ self._directions).clip(-1.0, 2.0)
        excess, gradients = self._region.limits.excess_with_gradient(point)
        gradients = gradients @ self._directions.T
        if self._limit_units is None:
            slopes = np.linalg.norm(gradients, axis=1)
            self._limit_units = np.maximum(slopes, 0.1 * np.abs(excess) / self._radius) + 1e-14
        normals = -gradients / self._limit_units[:, None]
        normals[:, -1] = 1.0
        return variables[-1] - excess / self._limit_units - _MARGIN, normals
