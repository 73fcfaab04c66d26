"""Changes an integer or a choice, and moves the floats to suit.

Once the floats are tuned to one set of discrete values, any other set looks worse until they follow.
"""

from optim_core.algorithms.auto import local
from optim_core.algorithms.auto.moves import discrete_neighbours
from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats

#: Changes that the model chooses from. With many it would always pick the same.
_CANDIDATES = 6


def propose(situation: Situation) -> Floats | None:
    if (region := local.trust_region(situation)) is None:
        return None
    start = region.least_new(discrete_neighbours(situation)[:_CANDIDATES])
    return region.reaching(start).with_best_floats(start)
