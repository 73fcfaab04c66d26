"""Moves one parameter of the best point a long way, to leave a local minimum."""

import numpy as np

from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.moves import moved
from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats

#: Moves that the surface chooses from. With many it would always pick the shortest step.
_CANDIDATES = 6
#: Standard deviations of the move, as shares of the range; one is drawn.
_STEPS = (0.1, 0.25)


def jumps(situation: Situation) -> Floats:
    rng = situation.search.rng
    places = rng.integers(len(situation.point), size=_CANDIDATES)
    return moved(situation, places, rng.choice(_STEPS) * rng.standard_normal(_CANDIDATES))


def propose(situation: Situation) -> Floats | None:
    candidates = jumps(situation)
    if len(situation.trials) > len(situation.point) + 1:
        order = np.argsort(situation.surface.fitted().predict(candidates), kind="stable")
        return first_sound(situation, candidates[order])
    return first_sound(situation, candidates)
