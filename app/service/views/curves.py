"""Long series made small enough to draw, with their extremes kept."""

from collections.abc import Sequence

import numpy as np

from app.service.views.ledger import Rows
from optim_core.arrays import Floats

_RANKS = 150
_MOST_DOTS = 4_000
_CELLS_A_SIDE = 120


def peak_steps(lines: Sequence[Floats], most: int) -> tuple[Rows, int]:
    """About `most` steps, and the length of the stretches in each of which they hold every line's extremes.

    A stretch is about a pixel wide, so the picture is that of all the steps. NaN is a gap.
    """
    n_steps = len(lines[0])
    if n_steps <= most:
        return np.arange(n_steps), 1
    length = -(-n_steps // max(most // (2 * len(lines)), 1))
    starts = np.arange(0, n_steps, length)
    kept = [np.array([0, n_steps - 1])]
    for line in lines:
        stretches = np.append(line, np.full(-n_steps % length, np.nan)).reshape(-1, length)
        gaps = ~np.isfinite(stretches)
        kept += [starts + np.where(gaps, -np.inf, sign * stretches).argmax(axis=1) for sign in (1, -1)]
    return np.unique(np.concatenate(kept)), length


def duration_ranks(size: int) -> Rows:
    """The ranks, from 1 to `size`, at which to draw a duration curve. It is steep at both ends."""
    tail = np.geomspace(1, size, _RANKS).round()
    return np.unique([*tail, *(size + 1 - tail), *np.linspace(1, size, _RANKS).round()]).astype(int)


def distinct_dots(x: Floats, y: Floats) -> Rows:
    """Of dots that would cover each other, one. A dot that stands alone always stays."""
    if len(x) <= _MOST_DOTS:
        return np.arange(len(x))
    low, high = min(x.min(), y.min()), max(x.max(), y.max())
    column, row = (((each - low) / (high - low or 1) * _CELLS_A_SIDE).astype(int) for each in (x, y))
    _, firsts = np.unique(column * (_CELLS_A_SIDE + 1) + row, return_index=True)
    # An even sample as well shows where the dots are dense.
    even = np.linspace(0, len(x) - 1, _MOST_DOTS // 2).astype(int)
    return np.unique([*firsts, *even, x.argmax(), y.argmax()])
