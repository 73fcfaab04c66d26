"""One descent by the residuals, and how low it may yet go."""

import math

from pydantic import BaseModel, ConfigDict, Field

from optim_core.algorithms.auto.least_squares import sum_of_squares
from optim_core.algorithms.auto.situation import MOST_POINTS, Memory
from optim_core.archive import Archive

#: A descent is judged by its latest results: so many, and one more for every two parameters.
_WINDOW = 7
#: It is expected to gain this many times what it gained in that window.
_HORIZON = 3.0
#: Runs in progress that one descent can use, or one for every two parameters. More workers start others.
_WIDTH = 11
#: Two trials lie in one valley if their residuals differ by less than this share of the better one's norm.
_SAME_VALLEY = 0.25
#: Added to the logarithm of a violation, it is above that of any misfit.
_INFEASIBLE = 2000.0


class Lane(BaseModel):
    """It steps only from its own best trial."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    best: int
    memory: Memory = Field(default_factory=Memory)
    pending: list[int] = []
    #: The logarithm of the best trial's misfit, after each of its latest results.
    levels: list[float] = []
    #: The parameters that it has yet to try out, the next one last.
    unprobed: list[int] = []
    #: Its latest completed trials, if it learns from those alone: the others would lead it to their valley.
    own: list[int] | None = None

    def record(self, archive: Archive, trial: int) -> None:
        if not archive.failed(trial):
            # A tie moves the best too, so that the descent drifts across a plateau.
            if not archive.better(self.best, trial):
                self.best = trial
            if self.own is not None:
                self.own = [*self.own[1 - MOST_POINTS :], trial]
        if not archive.feasible(self.best):
            level = _INFEASIBLE + math.log(archive.violations.item(self.best))
        elif self.best in archive.residuals:
            level = math.log(sum_of_squares(archive.residuals[self.best]) + 1e-300)
        else:
            level = self.levels[-1] if self.levels else _INFEASIBLE
        dimension = archive.points.shape[1]
        # Probes gain little, so half of the window in which it is first judged comes after them.
        kept = window(dimension, 0) // 2 if self.unprobed else window(dimension, width(dimension))
        self.levels = [*self.levels[-kept:], round(level, 5)]

    def forecast(self, window: int) -> float:
        """The level that it may reach. Until it has had a fair chance, that is any."""
        if self.unprobed or len(self.levels) <= window:
            return -math.inf
        return self.levels[-1] - _HORIZON * (self.levels[-1 - window] - self.levels[-1])

    def has_joined(self, better: "Lane", archive: Archive) -> bool:
        """Judged by the residuals, since parameters that do not matter differ even in one valley."""
        if self is better or self.best not in archive.residuals or better.best not in archive.residuals:
            return False
        ours, theirs = archive.residuals[self.best], archive.residuals[better.best]
        is_comparable = len(ours) == len(theirs)
        return is_comparable and sum_of_squares(ours - theirs) < _SAME_VALLEY**2 * sum_of_squares(theirs)


def width(dimension: int) -> int:
    return max(_WIDTH, dimension // 2)


def window(dimension: int, n_pending: int) -> int:
    return _WINDOW + dimension // 2 + n_pending
