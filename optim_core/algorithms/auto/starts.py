"""Where a new descent by the residuals begins, once the best one has reached its bottom.

A poor valley is often one in which a process is switched off: a store drains so fast, or a threshold lies so
high, that its parameters no longer matter. No step shows the way out, and a random start falls asleep in the
same way. So the parameters that matter least at the bottom are sent, together, to one end of their ranges.
"""

from dataclasses import dataclass

import numpy as np

from optim_core.algorithms.auto import least_squares
from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats

#: A parameter's effect is that of a move by this share of its scale, each way.
_MOVE = 0.15
#: No parameter is weak whose effect is over this share of the greatest.
_WEAK = 0.25
#: The weak parameters land within this share of their scales from the end.
_NEAR_END = 0.05


@dataclass(frozen=True)
class Start:
    #: 0 for the low ends of the ranges, 1 for the high ends.
    end: float
    #: Whether the other parameters stay as they are at the bottom. If not they are drawn anew.
    keeps_others: bool
    #: The share of the parameters that count as weak is drawn from this range, so that no two starts agree.
    weak_share: tuple[float, float]
    #: The descent begins from the best of so many runs.
    n_tries: int


#: Taken in turn.
STARTS = (
    Start(0.0, keeps_others=False, weak_share=(0.5, 0.7), n_tries=4),
    Start(0.0, keeps_others=True, weak_share=(0.3, 0.6), n_tries=1),
    # Not every valley lies near an end.
    Start(0.0, keeps_others=False, weak_share=(0.0, 0.0), n_tries=8),
    Start(1.0, keeps_others=False, weak_share=(0.5, 0.7), n_tries=4),
    Start(1.0, keeps_others=True, weak_share=(0.3, 0.6), n_tries=1),
)


def propose(bottom: Situation, start: Start, anywhere: Floats) -> Floats:
    """`anywhere` is a random point. It stands in if the effects are unknown, or a run may well fail."""
    if (effects := _effects(bottom)) is None:
        return anywhere
    rng = bottom.search.rng
    is_weak = effects.argsort(kind="stable").argsort() < rng.uniform(*start.weak_share) * len(effects)
    is_weak &= effects < _WEAK * effects.max()
    ends = bottom.from_scales(np.abs(start.end - rng.uniform(0.0, _NEAR_END, len(anywhere))))
    # A choice with no order has no ends.
    ends = np.where(bottom.encoding.is_unordered, anywhere, ends)
    point = np.where(is_weak, ends, bottom.point if start.keeps_others else anywhere)
    sound = first_sound(bottom, bottom.search.space.snap(point[None]))
    return anywhere if sound is None else sound


def _effects(bottom: Situation) -> Floats | None:
    """How far the model of the residuals says that each parameter moves them."""
    if (fit := least_squares.fitted(bottom, "residuals", bottom.archive.residuals)) is None:
        return None
    model, axes = fit[2], np.eye(len(bottom.point))
    near = bottom.from_scales(bottom.to_scales(bottom.point) + _MOVE * np.vstack([axes, -axes]))
    changes = np.linalg.norm(model.predict(near) - model.predict(bottom.point[None]), axis=1)
    return np.asarray(changes.reshape(2, -1).sum(axis=0))
