"""Where a proposal may go: inside the constraints, and away from where runs have failed."""

from dataclasses import dataclass

import numpy as np

from optim_core.algorithms.auto.situation import Model, Situation
from optim_core.arrays import Floats
from optim_core.surrogates.kriging import Targets
from optim_core.surrogates.warps import warped_constraints

#: Constraints that are modelled, the tightest first.
_MOST_CONSTRAINTS = 40
#: Standard deviations added to a predicted constraint; one is drawn for each step.
_CONSTRAINT_CAUTIONS = (0.0, 0.3, 1.0)
#: The risk of failure, above the background, that a search with no wariness takes.
_LARGEST_RISK = 0.5
#: The share of failed runs at which wariness settles, and about how much one failure adds to it.
_TOLERATED_FAILURES, _WARINESS_STEP = 0.05, 0.2


def next_wariness(wariness: float, *, has_failed: bool) -> float:
    """It settles where a few runs fail, since with none an optimum at the edge is out of reach."""
    return min(max(wariness + _WARINESS_STEP * (has_failed - _TOLERATED_FAILURES), 0.0), 1.0)


@dataclass(frozen=True)
class _Modelled:
    """Holds where the model's mean plus `caution` standard deviations is at most `ceiling`."""

    model: Model
    caution: float
    ceiling: float = 0.0


class Limits:
    """Functions of a point that should be at most zero. False if there are none."""

    def __init__(self, situation: Situation, *, constraints: bool = True) -> None:
        self._region = situation.search.region if constraints else None
        black_box = _constraints(situation) if constraints else None
        self._failures = _failures(situation)
        self._modelled = [each for each in (black_box, self._failures) if each is not None]

    def __bool__(self) -> bool:
        return bool(self._modelled) or self._region is not None

    def may_fail(self, point: Floats) -> bool:
        risk = self._failures
        return risk is not None and risk.model.predict(point[None], risk.caution).item() > risk.ceiling + 0.01

    def excess(self, points: Floats) -> Floats:
        """By point and limit."""
        columns = [each.model.predict(points, each.caution) - each.ceiling for each in self._modelled]
        if self._region is not None:
            columns.append(np.array([self._region.excess(point)[0] for point in points]))
        return np.hstack([np.zeros((len(points), 0)), *columns])

    def excess_with_gradient(self, point: Floats) -> tuple[Floats, Floats]:
        parts = []
        for each in self._modelled:
            values, gradients = each.model.predict_with_gradient(point, each.caution)
            parts.append((values - each.ceiling, gradients))
        if self._region is not None:
            parts.append(self._region.excess(point))
        return np.concatenate([part[0] for part in parts]), np.vstack([part[1] for part in parts])


def first_sound(situation: Situation, candidates: Floats) -> Floats | None:
    """The first that is new and unlikely to fail."""
    is_safe = (Limits(situation, constraints=False).excess(candidates) <= 0).all(axis=1)
    return next((point for point in candidates[is_safe] if situation.is_new(point)), None)


def _constraints(situation: Situation) -> _Modelled | None:
    """One process for all black-box constraints, which share its metric and so its factorisation."""
    reported = situation.archive.constraints
    if len(reported) < 2:
        return None
    trials = situation.nearest("constraints", np.fromiter(reported, np.intp), situation.model_size)
    rows = [reported[trial] for trial in trials.tolist()]
    names = sorted(set().union(*rows))
    table = np.array([[row.get(name, np.nan) for name in names] for row in rows])
    # A constraint that a run did not report held there.
    table = np.where(np.isnan(table), np.minimum(np.nanmin(table, axis=0), 0.0), table)
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    spans = np.ptp(table, axis=0)
    # One that has stayed further below zero than it has varied is out of reach.
    in_reach = np.flatnonzero((spans > 0) & (table.max(axis=0) > -2.0 * spans))
    if not len(in_reach):
        return None
    tightest = in_reach[np.argsort(-table[0, in_reach] / spans[in_reach], kind="stable")[:_MOST_CONSTRAINTS]]
    model = situation.fit("constraints", trials, warped_constraints(table[:, tightest]), rotate=True)
    return _Modelled(model, float(situation.search.rng.choice(_CONSTRAINT_CAUTIONS)))


def _failures(situation: Situation) -> _Modelled | None:
    """A regression on 1 for a failed run and 0 for the others. Failures at random leave it flat."""
    archive, size = situation.archive, situation.model_size
    if not archive.n_failed:
        return None
    trials = situation.nearest("failures", archive.finished, size // 2, spread=size // 2)
    has_failed = np.isinf(archive.values[trials])
    if has_failed.all() or not has_failed.any():
        return None
    model = situation.fit("failures", trials, Targets.plain(has_failed[:, None].astype(float)), rotate=True)
    # The risk that there is no getting away from: that of the safer runs.
    background = np.quantile(model.predict(archive.points[trials[~has_failed]], situation.wariness), 0.25)
    allowance = _LARGEST_RISK * (1.0 - 0.9 * situation.wariness)
    return _Modelled(model, situation.wariness, max(float(background), 0.0) + allowance)
