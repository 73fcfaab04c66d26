"""Searches the whole range of one parameter, where a better value is easiest to believe in.

This is STEP (Swarzberg, Seront and Bersini 1994), on what earlier moves of that parameter alone have shown.
"""

import numpy as np

from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.moves import moved
from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats

#: How far below the best value a gap should reach, as a share of the median loss along the line.
_HOPED_GAIN = 0.2
#: A gap narrower than this share of the range is not split.
_NARROWEST = 0.01


def propose(situation: Situation) -> Floats | None:
    search = situation.search
    place = int(search.rng.integers(len(situation.point)))
    position = _easiest_position(*_line(situation, place), search.rng.uniform(0.85, 1.15))
    if position is None:
        return None
    step = position - situation.to_scales(situation.point)[[place]]
    return first_sound(situation, moved(situation, np.array([place]), step))


def _line(situation: Situation, place: int) -> tuple[Floats, Floats]:
    """Positions on one parameter's scale, rising, and how much worse than the present one each seemed."""
    archive = situation.archive
    trials, parents = np.array(situation.memory.moves, dtype=np.intp).reshape(-1, 2).T
    is_along = np.abs(archive.points[trials] - archive.points[parents]).argmax(axis=1) == place
    visited, losses = [situation.centre], [0.0]
    gained_since = 0.0
    for trial, parent in zip(trials[is_along][::-1].tolist(), parents[is_along][::-1].tolist(), strict=True):
        change = 1e-3 * archive.values.item(trial) - 1e-3 * archive.values.item(parent)  # sums stay finite
        if archive.better(trial, parent):
            gained_since += abs(change)
            visited.append(parent)
            losses.append(gained_since)
        else:
            visited.append(trial)
            losses.append(gained_since + change if archive.feasible(trial) and change >= 0 else np.inf)
    positions = situation.to_scales(archive.points[visited])[:, place]
    order = np.argsort(positions, kind="stable")
    return positions[order], np.array(losses)[order]


def _easiest_position(positions: Floats, losses: Floats, jitter: float) -> float | None:
    """In the gap where the flattest parabola through both ends reaches below the best value."""
    known = losses[np.isfinite(losses) & (losses > 0)]
    if len(known):
        losses = np.minimum(losses, known.max()) / known.max() + _HOPED_GAIN * np.median(known / known.max())
    else:
        losses = 1.0 + np.isinf(losses)
    # Mirrored in the bounds, so that the two end gaps count too, at less than their mirrored width.
    depths = np.sqrt(np.concatenate([losses[:1], losses, losses[-1:]]))
    ends = np.concatenate([[-0.4 * positions[0]], positions, [1.4 - 0.4 * positions[-1]]])
    widths = np.diff(ends)
    gap = (widths / (depths[:-1] + depths[1:])).argmax()
    if widths[gap] < _NARROWEST:
        return None
    return ends[gap] + jitter * widths[gap] * depths[gap] / (depths[gap] + depths[gap + 1])
