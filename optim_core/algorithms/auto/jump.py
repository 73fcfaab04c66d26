"""Moves one parameter of the best point a long way, to leave a local minimum."""

import numpy as np

from optim_core.algorithms.auto.limits import Limits
from optim_core.algorithms.auto.moves import moved
from optim_core.algorithms.auto.situation import Situation
from optim_core.archive import to_unit_range
from optim_core.arrays import Floats
from optim_core.surrogates.rbf import CubicRBF

# With many candidates the surrogate would always pick the shortest step.
_CANDIDATES = 6
_STEPS = (0.1, 0.25)
_SURROGATE_POINTS = 120


def propose(situation: Situation) -> Floats | None:
    archive, search, inputs = situation.archive, situation.search, situation.encoding.inputs
    places = search.rng.integers(len(situation.point), size=_CANDIDATES)
    candidates = moved(situation, places, search.rng.choice(_STEPS) * search.rng.standard_normal(_CANDIDATES))
    is_safe = (Limits(situation, constraints=False).excess(candidates) <= 0).all(axis=1)
    is_new = [situation.is_new(point) for point in candidates]
    candidates = candidates[is_safe & is_new]
    if not len(candidates):
        return None
    if len(situation.trials) <= situation.encoding.size + 1:
        return candidates[0]
    trials = situation.nearest(
        "", situation.trials, 0, spread=max(_SURROGATE_POINTS, situation.model_size // 2)
    )
    merits = archive.merits(trials)
    surrogate = CubicRBF.fit(
        inputs(archive.points[trials]), to_unit_range(np.minimum(merits, np.median(merits)))
    )
    return candidates[surrogate.predict(inputs(candidates)).argmin()]
