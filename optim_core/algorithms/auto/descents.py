"""Descents by the value alone: when one has reached its bottom, and when to try for a deeper one."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from optim_core.algorithms.auto.situation import Memory
from optim_core.archive import Archive
from optim_core.designs import InitialDesign
from optim_core.search import Search

#: Any gain counts as progress if the typical parameter moved by more than this share of its range.
_SMALL_MOVE = 0.005
#: A fruitless step counts in full if it is shorter than this, and otherwise by the weight.
_SHORT_STEP, _LONG_STEP_WEIGHT = 0.02, 0.3
#: Shares of a descent's whole gain: one that is always progress, and one that is only rounding.
_SMALL_GAIN, _NO_GAIN = 1e-3, 1e-10
#: Shares of its recent gain: one that is progress, and one below which a proposer earns less.
_PROGRESS_SHARE, _POLISH_SHARE = 1e-2, 2e-3
#: Checkpoints lie this factor apart, so that the oldest kept marks the last third to half as recent.
_CHECKPOINT_GROWTH, _CHECKPOINTS_KEPT = 1.25, 3
#: A restart is given up this near a known bottom, as a share of every range.
_SAME_BASIN = 0.03
#: Fruitless steps that end a descent.
_PATIENCE_PER_PARAMETER, _LEAST_PATIENCE = 2.5, 8
#: A restart needs this share of the first descent's length to be left.
_RESTART_ROOM = 0.5
#: This share of the budget, at its end, always goes to the best basin.
_POLISH = 0.07
#: Ends of earlier descents that are remembered.
_BOTTOMS_KEPT = 20


class Descent(BaseModel):
    model_config = ConfigDict(extra="forbid")

    design: InitialDesign
    memory: Memory = Field(default_factory=Memory)
    #: A restart learns only from its own trials, which come after this one. The first descent has 0.
    after: int = 0
    #: Its best trial; the best of its design; and the best when it last made real progress.
    best: int | None = None
    start: int | None = None
    milestone: int | None = None
    results: int = 0
    #: Results since the milestone; only those of short steps count in full.
    idle: float = 0.0
    #: Its best trial at ever longer intervals, and its number of results at the last.
    checkpoints: list[int] = []
    checked_at: int = 0

    def is_designing(self, search: Search) -> bool:
        """With many workers the design goes on until half of it has come back."""
        return self.best is None or 2 * self.results < self.design.size or not self.design.all_issued(search)

    def gain(self, archive: Archive, trial: int) -> tuple[float, float]:
        """The trial's gain over the best so far, and the size below which a gain is mere polish."""
        total = _gain_over(archive, self.start, trial)
        worthwhile = min(_POLISH_SHARE * self._recent_gain(archive, trial), _SMALL_GAIN * total)
        return _gain_over(archive, self.best, trial), max(worthwhile, _NO_GAIN * total)

    def _recent_gain(self, archive: Archive, trial: int) -> float:
        """The yardstick for a gain. The value itself would not do: its zero is arbitrary."""
        earlier = next((each for each in self.checkpoints if archive.feasible(each)), None)
        return _gain_over(archive, earlier, trial)

    def record(self, archive: Archive, trial: int, *, is_design: bool) -> None:
        self.results += 1
        if self.best is not None and self.results >= _CHECKPOINT_GROWTH * self.checked_at:
            self.checkpoints = [*self.checkpoints[1 - _CHECKPOINTS_KEPT :], self.best]
            self.checked_at = self.results
        if not is_design and self.best is not None:
            self.idle += 1.0 if 0.0 < _move(archive, self.best, trial) < _SHORT_STEP else _LONG_STEP_WEIGHT
        if archive.failed(trial) or (self.best is not None and archive.better(self.best, trial)):
            return
        # A tie moves the best too, so that the search drifts across a plateau.
        self.best = trial
        if is_design or self.start is None or not archive.feasible(self.start):
            self.start = trial
        if self._is_progress(archive, trial):
            self.milestone, self.idle = trial, 0.0

    def _is_progress(self, archive: Archive, trial: int) -> bool:
        """A fair part of what the descent has gained lately or in all, or a gain from a real move."""
        if self.milestone is None:
            return True
        if not archive.feasible(self.milestone):
            return archive.violations.item(trial) < 0.99 * archive.violations.item(self.milestone)
        gain, total = _gain_over(archive, self.milestone, trial), _gain_over(archive, self.start, trial)
        has_moved = _move(archive, self.milestone, trial) > _SMALL_MOVE
        counts = has_moved or gain > _PROGRESS_SHARE * self._recent_gain(archive, trial)
        return gain > (_NO_GAIN if counts else _SMALL_GAIN) * total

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
            self.first_length = self.first_length or min(int(leader.results - leader.idle), archive.spent)
            if spare > max(_RESTART_ROOM * self.first_length, patience):
                design = InitialDesign.plan(search, design_size, restart=True)
                self.restart = Descent(design=design, after=archive.size)
                self.n_restarts += 1

    def _note_bottom(self, descent: Descent) -> None:
        if descent.best is not None:
            self.bottoms = [*self.bottoms[1 - _BOTTOMS_KEPT :], descent.best]


def _move(archive: Archive, earlier: int, trial: int) -> float:
    """The median over the parameters, since those that do not matter wander for ever."""
    return float(np.median(np.abs(archive.points[trial] - archive.points[earlier])))


def _gain_over(archive: Archive, earlier: int | None, trial: int) -> float:
    """Half the fall in value, which cannot overflow; infinite for a step toward feasibility."""
    if earlier is None or not archive.better(trial, earlier):
        return 0.0
    if not archive.feasible(earlier):
        return math.inf
    return 0.5 * archive.values.item(earlier) - 0.5 * archive.values.item(trial)
