"""Changes to one parameter of the centre."""

import numpy as np

from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats, Ids

#: Points that differ in one discrete parameter, and as many again in two.
_NEIGHBOURS = 40


def moved(situation: Situation, places: Ids, steps: Floats) -> Floats:
    """A copy of the centre for each place, moved by its step along that scale. A discrete value changes."""
    space, rng = situation.search.space, situation.search.rng
    on_scales = situation.to_scales(situation.point)
    start, levels = on_scales[places], space.levels[places]
    if space.has_discrete:
        is_discrete = space.is_discrete[places]
        steps = np.where(is_discrete, np.copysign(np.maximum(np.abs(steps), 1.0 / levels), steps), steps)
        steps = np.where(is_discrete & (np.abs(start + steps - 0.5) > 0.5), -steps, steps)
        is_unordered = situation.encoding.is_unordered[places]
        counts = np.where(is_unordered, levels, 2.0)
        others = (start + rng.integers(1, counts.astype(int)) / counts) % 1.0
        steps = np.where(is_unordered, others - start, steps)
    # From a bound, the only way is inward.
    held = situation.point[places]
    steps = np.where(held == 0.0, np.abs(steps), np.where(held == 1.0, -np.abs(steps), steps))
    is_moved = np.arange(len(on_scales)) == places[:, None]
    return space.snap(np.where(is_moved, situation.from_scales(on_scales + steps[:, None]), situation.point))


def discrete_neighbours(situation: Situation) -> Floats:
    """Points a step away in one integer or choice or, some of them, in two."""
    space, rng = situation.search.space, situation.search.rng
    places = rng.choice(np.flatnonzero(space.is_discrete), 2 * _NEIGHBOURS)
    steps = 0.7 * rng.standard_normal(len(places)) / space.levels[places]
    singles, seconds = np.split(moved(situation, places, steps), 2)
    return np.vstack([singles, np.where(seconds == situation.point, singles, seconds)])
