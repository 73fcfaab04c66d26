"""Changes to one parameter of the centre."""

import numpy as np

from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats, Ids

#: Points that differ in one discrete parameter, and as many again in two.
_NEIGHBOURS = 40


def moved(situation: Situation, places: Ids, steps: Floats) -> Floats:
    """A copy of the centre for each place, moved there by its step. A discrete value always changes."""
    space, rng = situation.search.space, situation.search.rng
    start, levels = situation.point[places], space.levels[places]
    if space.has_discrete:
        is_discrete = space.is_discrete[places]
        steps = np.where(is_discrete, np.copysign(np.maximum(np.abs(steps), 1.0 / levels), steps), steps)
        steps = np.where(is_discrete & (np.abs(start + steps - 0.5) > 0.5), -steps, steps)
        is_unordered = situation.encoding.is_unordered[places]
        counts = np.where(is_unordered, levels, 2.0)
        others = (start + rng.integers(1, counts.astype(int)) / counts) % 1.0
        steps = np.where(is_unordered, others - start, steps)
    # From a bound, the only way is inward.
    steps = np.where(start == 0.0, np.abs(steps), np.where(start == 1.0, -np.abs(steps), steps))
    points = np.tile(situation.point, (len(places), 1))
    points[np.arange(len(places)), places] += steps
    return space.snap(points)


def discrete_neighbours(situation: Situation) -> Floats:
    """Points a step away in one integer or choice or, some of them, in two."""
    space, rng = situation.search.space, situation.search.rng
    places = rng.choice(np.flatnonzero(space.is_discrete), 2 * _NEIGHBOURS)
    steps = 0.7 * rng.standard_normal(len(places)) / space.levels[places]
    singles, seconds = np.split(moved(situation, places, steps), 2)
    return np.vstack([singles, np.where(seconds == situation.point, singles, seconds)])
