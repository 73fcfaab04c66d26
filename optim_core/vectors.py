"""The long parts of results, residuals and series, in a form whose memory is bounded."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optim_core.arrays import Floats, Ids

Singles = NDArray[np.float32]
#: Simulated, observed, weights and steps, as `thalweg.fit.counted` gives them.
Compared = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike]

#: Longer residual vectors are folded to this length. It is prime, so that no season or day lines up with it.
FOLDED_LENGTH = 4093
#: The most steps kept of one trial's series, over all its gauges.
MOST_STEPS = 16_384
_FEWEST_BLOCKS = 64
_MOST_BYTES = 80_000_000
_FEWEST_HELD = 16

T = TypeVar("T")


class Shelf(Mapping[int, T], Generic[T]):
    """Something large for each trial. When it is full, the least promising trials' are dropped."""

    def __init__(self, best_first: Callable[[Iterable[int]], Ids]) -> None:
        self._best_first = best_first
        self._items: dict[int, T] = {}
        self._sizes: dict[int, int] = {}
        self.n_bytes = 0

    def put(self, trial: int, item: T, n_bytes: int) -> None:
        self._items[trial], self._sizes[trial] = item, n_bytes
        self.n_bytes += n_bytes
        if self.n_bytes > _MOST_BYTES:
            # A tenth at a time, so that the sort is rare.
            for worst in self._best_first(self._items)[_FEWEST_HELD:][::-1].tolist():
                if self.n_bytes <= 0.9 * _MOST_BYTES:
                    break
                del self._items[worst]
                self.n_bytes -= self._sizes.pop(worst)

    def __getitem__(self, trial: int) -> T:
        return self._items[trial]

    def __contains__(self, trial: object) -> bool:
        return trial in self._items

    def __iter__(self) -> Iterator[int]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


def usable(residuals: ArrayLike) -> Singles | None:
    """In single precision, as they are stored. They only guide proposals, so unusable ones are ignored."""
    with np.errstate(over="ignore"):
        vector = np.array(residuals, dtype=np.float32).ravel()
    return vector if vector.size and np.isfinite(vector).all() else None


def folded(vector: Singles) -> Singles | None:
    """At most `FOLDED_LENGTH` numbers with the very same sum of squares, or None if they would overflow.

    Adding up entries under random signs (Charikar et al. 2002) keeps the distances between vectors to about
    2%. That alone would move the least sum of squares; scaled back to the true norm, it stays where it is.
    """
    if len(vector) <= FOLDED_LENGTH:
        return vector
    signed, whole = vector * _signs(len(vector)), len(vector) // FOLDED_LENGTH * FOLDED_LENGTH
    sums = signed[:whole].reshape(-1, FOLDED_LENGTH).sum(axis=0, dtype=np.float64)
    sums[: len(vector) - whole] += signed[whole:]
    norm = np.sqrt(np.einsum("i,i->", vector, vector, dtype=np.float64))
    if not sums.any():
        return usable(np.full(FOLDED_LENGTH, norm / np.sqrt(FOLDED_LENGTH)))
    return usable(sums * (norm / np.sqrt(np.einsum("i,i->", sums, sums))))


def autocorrelation(vector: Singles) -> float:
    """Between neighbours, which folding parts."""
    lagged = np.einsum("i,i->", vector[1:], vector[:-1], dtype=np.float64)
    return float(lagged / (np.einsum("i,i->", vector, vector, dtype=np.float64) or 1.0))


@lru_cache(maxsize=4)
def _signs(length: int) -> NDArray[np.int8]:
    """From the generator's raw bits, which are the same in every version of NumPy."""
    words = np.random.PCG64(0).random_raw(length // 64 + 1).astype("<u8")
    return 1 - 2 * np.unpackbits(words.view(np.uint8))[:length].astype(np.int8)


class Series(NamedTuple):
    """The observed steps of one gauge's calibration period, or of a long one the means of blocks of them."""

    simulated: Floats
    observed: Floats
    weights: Floats
    #: Their places in the whole simulation, which show where the gaps are.
    steps: Ids
    #: How many observed steps there were before they were joined in blocks.
    n_observed: int


def shortened(series: Mapping[str, Compared], earlier: Mapping[str, Series]) -> tuple[dict[str, Series], int]:
    """The usable series, and the bytes that they add: what is the same as in `earlier` is shared."""
    total = sum(np.size(each[0]) for each in series.values()) or 1
    kept, n_bytes = {}, 0
    for name, (simulated, observed, weights, steps) in series.items():
        whole = np.asarray(simulated, dtype=float)
        if not np.isfinite(whole).all():
            return {}, 0
        size = -(-total // MOST_STEPS)
        size = size if len(whole) >= _FEWEST_BLOCKS * size else 1
        places = np.asarray(steps, dtype=np.intp)[: len(whole) // size * size : size] // size
        one = Series(_means(whole, size), _means(observed, size), _means(weights, size), places, len(whole))
        if name in earlier and _has_same_frame(one, earlier[name]):
            one = earlier[name]._replace(simulated=one.simulated)
        else:
            n_bytes += one.observed.nbytes + one.weights.nbytes + one.steps.nbytes
        kept[name] = one
        n_bytes += one.simulated.nbytes
    return kept, n_bytes


def _has_same_frame(one: Series, other: Series) -> bool:
    arrays = zip(one[1:4], other[1:4], strict=True)
    return one.n_observed == other.n_observed and all(np.array_equal(*pair) for pair in arrays)


def _means(numbers: ArrayLike, size: int) -> Floats:
    """Errors that are autocorrelated tell little more than their means over short blocks do."""
    whole = np.asarray(numbers, dtype=float)
    return whole[: len(whole) // size * size].reshape(-1, size).mean(axis=1)
