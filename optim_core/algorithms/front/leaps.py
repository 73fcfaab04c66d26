"""Long moves that find parts of the front which no local step leads to."""

import numpy as np

from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.situation import Situation
from optim_core.algorithms.front.aims import Standing
from optim_core.algorithms.front.forecasts import Forecasts
from optim_core.arrays import Floats, Ids

#: Candidates of each of a scout's three kinds, and values tried for a probe's parameter.
_CANDIDATES, _VALUES = 70, 12
#: Values are drawn this far past the bounds, so that a bound itself is sometimes taken.
_OVERSHOOT = 0.05
#: The longest leap down a slope, in ranges of the parameter that moves most.
_LEAP = 1.5


def scout(situation: Situation, standing: Standing, forecasts: Forecasts) -> Floats | None:
    """Of many leaps from all over the front, the one that the models expect to beat it by the most.

    A third give one parameter any value. A third follow the way between two trials of the front (Storn and
    Price 1997), and a third go far down the slope of one objective, as suits a cost that is nearly linear.
    """
    search, archive, rng = situation.search, situation.archive, situation.search.rng
    points = archive.points[standing.trials]
    single, along, down, tips, tails = points[rng.integers(len(points), size=(5, _CANDIDATES))]
    places = rng.integers(points.shape[1], size=_CANDIDATES)
    single[np.arange(_CANDIDATES), places] = rng.uniform(-_OVERSHOOT, 1.0 + _OVERSHOOT, _CANDIDATES)
    along += rng.random((_CANDIDATES, 1)) * (tips - tails)
    slopes = rng.choice(forecasts.with_gradients(situation.point)[1], _CANDIDATES)
    down -= (
        _LEAP
        * rng.random((_CANDIDATES, 1)) ** 2
        * slopes
        / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-300)
    )
    candidates = search.space.snap(np.vstack([single, along, down]))
    if (allowed := search.allows(candidates)).any():
        candidates = candidates[allowed]
    rivals = standing.costs[standing.trials]
    if archive.pending:
        rivals = np.vstack([rivals, forecasts.at(archive.pending_points)])
    gains = standing.gains(forecasts.at(candidates), rivals)
    return first_sound(situation, candidates[np.argsort(-gains, kind="stable")])


def probe(situation: Situation, standing: Standing, forecasts: Forecasts, earlier: Ids) -> Floats | None:
    """Gives an influential parameter a value that neither the front nor an earlier probe has had.

    It does not ask the models whether that is wise: they know nothing of a piece of front beyond a hole.
    """
    rng, points = situation.search.rng, situation.archive.points
    values = rng.uniform(-_OVERSHOOT, 1.0 + _OVERSHOOT, (_VALUES, len(situation.point))).clip(0.0, 1.0)
    known = points[np.concatenate([standing.trials, earlier])]
    novelty = np.abs(values[:, None] - known).min(axis=1)
    weights = np.cumsum(forecasts.influences() * novelty.max(axis=0))
    place = int(np.searchsorted(weights, rng.random() * weights[-1]))
    candidates = np.tile(situation.point, (_VALUES, 1))
    candidates[:, place] = values[np.argsort(-novelty[:, place], kind="stable"), place]
    return first_sound(situation, situation.search.space.snap(candidates))
