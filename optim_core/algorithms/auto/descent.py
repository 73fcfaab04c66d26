"""One descent into one basin, and the judgement that it has reached the bottom."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from optim_core.archive import Archive
from optim_core.designs import InitialDesign

_SMALL_MOVE = 0.005
_SMALL_GAIN = 1e-3
_NO_GAIN = 1e-9
_SAME_BASIN = 0.03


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
        if self.milestone is None or self.start is None:
            return True
        if not archive.feasible(self.milestone):
            return archive.violations.item(trial) < 0.99 * archive.violations.item(self.milestone)
        gain, total = gain_over(archive, self.milestone, trial), gain_over(archive, self.start, trial)
        move = np.median(np.abs(archive.points[trial] - archive.points[self.milestone]))
        return gain > (_NO_GAIN if move > _SMALL_MOVE else _SMALL_GAIN) * total

    def nears(self, archive: Archive, bottoms: list[int]) -> bool:
        """Whether it is heading for the bottom of an earlier descent."""
        if self.best is None:
            return False
        return any(
            archive.better(bottom, self.best)
            and np.abs(archive.points[bottom] - archive.points[self.best]).max() < _SAME_BASIN
            for bottom in bottoms
        )


def gain_over(archive: Archive, earlier: int | None, trial: int) -> float:
    """Half the fall in value, which cannot overflow; infinite for a step toward feasibility."""
    if earlier is None or not archive.better(trial, earlier):
        return 0.0
    if not archive.feasible(earlier):
        return np.inf
    return 0.5 * archive.values.item(earlier) - 0.5 * archive.values.item(trial)
