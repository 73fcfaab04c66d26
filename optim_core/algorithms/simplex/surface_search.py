"""The global search of a surrogate, in batches: one prediction at a time would cost minutes a run."""

from collections.abc import Callable

import numpy as np

from optim_core.arrays import Floats
from optim_core.search import Search

Score = Callable[[Floats], Floats]

_BATCH = 160
_ELITE = 16


def allowed_scores(search: Search, score: Score, candidates: Floats) -> Floats:
    """Infinite outside the linear constraints, unless all are: then the pick is repaired when submitted."""
    scores, allowed = score(candidates), search.allows(candidates)
    return np.where(allowed, scores, np.inf) if allowed.any() else scores


def lowest_points(search: Search, score: Score, seeds: Floats, rounds: int = 10) -> Floats:
    """The lowest points found, best first, by an evolution that starts from the whole cube and the seeds."""
    rng, dimension = search.rng, search.space.dimension
    candidates = np.vstack([rng.random((_BATCH, dimension)), _offspring(seeds, rng)])
    elite, elite_scores = candidates[:0], np.zeros(0)
    for _ in range(rounds):
        candidates = search.space.snap(candidates)
        scores = np.concatenate([elite_scores, allowed_scores(search, score, candidates)])
        kept = np.argsort(scores, kind="stable")[:_ELITE]
        elite, elite_scores = np.vstack([elite, candidates])[kept], scores[kept]
        candidates = _offspring(elite, rng)
    return elite


def _offspring(parents: Floats, rng: np.random.Generator) -> Floats:
    """Half are recombined, at the parents' own spread; half jump in a few coordinates, at any scale."""
    count, dimension = _BATCH // 2, parents.shape[1]
    mixed = parents.mean(axis=0) + 1.2 * parents.std(axis=0) * rng.standard_normal((count, dimension))
    moved = rng.random((count, dimension)) < 1 / dimension
    moved[np.arange(count), rng.integers(dimension, size=count)] = True
    steps = 10 ** rng.uniform(-2.5, -0.3, (count, 1)) * rng.standard_normal((count, dimension))
    return np.vstack([mixed, parents[rng.integers(min(4, len(parents)), size=count)] + moved * steps])
