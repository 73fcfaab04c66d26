"""With residuals, descents race each other: the runs go to those that may yet beat the best.

A sum of squares has a true zero, so a gain can be judged as a share of the misfit. A descent is left as
soon as what it has still to gain is a trifle, long before its value has stopped moving.
"""

import math
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from optim_core.algorithms.auto.least_squares import sum_of_squares
from optim_core.algorithms.auto.situation import Memory
from optim_core.archive import Archive
from optim_core.arrays import Floats
from optim_core.designs import DESIGN
from optim_core.search import Search

#: Points from all over the box for each descent. The best that is still unused is its start.
POINTS_PER_START = 8
#: A descent is judged by its latest results: so many, and one more for every two parameters.
_WINDOW = 7
#: It is expected to gain this many times what it gained in that window.
_HORIZON = 3.0
#: It goes on while that would take this share, or more, off the least misfit.
_TRIFLE = 0.04
#: This share of the budget, at its end, goes to the leader alone.
_FINISH = 0.12
#: With many workers, the finish and a new descent each need this many more runs for each worker.
_ROUNDS = 2
#: Runs in progress that one descent can use, or one for every two parameters. More workers start others.
_WIDTH = 11
#: Descents at one time, which bounds the state.
_MOST_LANES = 8
#: Added to the logarithm of a violation, it is above that of any misfit.
_INFEASIBLE = 2000.0


class Lane(BaseModel):
    """One descent. It learns from every trial, but steps only from its own best."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    best: int
    memory: Memory = Field(default_factory=Memory)
    pending: list[int] = []
    #: The logarithm of the best trial's misfit, after each of its latest results.
    levels: list[float] = []
    #: The parameters that it has yet to try out.
    unprobed: list[int] = []

    def record(self, archive: Archive, trial: int) -> None:
        # A tie moves the best too, so that the descent drifts across a plateau.
        if not archive.failed(trial) and not archive.better(self.best, trial):
            self.best = trial
        if not archive.feasible(self.best):
            level = _INFEASIBLE + math.log(archive.violations.item(self.best))
        elif self.best in archive.residuals:
            level = math.log(sum_of_squares(archive.residuals[self.best]) + 1e-300)
        else:
            level = self.levels[-1] if self.levels else _INFEASIBLE
        dimension = archive.points.shape[1]
        self.levels = [*self.levels[-_window(dimension, _width(dimension)) :], round(level, 5)]

    def forecast(self, window: int) -> float:
        """The level that it may reach. Until it has had a fair chance, that is any."""
        if self.unprobed or len(self.levels) <= window:
            return -math.inf
        return self.levels[-1] - _HORIZON * (self.levels[-1 - window] - self.levels[-1])


class Race(BaseModel):
    model_config = ConfigDict(extra="forbid")

    lanes: list[Lane]
    #: The trial that each descent began from.
    starts: list[int]

    @classmethod
    def begin(cls, search: Search, start: int) -> Self:
        archive, dimension = search.archive, search.space.dimension
        lane = Lane(best=start)
        lane.record(archive, start)
        offsets = archive.points[archive.completed] - archive.points[start]
        if np.linalg.matrix_rank(offsets, tol=1e-6) < dimension:
            lane.unprobed = search.rng.permutation(dimension).tolist()
        return cls(lanes=[lane], starts=[start])

    def leader(self, archive: Archive) -> Lane:
        return min(self.lanes, key=lambda lane: archive.rank(lane.best))

    def bends(self, archive: Archive) -> Floats | None:
        """Of each parameter's scale, as the leader has learnt them."""
        metric = self.leader(archive).memory.metrics.get("residuals")
        return np.array(metric.bends[: archive.points.shape[1]]) if metric and metric.bends else None

    def record(self, archive: Archive, trial: int) -> None:
        for lane in self.lanes:
            if trial in lane.pending:
                lane.pending.remove(trial)
                lane.record(archive, trial)
                return
        if archive.better(trial, (leader := self.leader(archive)).best):
            leader.record(archive, trial)

    def contenders(self, search: Search) -> list[Lane]:
        """Those that may yet beat the best by more than a trifle, the leader among them while it gains."""
        archive, dimension = search.archive, search.space.dimension
        window = _window(dimension, min(len(archive.pending), _width(dimension)))
        mark = self.leader(archive).levels[-1] - _TRIFLE
        return [lane for lane in self.lanes if lane.forecast(window) < mark]

    def next_lane(self, search: Search, *, may_start: bool) -> Lane | None:
        """The descent that gets the next run. None asks for one more point to start a new one from."""
        archive, dimension = search.archive, search.space.dimension
        leader, contenders = self.leader(archive), self.contenders(search)
        in_progress = _ROUNDS * len(archive.pending)
        spare = (1.0 - _FINISH) * search.budget - archive.spent - in_progress
        if spare <= 0:
            return leader
        least_busy = min(contenders, key=lambda lane: len(lane.pending), default=leader)
        if contenders and len(least_busy.pending) < _width(dimension):
            return least_busy
        has_room = spare > POINTS_PER_START + 2 * _window(dimension, 0) + in_progress
        if not (may_start and has_room and len(contenders) < _MOST_LANES):
            return least_busy
        self.lanes = [lane for lane in self.lanes if lane is leader or lane.pending or lane in contenders]
        return self._new_lane(archive, leader.memory)

    def _new_lane(self, archive: Archive, memory: Memory) -> Lane | None:
        designed = [trial for trial, origin in enumerate(archive.origins) if origin == DESIGN]
        used = {*self.starts, *(lane.best for lane in self.lanes)}
        unused = [trial for trial in designed if trial not in used and archive.values[trial] < math.inf]
        if not unused or len(designed) < POINTS_PER_START * (len(self.starts) + 1):
            return None
        lane = Lane(best=min(unused, key=archive.rank), memory=memory.model_copy(deep=True))
        lane.record(archive, lane.best)
        self.lanes.append(lane)
        self.starts.append(lane.best)
        return lane


def _width(dimension: int) -> int:
    return max(_WIDTH, dimension // 2)


def _window(dimension: int, n_pending: int) -> int:
    return _WINDOW + dimension // 2 + n_pending
