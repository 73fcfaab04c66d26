"""The methods that evolve a complex (Rahnamay Naeini et al. 2018, appendices A to D).

A step replaces the worst of some parents with an offspring, which takes up to four model runs. A core
keeps no state: from the parents and the tries so far it names the next point, or the offspring.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from optim_core.algorithms.shuffled_complex.options import CoreName
from optim_core.arrays import Floats, Ids
from optim_core.search import Search


@dataclass(slots=True)
class Move:
    origin: str
    point: Floats


def random_within(points: Floats, rng: np.random.Generator) -> Floats:
    """Uniform in the smallest box around the points."""
    low = points.min(axis=0)
    return low + (points.max(axis=0) - low) * rng.random(len(low))


@lru_cache(maxsize=32)
def _mixture(n_parents: int, factor: float) -> Floats:
    """Weights that give centroid + factor · (last − centroid), the centroid being of all but the last."""
    return np.append(np.full(n_parents - 1, (1.0 - factor) / (n_parents - 1)), factor)


class Core(ABC):
    """Lists of trials, be they members or parents, are always sorted best first."""

    name: ClassVar[CoreName]
    best_is_always_a_parent: ClassVar[bool] = True
    fewest_parents: ClassVar[int] = 2

    def __init__(self, search: Search) -> None:
        self._archive = search.archive
        self._rng = search.rng
        self._dimension = search.space.dimension
        self._n_parents = max(self._dimension + 1, self.fewest_parents)

    def parent_ranks(self, complex_size: int, n_steps: int, rng: np.random.Generator) -> Ids:
        """A row of ranks for each step, drawn with the triangular probabilities of eq. A1."""
        # The first arrivals of exponential clocks are a weighted draw without replacement.
        arrivals = rng.standard_exponential((n_steps, complex_size)) / np.arange(complex_size, 0, -1)
        if self.best_is_always_a_parent:
            arrivals[:, 0] = -1.0
        return np.sort(arrivals.argsort()[:, : self._n_parents])

    @abstractmethod
    def advance(self, parents: list[int], tries: list[int], members: list[int]) -> Move | int:
        """The next point to try or, when the step is over, the trial that replaces the worst parent."""

    def _points(self, trials: list[int]) -> Floats:
        return self._archive.points.take(trials, axis=0)

    def _from_centroid(self, trials: list[int], factor: float) -> Floats:
        """From the centroid of all but the last trial, `factor` of the way to the last."""
        return _mixture(len(trials), factor).dot(self._points(trials))


class MCCE(Core):
    """Modified competitive complex evolution: Nelder and Mead's moves, less the shrink (appendix A)."""

    name = "mcce"

    def advance(self, parents: list[int], tries: list[int], members: list[int]) -> Move | int:
        if not tries:
            return Move("mcce:reflection", self._from_centroid(parents, -1.0))  # eq. A2
        if len(tries) == 1:
            return self._after_reflection(parents, tries[0])
        better, reflection, latest = self._archive.better, tries[0], tries[-1]
        if better(reflection, parents[-1]):
            return latest if better(latest, reflection) else reflection
        if len(tries) == 2 and (better(parents[-1], latest) or self._archive.failed(latest)):
            return self._multinormal(parents)
        return latest

    def _after_reflection(self, parents: list[int], reflection: int) -> Move | int:
        rank = self._archive.rank
        reached = rank(reflection)
        if reached >= rank(parents[-1]):
            return Move("mcce:inside-contraction", self._from_centroid(parents, 0.5))  # eq. A5
        if reached >= rank(parents[-2]):
            reflected = [*parents[:-1], reflection]
            return Move("mcce:outside-contraction", self._from_centroid(reflected, 0.5))  # eq. A4
        if reached < rank(parents[0]):
            return Move("mcce:expansion", self._from_centroid([*parents[:-1], reflection], 2.0))  # eq. A3
        return reflection

    def _multinormal(self, parents: list[int]) -> Move:
        variances = self._points(parents).var(axis=0, ddof=1)
        spread = np.sqrt(2.0 * (variances + variances.mean()))  # eq. A6
        step = spread * self._rng.standard_normal(self._dimension)
        return Move("mcce:multinormal", self._from_centroid(parents, 0.0) + step)


