"""Where on the front the next run should land: in its largest gap, or beyond one of its ends."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from optim_core import pareto
from optim_core.archive import Archive
from optim_core.arrays import Floats, Ids, squared_distances

#: A gain in one objective must be at least this share of the loss in the others to be worth pursuing.
LEAST_TRADE = 0.02
#: Besides the next in each objective, for each objective past the second.
_NEIGHBOURS = 6
_MOST_CONSIDERED = 300
#: The first trials, whose spread is each objective's unit until the front has an extent of its own.
_FIRST_TRIALS = 20
#: A gap counts this much for each earlier aim within `_SAME_GAP` of its width.
_DISCOUNT, _SAME_GAP = 0.5, 0.7
#: An aim's softness: for an end, for the whole front at once, and for a gap as a share of its width.
_SOFT_END, _SOFT_AHEAD, _SOFT_GAP = 0.1, 0.2, 0.3
_NARROWEST_GAP = 1e-3

#: A past aim: its trial, and the two trials that it was to lie between.
Aimed = tuple[int, int, int]


@dataclass(frozen=True)
class Standing:
    """The front as the search sees it, in units that it sets itself."""

    #: By trial id: each objective from about 0 at its best to 1 at its worst on the front.
    costs: Floats
    #: The trials worth starting from. While none is feasible, the one that comes nearest.
    trials: Ids

    @classmethod
    def of(cls, archive: Archive) -> Self:
        assert archive.best is not None
        raw, completed = archive.costs[: archive.size + 1], archive.completed
        trials = archive.front if len(archive.front) else np.array([archive.best])
        if len(trials) > _MOST_CONSIDERED:
            trials = trials[np.linspace(0, len(trials) - 1, _MOST_CONSIDERED).astype(int)]
        # A trial that gains a hair in one objective at any price in another would stretch the scale.
        for _ in range(2):
            trials = trials[pareto.front(_traded(_scaled(raw, trials, completed)[trials]))]
        return cls(_scaled(raw, trials, completed), trials)

    def nearest(self, aim: "Aim", among: Ids | None = None) -> int:
        """The trial that falls least short of the aim."""
        trials = self.trials if among is None else among
        return int(trials[aim.shortfall(self.costs[trials])[0].argmin()])

    def gains(self, costs: Floats, rivals: Floats) -> Floats:
        """By how much each row is better than every rival in some objective; below zero if one beats it."""
        return np.asarray((_traded(rivals)[None] - _traded(costs)[:, None]).max(axis=2).min(axis=1))


def _traded(costs: Floats) -> Floats:
    return costs + LEAST_TRADE * costs.sum(axis=1, keepdims=True)


def _scaled(raw: Floats, front: Ids, completed: Ids) -> Floats:
    """By the front's extent. That of a front of few trials says little, so a floor holds it up."""
    least, first = raw[front].min(axis=0), np.sort(raw[completed[:_FIRST_TRIALS]], axis=0)
    fair = first[len(first) // 3]
    fair = np.where(fair > least, fair, first[-1])
    share = 1.0 / len(front)
    ends = np.array([least, np.maximum(raw[front].max(axis=0), (1.0 - share) * least + share * fair)])
    # Rounding off the last digits makes the points the same whatever the objectives' units.
    return (pareto.scaled(raw, ends).clip(-1e30, 1e30) + 1.0).astype(np.float32).astype(float) - 1.0


@dataclass(frozen=True)
class Aim:
    """A point in scaled costs, to be passed by as much as can be in all the objectives that count."""

    target: Floats
    counts: np.typing.NDArray[np.bool_]
    #: Differences among the objectives' shortfalls smaller than this are smoothed over.
    softness: float
    #: The two trials whose gap it fills, if it does.
    between: tuple[int, int] | None = None

    def shortfall(self, costs: Floats) -> tuple[Floats, Floats]:
        """A smooth augmented Chebyshev function (Wierzbicki 1980) of each row, and its derivatives."""
        excess = np.where(self.counts, costs - self.target, -np.inf)
        largest = excess.max(axis=-1, keepdims=True)
        shares = np.exp((excess - largest) / self.softness)
        total = shares.sum(axis=-1, keepdims=True)
        smooth = (largest + self.softness * np.log(total))[..., 0]
        return smooth + LEAST_TRADE * costs.sum(axis=-1), shares / total + LEAST_TRADE


def ahead(standing: Standing) -> Aim:
    """All the objectives at once."""
    count = standing.costs.shape[1]
    return Aim(np.zeros(count), np.ones(count, dtype=bool), _SOFT_AHEAD)


def toward_an_end(standing: Standing, rng: np.random.Generator) -> Aim:
    """Some of the objectives alone: one gives an extreme, and all but one a corner."""
    count = standing.costs.shape[1]
    counts = (int(rng.integers(1, 2**count - 1)) >> np.arange(count)) % 2 == 1
    return Aim(np.zeros(count), counts, _SOFT_END)


def into_a_gap(standing: Standing, earlier: list[Aimed], archive: Archive) -> Aim:
    """Halfway between two neighbours on the front, where a trial would beat the front by the most.

    A gap that has outlasted earlier aims may be a true one, and counts for less each time.
    """
    costs, count = standing.costs[standing.trials], standing.costs.shape[1]
    if len(costs) < 2:
        return ahead(standing)
    pairs = _neighbours(costs)
    middles = costs[pairs].mean(axis=1)
    aimed = standing.costs[np.array(earlier, dtype=np.intp).reshape(-1, 3)[:, 1:]].mean(axis=1)
    is_pending = np.array([trial in archive.pending for trial, *_ in earlier], dtype=bool)
    taken = np.vstack([costs, aimed[is_pending]])
    widths = np.sqrt(squared_distances(_across(middles), _across(taken)).min(axis=1))
    # The distance of IGD+ (Ishibuchi et al. 2015), which is small where the front runs along an axis.
    behind = sum(np.square(np.maximum(taken[:, axis] - middles[:, axis, None], 0.0)) for axis in range(count))
    gains = np.minimum(np.sqrt(np.min(behind, axis=1)), widths)
    if len(aimed):
        is_near = squared_distances(_across(middles), _across(aimed)) < (_SAME_GAP * widths[:, None]) ** 2
        gains *= _DISCOUNT ** is_near.sum(axis=1)
    chosen = int(gains.argmax())
    first, second = standing.trials[pairs[chosen]].tolist()
    softness = _SOFT_GAP * max(widths[chosen], _NARROWEST_GAP)
    return Aim(middles[chosen], np.ones(count, dtype=bool), softness, (first, second))


def _across(costs: Floats) -> Floats:
    """The place on the front, whatever the distance from it."""
    return costs - costs.mean(axis=1, keepdims=True)


def _neighbours(costs: Floats) -> Ids:
    """Pairs of rows: each with its nearest, and with the next in every objective, which spans any hole."""
    count = min(_NEIGHBOURS * (costs.shape[1] - 2), len(costs) - 1)
    nearest = np.argsort(squared_distances(costs, costs), axis=1, kind="stable")[:, 1 : count + 1]
    order = np.argsort(costs, axis=0, kind="stable")
    firsts = np.concatenate([np.repeat(np.arange(len(costs)), count), order[:-1].ravel()])
    return np.column_stack([firsts, np.concatenate([nearest.ravel(), order[1:].ravel()])])
