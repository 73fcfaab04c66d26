"""The population that all lanes share, and the annealed comparisons made within it."""

import numpy as np

from optim_core.algorithms.simplex.state import SimplexState
from optim_core.archive import IMPORTED
from optim_core.arrays import Floats
from optim_core.search import Search

_HOTTEST = 1e308


class Population:
    def __init__(self, state: SimplexState, search: Search, size: int) -> None:
        self._state, self._archive, self._rng = state, search.archive, search.rng
        self.members = state.population
        self.size = size

    @property
    def points(self) -> Floats:
        return self._archive.points[self.members]

    @property
    def best(self) -> int:
        return min(self.members, key=self._archive.rank)

    def offer(self, trial: int) -> bool:
        """The trial takes a free place, or the worst member's if it is better."""
        if len(self.members) < self.size:
            self.members.append(trial)
            return True
        worst = max(self.members, key=self._archive.rank)
        return self._archive.better(trial, worst) and self.replace(worst, trial)

    def seat(self, trial: int) -> None:
        """A planned design point displaces an imported one, as it is there to span the space."""
        imported = [member for member in self.members if self._archive.origins[member] == IMPORTED]
        if len(self.members) == self.size and len(imported) > 1:
            self.replace(max(imported, key=self._archive.rank), trial)
        else:
            self.offer(trial)

    def replace(self, member: int, trial: int) -> bool:
        """If another lane has replaced the member meanwhile, the trial competes with the worst instead."""
        if member not in self.members:
            return self.offer(trial)
        if self._archive.failed(trial) and not self._archive.failed(member):
            return False
        self.members[self.members.index(member)] = trial
        return True

    def draw_simplex(self, n_vertices: int) -> list[int]:
        return self._archive.ranked(self._rng.permutation(self.members)[:n_vertices]).tolist()

    def vertex_to_replace(self, candidates: list[int]) -> int:
        """The highest f + uT (EAS eq. 2) of vertices sorted best first, unless one is not feasible."""
        if not self._archive.feasible(candidates[-1]):
            return candidates[-1]
        heat = (self._state.temperature or 0.0) * self._rng.random(len(candidates))
        # Quartered, so that values near the largest float cannot overflow.
        return candidates[int(np.argmax(self._archive.values[candidates] / 4 + heat / 4))]

    def accepts_uphill(self, reflection: int, vertex: int, allowance: float) -> bool:
        """Whether the reflection is worse by no more than `allowance` times the temperature."""
        if not (self._archive.feasible(reflection) and self._archive.feasible(vertex)):
            return False
        rise = self._archive.values.item(reflection) - self._archive.values.item(vertex)
        return rise <= (self._state.temperature or 0.0) * allowance

    def cap_temperature(self, ratio: float) -> None:
        """Start at the range of the population's values, and never exceed `ratio` times it."""
        values = [
            self._archive.values.item(member) for member in self.members if self._archive.feasible(member)
        ]
        spread = min(max(values) - min(values), _HOTTEST) if values else 0.0
        if spread > 0:
            temperature = self._state.temperature
            self._state.temperature = spread if temperature is None else min(temperature, ratio * spread)

    def cool(self, factor: float) -> None:
        if self._state.temperature is not None:
            self._state.temperature *= factor
