"""Descents into basins: when one has reached its bottom, and when to try for a deeper one."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict

from optim_core.archive import Archive
from optim_core.designs import InitialDesign
from optim_core.search import Search

_SMALL_MOVE = 0.005
_SMALL_GAIN = 1e-3
_NO_GAIN = 1e-9
_SAME_BASIN = 0.03
_PATIENCE_PER_PARAMETER, _LEAST_PATIENCE = 3, 12
_RESTART_ROOM = 0.5  # of the first descent's length
_POLISH = 0.07  # of the budget: its end always goes to the best basin
_BOTTOMS_KEPT = 20


class Descent(BaseModel):
    model_config = ConfigDict(extra="forbid")

    design: InitialDesign
    #: A restart learns only from its own trials, which come after this one. The first descent has 0.
    after: int = 0
    #: Its best trial; the best of its design; and the best when it last made real progress.
    best: int | None = None
    start: int | None = None
    milestone: int | None = None
    results: int = 0
    #: Results since the milestone.
    idle: int = 0

    def is_designing(self, search: Search) -> bool:
        """With many workers the design goes on until half of it has come back."""
        return self.best is None or 2 * self.results < self.design.size or not self.design.all_issued(search)

    def record(self, archive: Archive, trial: int, *, is_design: bool) -> None:
        self.results += 1
        self.idle += not is_design
        if archive.failed(trial) or (self.best is not None and archive.better(self.best, trial)):
            return
        # A tie moves the best too, so that the search drifts across a plateau.
        self.best = trial
        if is_design or self.start is None or not archive.feasible(self.start):
            self.start = trial
        if self._is_progress(archive, trial):
            self.milestone, self.idle = trial, 0

    def _is_progress(self, archive: Archive, trial: int) -> bool:
        """A fair part of all that the descent has gained, or any gain that took most parameters somewhere."""
        if self.milestone is None:
            return True
        if not archive.feasible(self.milestone):
            return archive.violations.item(trial) < 0.99 * archive.violations.item(self.milestone)
        gain, total = gain_over(archive, self.milestone, trial), gain_over(archive, self.start, trial)
        move = np.median(np.abs(archive.points[trial] - archive.points[self.milestone]))
        return gain > (_NO_GAIN if move > _SMALL_MOVE else _SMALL_GAIN) * total

    def nears(self, archive: Archive, bottoms: list[int]) -> bool:
        """Whether it is heading for the bottom of an earlier descent."""
        return self.best is not None and any(
            archive.better(bottom, self.best)
            and np.abs(archive.points[bottom] - archive.points[self.best]).max() < _SAME_BASIN
            for bottom in bottoms
        )


class Descents(BaseModel):
    """The descent that holds the best trial, and the one, if any, that looks for a deeper basin."""

    model_config = ConfigDict(extra="forbid")

    leader: Descent
    restart: Descent | None = None
    n_restarts: int = 0
    #: Where earlier descents ended, and how many runs the first took to get there.
    bottoms: list[int] = []
    first_length: int | None = None

    @property
    def current(self) -> Descent:
        return self.restart or self.leader

    def settle_lead(self, archive: Archive) -> None:
        restart, leader = self.restart, self.leader
        if restart and restart.best and leader.best and archive.better(restart.best, leader.best):
            self._note_bottom(leader)
            self.leader, self.restart = restart, None

    def review(self, search: Search, design_size: int) -> None:
        """Start, drop or replace the restart."""
        archive, leader = search.archive, self.leader
        if leader.best is None:
            return
        spare = (1.0 - _POLISH) * search.budget - archive.spent
        patience = _PATIENCE_PER_PARAMETER * search.space.dimension + _LEAST_PATIENCE
        if (restart := self.restart) is not None:
            is_stuck = restart.idle > patience + 2 * len(archive.pending)
            if is_stuck or restart.nears(archive, [*self.bottoms, leader.best]):
                self._note_bottom(restart)
            elif spare > 0 and leader.idle > patience:
                return
            self.restart = None
        if leader.idle > patience + 2 * len(archive.pending):
            self.first_length = self.first_length or min(leader.results - leader.idle, archive.spent)
            if spare > max(_RESTART_ROOM * self.first_length, patience):
                design = InitialDesign.plan(search, design_size, restart=True)
                self.restart = Descent(design=design, after=archive.size)
                self.n_restarts += 1

    def _note_bottom(self, descent: Descent) -> None:
        if descent.best is not None:
            self.bottoms = [*self.bottoms[1 - _BOTTOMS_KEPT :], descent.best]


def gain_over(archive: Archive, earlier: int | None, trial: int) -> float:
    """Half the fall in value, which cannot overflow; infinite for a step toward feasibility."""
    if earlier is None or not archive.better(trial, earlier):
        return 0.0
    if not archive.feasible(earlier):
        return math.inf
    return 0.5 * archive.values.item(earlier) - 0.5 * archive.values.item(trial)
