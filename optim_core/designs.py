"""Space-filling designs on the unit cube, and the opening phase that algorithms build on them."""

from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from optim_core.arrays import Floats, squared_distances
from optim_core.search import Search
from optim_core.surrogates.bends import straightened

DESIGN = "design"
DesignKind = Literal["latin-hypercube", "symmetric-latin-hypercube", "uniform"]

_MAXIMIN_DRAWS = 50
_MOST_DISTANCES = 4_000_000  # over all draws, which bounds the cost of a large design


def uniform(size: int, dimension: int, rng: np.random.Generator) -> Floats:
    return rng.random((size, dimension))


def latin_hypercube(size: int, dimension: int, rng: np.random.Generator) -> Floats:
    """One point in each of `size` equal slices of every axis (McKay et al. 1979)."""
    slices = rng.random((size, dimension)).argsort(axis=0)
    return (slices + rng.random((size, dimension))) / size


def symmetric_latin_hypercube(size: int, dimension: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube of pairs mirrored through the centre (Ye et al. 2000).

    An odd size would need the centre itself, a gift to problems with their optimum there, so it is the
    next even design less one point.
    """
    pairs = (size + 1) // 2
    half = latin_hypercube(pairs, dimension, rng) / 2
    half = np.where(rng.random(half.shape) < 0.5, half, 1.0 - half)
    return np.vstack([half, 1.0 - half])[:size]


_DESIGNS = {
    "latin-hypercube": latin_hypercube,
    "symmetric-latin-hypercube": symmetric_latin_hypercube,
    "uniform": uniform,
}


@lru_cache(maxsize=16)
def _design_points(kind: DesignKind, size: int, dimension: int, seed: int) -> Floats:
    return _DESIGNS[kind](size, dimension, np.random.default_rng(seed))


def _maximin_seed(kind: DesignKind, size: int, dimension: int, rng: np.random.Generator) -> int:
    """Of several draws, the one whose closest two points lie farthest apart (Johnson et al. 1990)."""

    def least_distance(seed: int) -> float:
        points = _design_points(kind, size, dimension, seed)
        return squared_distances(points, points)[np.triu_indices(size, 1)].min()

    draws = min(_MAXIMIN_DRAWS, _MOST_DISTANCES // size**2) if size > 1 else 0
    return max(rng.integers(2**31, size=draws).tolist(), key=least_distance, default=int(rng.integers(2**31)))


class InitialDesign(BaseModel):
    """A part of an algorithm's state. It holds a seed and not the points, to keep the state small."""

    model_config = ConfigDict(extra="forbid")

    kind: DesignKind
    seed: int
    size: int
    issued: int = 0
    #: The design is over when the archive has this many trials, wherever they came from.
    ends_at: int

    @classmethod
    def plan(
        cls,
        search: Search,
        size: int,
        kind: DesignKind = "latin-hypercube",
        *,
        restart: bool = False,
        maximin: bool = False,
    ) -> Self:
        """A design that brings the archive to `size` trials or, on a restart, adds that many."""
        archive = search.archive
        ends_at = size + (archive.size if restart else 0)
        if archive.size and not restart:
            # Imported points on a line or plane, however many, say nothing of the other directions.
            spanned = np.linalg.matrix_rank(
                archive.points[1 : archive.size + 1] - archive.points[1], tol=1e-6
            )
            ends_at = max(ends_at, archive.size + min(search.space.dimension - int(spanned), size - 1))
        own_size = max(0, min(ends_at - archive.size, search.budget - archive.spent))
        if maximin:
            seed = _maximin_seed(kind, own_size, search.space.dimension, search.rng)
        else:
            seed = int(search.rng.integers(2**31))
        return cls(kind=kind, seed=seed, size=own_size, ends_at=ends_at)

    def all_issued(self, search: Search) -> bool:
        return search.archive.size >= self.ends_at

    def submit_next(self, search: Search, bends: Floats | None = None) -> int:
        """The next point of the design or, past its end, one more for a worker who would be idle.

        With `bends`, the points lie evenly on those scales.
        """
        if self.issued < self.size:
            point = _design_points(self.kind, self.size, search.space.dimension, self.seed)[self.issued]
            self.issued += 1
            point = point if bends is None else straightened(point, bends)
            if search.allows(point):
                return search.submit(point, DESIGN)
        return search.submit(search.random_point(bends), DESIGN)
