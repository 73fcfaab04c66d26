"""A descent from a fresh design, which looks for a deeper basin once the front has come to rest."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from optim_core import pareto
from optim_core.algorithms.auto.situation import Memory
from optim_core.algorithms.front import aims
from optim_core.algorithms.front.aims import Standing
from optim_core.archive import Archive
from optim_core.arrays import Ids

RESTART = "restart"
#: A gain of less than this share of the front's extent is no progress.
_SMALL_GAIN = 0.03
#: Nearer than this to a trial of the front in every parameter, a restart has found nothing new.
_SAME_BASIN = 0.05
#: A restart goes on while its latest results have made up this share of what it still lacks.
_LEAST_PACE = 0.2


def patience(dimension: int) -> int:
    """How many results without progress it takes to give up."""
    return 2 * dimension + 10


def is_at_rest(archive: Archive, standing: Standing) -> bool:
    """Whether the latest results have neither moved the front nor filled a wide gap in it."""
    earlier = archive.finished[: -patience(archive.points.shape[1])]
    if not len(earlier := earlier[archive.violations[earlier] == 0.0]):
        return False
    rivals = standing.costs[earlier[pareto.front(archive.costs[earlier])]]
    return bool(standing.gains(standing.costs[standing.trials], rivals).max() < _SMALL_GAIN)


class Restart(BaseModel):
    model_config = ConfigDict(extra="forbid")

    #: It learns only from its own trials, which come after this one.
    after: int
    memory: Memory = Field(default_factory=Memory)

    def trials(self, archive: Archive) -> Ids:
        """Pending and failed ones too."""
        later = range(self.after + 1, archive.size + 1)
        return np.array([trial for trial in later if archive.origins[trial] == RESTART], dtype=np.intp)

    def completed(self, archive: Archive) -> Ids:
        trials = self.trials(archive)
        return trials[np.isfinite(archive.values[trials])]

    def centre(self, archive: Archive, standing: Standing) -> int:
        trials = self.completed(archive)
        violations = archive.violations[trials]
        return standing.nearest(aims.ahead(standing), trials[violations == violations.min()])

    def is_over(self, archive: Archive, standing: Standing) -> bool:
        """It has joined the front, come back to the front's basin, or is too slow ever to reach the front."""
        trials, dimension = self.completed(archive), archive.points.shape[1]
        if len(trials) <= dimension + 2:
            return False
        centre = self.centre(archive, standing)
        offsets = np.abs(archive.points[standing.trials] - archive.points[centre])
        if np.isin(trials, standing.trials).any() or offsets.max(axis=1).min() < _SAME_BASIN:
            return True
        recent = patience(dimension) // 2
        if len(trials) <= dimension + 2 + recent:
            return False
        gains = standing.gains(standing.costs[trials], standing.costs[standing.trials])
        return bool(gains.max() - gains[:-recent].max() < -_LEAST_PACE * gains.max())
