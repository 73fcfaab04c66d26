"""What "best" means, with one objective or several. The engine, the server and the views all ask here.

Everything works on *costs*: a table with a row for each trial and a column for each objective, in which
less is better. A row that is not finite throughout is left out, which is how a caller marks a trial that
failed or is not feasible. Answers are row numbers, and of equal rows the earliest comes first.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv

from optim_core.arrays import Floats, Ids

#: The hypervolume's reference point lies this share of the front's extent beyond its worst values.
_REFERENCE_MARGIN = 0.1
_RAYS = 4096
_BLOCK = 256


def sign(direction: str) -> float:
    """A value times this is a cost, and a cost times this is the value."""
    return -1.0 if direction == "maximize" else 1.0


def costs_of(objectives: Mapping[str, str], metrics: Iterable[Mapping[str, float | None] | None]) -> Floats:
    """A row for each trial's metrics. Give None for a trial that is to be left out."""
    rows = [[(each or {}).get(name) for name in objectives] for each in metrics]
    signs = [sign(direction) for direction in objectives.values()]
    return np.array(rows, dtype=float).reshape(-1, len(objectives)) * signs


def beats(costs: ArrayLike, others: ArrayLike) -> NDArray[np.bool_]:
    """No worse in any objective, and better in one. Rows broadcast; two plain numbers will do too."""
    costs, others = np.atleast_1d(costs), np.atleast_1d(others)
    return np.asarray((costs <= others).all(axis=-1) & (costs < others).any(axis=-1))


def front(costs: Floats) -> Ids:
    """The rows that no other beats, in the order of the first objective."""
    rows = _counted(costs)
    rows = rows[np.lexsort(costs[rows].T[::-1])]
    # In this order only an earlier row can beat a later one.
    if costs.shape[1] <= 2 and len(rows):
        ordered = costs[rows]
        is_first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
        last = ordered[is_first, -1]
        stands = last < np.minimum.accumulate(np.append(np.inf, last[:-1]))
        return rows[stands[np.cumsum(is_first) - 1]]
    kept = rows[:0]
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        block = block[~_any_beats(costs[kept], costs[block])]
        kept = np.concatenate([kept, block[~_any_beats(costs[block], costs[block])]])
    return kept


def _any_beats(rivals: Floats, costs: Floats) -> NDArray[np.bool_]:
    no_worse, better = np.ones((len(rivals), len(costs)), bool), np.zeros((len(rivals), len(costs)), bool)
    for theirs, ours in zip(rivals.T, costs.T, strict=True):
        no_worse &= theirs[:, None] <= ours
        better |= theirs[:, None] < ours
    return np.asarray((no_worse & better).any(axis=0))


def extremes(costs: Floats) -> Ids:
    """For each objective, the row of the front that is best in it. Empty if there is no front."""
    rows = front(costs)
    return rows[costs[rows].argmin(axis=0)] if len(rows) else rows


def best(costs: Floats) -> int | None:
    """The best row or, with several objectives, the front's balanced compromise.

    Each objective is scaled from 0 at its best on the front to 1 at its worst there. The compromise is the
    row whose largest such shortfall is least, so no objective's unit matters.
    """
    rows = front(costs)
    if not len(rows):
        return None
    # Rounded, so that a change of units cannot break a tie.
    shortfalls = scaled(costs[rows], costs[rows]).round(12)
    return int(rows[np.lexsort((rows, shortfalls.sum(axis=1), shortfalls.max(axis=1)))[0]])


def improvements(costs: Floats) -> Ids:
    """The rows that no earlier row beats or equals: the new bests, or the newcomers to the front."""
    rows = _counted(costs)
    if costs.shape[1] == 1:
        least = np.minimum.accumulate(np.concatenate([[np.inf], costs[rows, 0]]))
        return rows[least[1:] < least[:-1]]
    found, standing = [], costs[:0]
    for row in rows.tolist():
        if not (standing <= costs[row]).all(axis=1).any():
            found.append(row)
            standing = np.vstack([standing[(standing < costs[row]).any(axis=1)], costs[row]])
    return np.array(found, dtype=np.intp)


def progress(costs: Floats) -> Floats:
    """After each row, the hypervolume of the front so far, as a share of the last front's.

    That is the volume which the front beats, up to a point a tenth beyond the last front's worst values. For
    a narrow front to show the way to it, the median row stands in for the worst wherever it is worse.
    The volume is summed along rays from that point (Deng and Zhang 2019), which is right to about 0.005.
    """
    shares, rows = np.zeros(len(costs)), improvements(costs)
    if not len(rows):
        return shares
    last = costs[rows][front(costs[rows])]
    middle = np.quantile(costs[_counted(costs)], 0.5, axis=0, method="higher")
    room = 1.0 + _REFERENCE_MARGIN - scaled(costs[rows], np.vstack([last, np.maximum(middle, last[0])]))
    rays = directions(costs.shape[1], _RAYS)
    lengths = np.zeros(len(rays))
    for row, corner in zip(rows.tolist(), room, strict=True):
        np.maximum(lengths, ray_lengths(corner[None], rays)[0], out=lengths)
        shares[row] = np.sum(lengths ** costs.shape[1])
    return np.maximum.accumulate(shares) / shares.max()


def ray_lengths(corners: Floats, rays: Floats) -> Floats:
    """By corner and ray: how far the ray from zero stays within the box from zero to that corner."""
    lengths = corners[:, :1] / rays[:, 0]
    for axis in range(1, rays.shape[1]):
        np.minimum(lengths, corners[:, axis, None] / rays[:, axis], out=lengths)
    return lengths


def scaled(costs: Floats, by: Floats) -> Floats:
    """Each column from 0 at the least of the rows `by` to 1 at their largest. Halves cannot overflow."""
    least = 0.5 * by.min(axis=0)
    extent = 0.5 * by.max(axis=0) - least
    with np.errstate(over="ignore"):
        return np.clip((0.5 * costs - least) / np.where(extent > 0, extent, 1.0), -1e100, 1e100)


@cache
def directions(n_objectives: int, count: int) -> Floats:
    """Unit vectors spread evenly over the directions in which every objective grows."""
    # A Kronecker lattice, carried onto the sphere one coordinate at a time.
    places = np.arange(count) + 0.5
    shares = [places / count, places * (math.sqrt(5.0) - 1.0) / 2.0 % 1.0, places * math.sqrt(2.0) % 1.0]
    squares, left = [], np.ones(count)
    for axis in range(n_objectives - 1):
        squares.append(left * betaincinv(0.5, 0.5 * (n_objectives - 1 - axis), shares[axis]))
        left = left - squares[-1]
    return np.sqrt(np.maximum([*squares, left], 1e-24)).T


def _counted(costs: Floats) -> Ids:
    return np.flatnonzero(np.isfinite(costs).all(axis=1))
