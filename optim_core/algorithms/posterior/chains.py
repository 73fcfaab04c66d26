"""Many Metropolis chains that run side by side on the unit cube, and learn their steps from each other."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from optim_core.arrays import Floats, Ids, squared_distances

#: −2 log density of each point; infinite where the prior is zero.
Misfit = Callable[[Floats], Floats]

_COOLING = 1.55  # from one stage's heat to the next
_MOST_STAGES = 25
_JUMP_SHARE = 0.1  # of the differences are taken whole, which carries a chain to another mode
_TAIL_DEGREES = 8.0
_ACCEPTANCE = 0.27
_EDGE = 1e-9


class Chains:
    """Each half learns its moves from the other, which keeps the density (Goodman and Weare 2010)."""

    def __init__(self, misfit: Misfit, starts: Floats, rng: np.random.Generator, *, is_tied: bool) -> None:
        """`is_tied` says that there is an equality, which only steps along differences keep."""
        self._misfit, self._rng, self._is_tied = misfit, rng, is_tied
        self.points = starts.clip(_EDGE, 1 - _EDGE)
        self.misfits = misfit(self.points)
        self._sizes = [1.0 / np.sqrt(starts.shape[1]), 0.5, 0.5]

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
        logs = np.where(
            is_allowed, -0.5 * (1 / new - 1 / old) * np.where(is_allowed, self.misfits, 0), -np.inf
        )
        if not is_allowed.any():
            return
        shares = np.cumsum(special.softmax(logs))
        marks = (np.arange(len(shares)) + self._rng.random()) / len(shares) * shares[-1]
        chosen = self._rng.permutation(np.searchsorted(shares, marks))
        self.points, self.misfits = self.points[chosen], self.misfits[chosen]

    def run(self, heat: float, steps: int) -> None:
        halves = np.array_split(np.arange(len(self.points)), 2)
        for step in range(steps * (2 if self._is_tied else 1)):
            kind = 0 if self._is_tied else step % 3
            for moving, others in (halves, halves[::-1]):
                propose = (self._differences, self._autoregressive, self._between_clusters)[kind]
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
        """Differential evolution (ter Braak 2006)."""
        count = len(points)
        first, second = self._rng.integers(len(others), size=(2, count))
        sizes = np.where(
            self._rng.random(count) < _JUMP_SHARE, 1.0, size * self._rng.lognormal(0.0, 0.8, count)
        )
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

    def _between_clusters(self, points: Floats, others: Floats, size: float) -> tuple[Floats, Floats]:
        """A fresh draw from a mixture with one part for each cluster of the others.

        It gives separate modes their true shares, whatever shares the chains began with.
        """
        rng, scores, known = self._rng, special.ndtri(points), special.ndtri(others)
        (count, dimension), labels = points.shape, _clusters(known, rng)
        groups = [known[labels == label] for label in np.unique(labels)]
        means = np.array([group.mean(axis=0) for group in groups])
        scatters = np.array(
            [(group - mean).T @ (group - mean) for group, mean in zip(groups, means, strict=True)]
        )
        pooled = scatters.sum(axis=0) / len(known)
        pooled += np.diag(1e-4 * pooled.diagonal() + 1e-14)
        sizes = np.array([len(group) for group in groups])[:, None, None]
        factors = np.linalg.cholesky((scatters + dimension * pooled) / (sizes + dimension))
        inverses, log_volumes = np.linalg.inv(factors), np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)

        def log_density(scores: Floats) -> Floats:
            squares = np.square((scores - means[:, None]) @ inverses.transpose(0, 2, 1)).sum(axis=2)
            logs = (
                -0.5 * (dimension + _TAIL_DEGREES) * np.log1p(squares / _TAIL_DEGREES) - log_volumes[:, None]
            )
            return np.logaddexp.reduce(logs, axis=0) + 0.5 * np.square(scores).sum(axis=1)

        chosen = rng.integers(len(groups), size=count)
        steps = rng.standard_normal(points.shape) * np.sqrt(
            _TAIL_DEGREES / rng.chisquare(_TAIL_DEGREES, (count, 1))
        )
        moved = means[chosen] + np.einsum("ijk,ik->ij", factors[chosen], steps)
        return special.ndtr(moved), log_density(scores) - log_density(moved)


def _clusters(points: Floats, rng: np.random.Generator) -> Ids:
    """A few steps of k-means, from the two or three points that lie farthest apart."""
    points = points / (points.std(axis=0) + 1e-12)
    centres = points[rng.integers(len(points), size=1)]
    for _ in range(rng.integers(1, 3)):
        centres = np.vstack([centres, points[squared_distances(points, centres).min(axis=1).argmax()]])
    for _ in range(3):
        labels = squared_distances(points, centres).argmin(axis=1)
        centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    return labels