class FirstImprovement(Core):
    """Tries its moves in turn until one beats the worst parent; if none does, takes a random point."""

    moves: ClassVar[tuple[str, ...]]

    def advance(self, parents: list[int], tries: list[int], members: list[int]) -> Move | int:
        attempt = len(tries)
        if tries and (attempt > len(self.moves) or self._archive.better(tries[-1], parents[-1])):
            return tries[-1]
        if attempt < len(self.moves):
            return Move(f"{self.name}:{self.moves[attempt]}", self._move(attempt, parents))
        return Move(f"{self.name}:random", self._last_resort(parents, members))

    @abstractmethod
    def _move(self, attempt: int, parents: list[int]) -> Floats: ...

    def _last_resort(self, parents: list[int], members: list[int]) -> Floats:
        return random_within(self._points(members), self._rng)


class CCE(FirstImprovement):
    """Competitive complex evolution, the core of SCE-UA (Duan et al. 1992)."""

    name = "cce"
    moves = ("reflection", "contraction")
    best_is_always_a_parent = False

    def _move(self, attempt: int, parents: list[int]) -> Floats:
        return self._from_centroid(parents, (-1.0, 0.5)[attempt])


class FrogLeaping(FirstImprovement):
    """The worst parent leaps over the best, or a little way toward it (appendix B)."""

    name = "frog-leaping"
    moves = ("long-leap", "short-leap")
    best_is_always_a_parent = False

    def _move(self, attempt: int, parents: list[int]) -> Floats:
        best, worst = self._archive.points[parents[0]], self._archive.points[parents[-1]]
        return worst + ((1.5, 0.0)[attempt] + 0.5 * self._rng.random()) * (best - worst)  # eqs. B2 and B3

    def _last_resort(self, parents: list[int], members: list[int]) -> Floats:
        return random_within(self._points(parents), self._rng)


class GreyWolf(FirstImprovement):
    """The worst parent closes in on the three best (appendix C)."""

    name = "grey-wolf"
    moves = ("wide", "narrow")
    fewest_parents = 3

    def _move(self, attempt: int, parents: list[int]) -> Floats:
        # Eq. C4 scales positions about the origin, which favours an optimum that lies there. About the
        # parents' centroid it treats every optimum as the paper treats that one.
        origin = self._from_centroid(parents, 1 / len(parents))
        leaders, worst = self._points(parents[:3]) - origin, self._archive.points[parents[-1]] - origin
        a, c = 2.0 * self._rng.random((2, 3, self._dimension))
        a = (2.0, 1.0)[attempt] * (a - 1.0)  # eqs. C2 and C7
        return origin + np.add.reduce(leaders - a * np.abs(c * leaders - worst)) / 3  # eqs. C4 to C6


class DifferentialEvolution(FirstImprovement):
    """The worst parent is crossed with a mutant built on the three best (appendix D)."""

    name = "differential-evolution"
    moves = ("long", "short", "medium")
    fewest_parents = 3

    def __init__(self, search: Search, factor: float, crossover_rate: float) -> None:
        super().__init__(search)
        self._factors = (2.0 * factor, 0.5 * factor, factor)  # eqs. D2 to D4
        self._crossover_rate = crossover_rate

    def _move(self, attempt: int, parents: list[int]) -> Floats:
        points = self._archive.points
        worst = points[parents[-1]]
        direction = points[parents[0]] - worst + points[parents[1]] - points[parents[2]]
        draws = self._rng.random(self._dimension)
        # One coordinate always crosses, or the run would be spent on the parent again.
        draws[draws.argmin()] = -1.0
        return worst + self._factors[attempt] * direction * (draws < self._crossover_rate)
