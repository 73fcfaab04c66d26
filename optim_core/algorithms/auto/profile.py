"""Moves one parameter a long way, and the others to make up for it: a point on that parameter's profile.

Parameters that compensate each other form a long valley, which a move of one alone only climbs out of.
"""

from optim_core.algorithms.auto import local
from optim_core.algorithms.auto.jump import jumps
from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats

#: The share of the long moves that the model chooses; the others are random.
_SCREENED_SHARE = 0.5


def propose(situation: Situation) -> Floats | None:
    if (region := local.trust_region(situation, is_wide=True)) is None:
        return None
    candidates = jumps(situation)
    start = region.least_new(candidates) if situation.search.rng.random() < _SCREENED_SHARE else candidates[0]
    point = region.reaching(start).with_best_floats(start, held=start != situation.point)
    return first_sound(situation, point[None])
