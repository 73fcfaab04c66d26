"""With residuals, descents race each other: the runs go to those that may yet beat the best.

A sum of squares has a true zero, so a gain can be judged as a share of the misfit. A descent is left as
soon as what it has still to gain is a trifle, long before its value has stopped moving.
"""

import math
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from optim_core.algorithms.auto.lane import Lane, width, window
from optim_core.algorithms.auto.starts import STARTS, Start
from optim_core.archive import Archive
from optim_core.arrays import Floats
from optim_core.designs import DESIGN
from optim_core.search import Search

#: Points from all over the box for the first descent, and for each one of spare workers.
POINTS_PER_START = 8
#: A descent goes on while it may take this share, or more, off the least misfit.
_TRIFLE = 0.08
#: This share of the budget, at its end, goes to the leader alone.
_FINISH = 0.16
#: With many workers, the finish and a new descent each need this many more runs for each worker.
_ROUNDS = 2
#: Descents at one time, which bounds the state.
_MOST_LANES = 8


class Race(BaseModel):
    model_config = ConfigDict(extra="forbid")

    lanes: list[Lane]
    #: The trial that each descent began from.
    starts: list[int]
    #: How many of `STARTS` have had their turn, and the trials made so far for the next.
    turn: int = 0
    tries: list[int] = []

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
        latest = window(dimension, min(len(archive.pending), width(dimension)))
        leader = self.leader(archive)
        hopeful = (lane for lane in self.lanes if lane.forecast(latest) < leader.levels[-1] - _TRIFLE)
        return [lane for lane in hopeful if not lane.has_joined(leader, archive)]

    def next_lane(self, search: Search, *, may_start: bool) -> Lane | Start | None:
        """The descent that gets the next run.

        Or a wish for one more point to begin a new one from: a `Start`, for `tries`, or None for any point.
        """
        archive, dimension = search.archive, search.space.dimension
        leader, contenders = self.leader(archive), self.contenders(search)
        in_progress = _ROUNDS * len(archive.pending)
        spare = (1.0 - _FINISH) * search.budget - archive.spent - in_progress
        if spare <= 0:
            return leader
        least_busy = min(contenders, key=lambda lane: len(lane.pending), default=leader)
        if contenders and len(least_busy.pending) < width(dimension):
            return least_busy
        n_probes = 0 if leader in contenders else dimension
        has_room = spare > POINTS_PER_START + n_probes + 2 * window(dimension, 0) + in_progress
        if not (may_start and has_room and len(contenders) < _MOST_LANES):
            return least_busy
        self.lanes = [lane for lane in self.lanes if lane is leader or lane.pending or lane in contenders]
        if leader in contenders:
            return self._lane_for_spare_workers(archive, leader)
        return self._lane_in_other_valley(search, leader)

    def _lane_for_spare_workers(self, archive: Archive, leader: Lane) -> Lane | None:
        """There are few rounds of runs, so it learns from every trial and needs no probes."""
        designed = [trial for trial, origin in enumerate(archive.origins) if origin == DESIGN]
        used = {*self.starts, *(lane.best for lane in self.lanes)}
        unused = [trial for trial in designed if trial not in used and archive.values[trial] < math.inf]
        if not unused or len(designed) < POINTS_PER_START * (len(self.starts) + 1):
            return None
        lane = Lane(best=min(unused, key=archive.rank), memory=leader.memory.model_copy(deep=True))
        return self._entered(archive, lane)

    def _lane_in_other_valley(self, search: Search, leader: Lane) -> Lane | Start:
        archive, start = search.archive, STARTS[self.turn % len(STARTS)]
        finished = [trial for trial in self.tries if trial not in archive.pending]
        if len(self.tries) < start.n_tries or not finished:
            return start
        self.turn, self.tries = self.turn + 1, []
        lane = Lane(best=min(finished, key=archive.rank), own=[])
        if archive.failed(lane.best) or lane.has_joined(leader, archive):
            return STARTS[self.turn % len(STARTS)]
        # A parameter stays put until it is probed. Those that were moved come last, so the others settle
        # around them before they can slide back.
        order = search.rng.permutation(search.space.dimension)
        is_kept = archive.points[lane.best] == archive.points[leader.best]
        lane.unprobed = order[np.argsort(is_kept[order], kind="stable")].tolist()
        return self._entered(archive, lane)

    def _entered(self, archive: Archive, lane: Lane) -> Lane:
        lane.record(archive, lane.best)
        self.lanes.append(lane)
        self.starts.append(lane.best)
        return lane
