"""What a parameter's range says about its scale, before any run has been made."""

import numpy as np

from optim_core.arrays import Floats
from optim_core.space import SearchSpace

#: At this bend half of the scale lies in the lowest 22% of the range.
_SHARPEST = 2.5


def usual_bends(space: SearchSpace) -> Floats:
    """A rate or a store cannot be negative, and mostly acts by its logarithm: so far, and no further.

    A range of exactly 0 to 1 is that of a share, or has been scaled already.
    """
    is_share = (space.low == 0) & (space.high == 1)
    is_amount = (space.low >= 0) & ~(is_share | space.is_log | space.is_discrete)
    ratios = np.divide(space.low, space.high, out=np.ones(space.dimension), where=is_amount)
    return -np.log(np.maximum(ratios, np.exp(-_SHARPEST)))
