"""Many Metropolis chains that run side by side on the unit cube, and learn their steps from each other."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from optim_core.arrays import Floats

#: −2 log density of each point; infinite where the prior is zero.
Misfit = Callable[[Floats], Floats]

_COOLING = 1.55  # from one stage's heat to the next
_MOST_STAGES = 25
_JUMP_SHARE = 0.1  # of the differences are taken whole, which carries a chain to another mode
_TAIL_DEGREES = 8.0
_ACCEPTANCE = 0.27
_EDGE = 1e-9


class Chains:
    """Each half moves with what it learns from the other, which keeps the density (Goodman and Weare 2010)."""

    def __init__(self, misfit: Misfit, starts: Floats, rng: np.random.Generator) -> None:
        self._misfit, self._rng = misfit, rng
        self.points = starts.clip(_EDGE, 1 - _EDGE)
        self.misfits = misfit(self.points)
        self._sizes = [1.0 / np.sqrt(starts.shape[1]), 0.5]

    def cool(self, start: float, end: float, steps: int) -> None:
        """From one heat to a lower, in stages of so many steps. On the way, poor modes empty."""
        n_stages = min(math.ceil(math.log(start / end, _COOLING)), _MOST_STAGES)
        for warmer, cooler in pairwise(np.geomspace(start, end, n_stages + 1)):
            self._resample(warmer, cooler)
            self.run(cooler, steps)

    def draw(self, count: int, steps: int) -> Floats:
        """Where the chains are at a heat of 1, after each of `count` spells of so many steps."""
        draws = []
        for _ in range(count):
            self.run(1.0, steps)
            draws.append(self.points.copy())
        return np.vstack(draws)

    def _resample(self, old: float, new: float) -> None:
        """Systematic resampling (Kitagawa 1996), from the density at one heat to that at another."""
        is_allowed = np.isfinite(self.misfits)
        logs = np.where(is_allowed, -0.5 * (1 / new - 1 / old) * np.where(is_allowed, self.misfits, 0), -np.inf)
        if not is_allowed.any():
            return
        shares = np.cumsum(special.softmax(logs))
        marks = (np.arange(len(shares)) + self._rng.random()) / len(shares) * shares[-1]
        chosen = self._rng.permutation(np.searchsorted(shares, marks))
        self.points, self.misfits = self.points[chosen], self.misfits[chosen]

    def run(self, heat: float, steps: int) -> None:
        halves = np.array_split(np.arange(len(self.points)), 2)
        for step in range(steps):
            kind = step % 2
            for moving, others in (halves, halves[::-1]):
                propose = (self._differences, self._autoregressive)[kind]
                proposed, log_ratios = propose(self.points[moving], self.points[others], self._sizes[kind])
                is_inside = ((proposed > 0) & (proposed < 1)).all(axis=1)
                misfits = np.full(len(moving), np.inf)
                if is_inside.any():
                    misfits[is_inside] = self._misfit(proposed[is_inside])
                with np.errstate(invalid="ignore"):
                    gains = log_ratios + 0.5 * (self.misfits[moving] - misfits) / heat
                is_taken = gains > -self._rng.standard_exponential(len(moving))
                self.points[moving[is_taken]] = proposed[is_taken]
                self.misfits[moving[is_taken]] = misfits[is_taken]
                size = self._sizes[kind] * np.exp(0.5 * (is_taken.mean() - _ACCEPTANCE))
                self._sizes[kind] = min(max(size, 0.02), 1.0)

    def _differences(self, points: Floats, others: Floats, size: float) -> tuple[Floats, Floats]:
        """Differential evolution (ter Braak 2006). Its steps keep any equality that all the chains meet."""
        count = len(points)
        first, second = self._rng.integers(len(others), size=(2, count))
        sizes = np.where(self._rng.random(count) < _JUMP_SHARE, 1.0, size * self._rng.uniform(0.3, 1.7, count))
        return points + sizes[:, None] * (others[first] - others[second]), np.zeros(count)

    def _autoregressive(self, points: Floats, others: Floats, size: float) -> tuple[Floats, Floats]:
        """A Crank-Nicolson step that keeps a Student's t fitted to the others (Grumitt and others 2024).

        It works on normal scores, in which a parameter that the data leave free is itself normal.
        """
        (count, dimension), rng = points.shape, self._rng
        scores, known = special.ndtri(points), special.ndtri(others)
        mean = known.mean(axis=0)
        covariance = (known - mean).T @ (known - mean) / len(known)
        covariance += np.diag(1e-4 * covariance.diagonal() + 1e-14)
        factor = np.linalg.cholesky(covariance)
        before = linalg.solve_triangular(factor, (scores - mean).T, lower=True, check_finite=False).T
        shape, old = 0.5 * (dimension + _TAIL_DEGREES), _TAIL_DEGREES + np.square(before).sum(axis=1)
        spreads = size * np.sqrt(0.5 * old / rng.standard_gamma(shape, count))
        after = np.sqrt(1 - size**2) * before + spreads[:, None] * rng.standard_normal(points.shape)
        moved, new = mean + after @ factor.T, _TAIL_DEGREES + np.square(after).sum(axis=1)
        log_ratios = shape * np.log(new / old) + 0.5 * (np.square(scores) - np.square(moved)).sum(axis=1)
        return special.ndtr(moved), log_ratios
