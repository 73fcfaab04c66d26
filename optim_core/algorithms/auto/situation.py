"""What a proposer works from: the trial to improve on, the trials to learn from, and models of them."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict

from optim_core import noise
from optim_core.archive import Archive
from optim_core.arrays import Floats, Ids
from optim_core.search import Search
from optim_core.surrogates.bends import bent, straightened
from optim_core.surrogates.encoding import Encoding
from optim_core.surrogates.kriging import Process, Targets, near_and_far
from optim_core.surrogates.metric import MOST_ROTATED, Metric
from optim_core.surrogates.rbf import ArchiveRBF

#: Trials that a model is fitted to: so many for each input, up to a limit, as the cost grows with their cube.
_POINTS_PER_INPUT, MOST_POINTS = 9, 260
#: Pending and failed trials that a model counts as explored.
_MOST_UNOBSERVED = 80
#: Evaluations of the likelihood in one tuning of a metric.
_TUNING_EVALUATIONS = 12
#: Results between tunings, for each input.
_RETUNE = 0.8
#: The logarithm of the share of the variance that a new metric puts down to noise.
_LOG_NUGGET = -10.0
#: Moves of one parameter that `sweep` remembers.
_MOVES_KEPT = 500


class Memory(BaseModel):
    """What proposers cannot read from the archive."""

    model_config = ConfigDict(extra="forbid")

    #: The metric of each model, by the model's name, and how many results there were at its last tuning.
    metrics: dict[str, Metric] = {}
    tuned_at: dict[str, int] = {}
    #: The latest trials that moved one parameter, each with the trial that it started from.
    moves: list[tuple[int, int]] = []

    def note_move(self, trial: int, parent: int) -> None:
        self.moves = [*self.moves[1 - _MOVES_KEPT :], (trial, parent)]


@dataclass(frozen=True)
class Model:
    """A Gaussian process that takes points of the unit cube."""

    process: Process
    encoding: Encoding
    metric: Metric
    #: Offsets from the centre times this are in length scales, as far as the scales are straight.
    transform: Floats
    #: Of the training points from the centre, in length scales, in rising order.
    distances: Floats

    def predict(self, points: Floats, caution: float = 0.0) -> Floats:
        return self.process.predict(self.metric.bent(self.encoding.inputs(points)), caution)

    def predict_with_gradient(self, point: Floats, caution: float = 0.0) -> tuple[Floats, Floats]:
        inputs = self.encoding.inputs(point)
        values, gradients = self.process.predict_with_gradient(self.metric.bent(inputs), caution)
        return values, (gradients * self.metric.slopes(inputs))[:, : len(point)]


@dataclass(frozen=True)
class Situation:
    search: Search
    encoding: Encoding
    memory: Memory
    #: A smoothed surface through the whole archive.
    surface: ArchiveRBF
    #: The completed trial to improve on.
    centre: int
    #: The completed trials to learn the objective from.
    trials: Ids
    may_rotate: bool = True
    #: From 0 to 1: how far to keep from where runs have failed.
    wariness: float = 0.5
    may_bend: bool = True
    #: Of each parameter's scale. Models begin with them, and moves are measured on them.
    usual_bends: Floats | float = 0.0

    @property
    def archive(self) -> Archive:
        return self.search.archive

    @property
    def point(self) -> Floats:
        return self.archive.points[self.centre]

    @property
    def model_size(self) -> int:
        inputs = self.encoding.size
        wanted = (_POINTS_PER_INPUT * inputs + 20) * (2 if self.search.noisy else 1)
        return min(wanted, max(MOST_POINTS, min(2 * inputs, 400)))

    def to_scales(self, points: Floats) -> Floats:
        return bent(points, self.usual_bends)

    def from_scales(self, places: Floats) -> Floats:
        return straightened(places.clip(0.0, 1.0), self.usual_bends)

    def nearest(self, name: str, trials: Ids, count: int, spread: int = 0) -> Ids:
        """The trials nearest the centre in a model's metric, then `spread` more from all the way out."""
        inputs, centre = self.encoding.inputs(self.archive.points[trials]), self.encoding.inputs(self.point)
        metric = self.memory.metrics.get(name)
        offsets = (metric.bent(inputs) - metric.bent(centre)) @ metric.matrix() if metric else inputs - centre
        return trials[near_and_far(offsets, count, spread)]

    def fit(
        self,
        name: str,
        trials: Ids,
        targets: Targets,
        *,
        rotate: bool = False,
        bend: bool = False,
        avoid: Ids | None = None,
        shortening: float = 1.0,
    ) -> Model:
        """A model of trials from `nearest`. It counts the points of those in `avoid` as explored.

        Its length scales are the likeliest ones divided by `shortening`.
        """
        inputs = self.encoding.inputs(self.archive.points[trials])
        metric = self._metric(name, inputs, targets, rotate, bend)
        transform, sites = shortening * metric.transform(inputs), metric.bent(inputs)
        local = metric.slopes(inputs[0])[:, None] * transform
        distances = np.sort(np.linalg.norm((sites - sites[0]) @ transform, axis=1))
        unobserved = None
        if avoid is not None and len(avoid):
            points = self.archive.points[self.nearest(name, avoid, _MOST_UNOBSERVED)]
            unobserved = metric.bent(self.encoding.inputs(points))
        process = Process(sites, targets, transform, metric.nugget, unobserved)
        return Model(process, self.encoding, metric, local, distances)

    def _metric(self, name: str, inputs: Floats, targets: Targets, rotate: bool, bend: bool) -> Metric:
        """Tuned a little further whenever enough results have come in, and at length the first time."""
        memory, size, now = self.memory, self.encoding.size, self.archive.n_results
        is_new = name not in memory.metrics
        period = max(2.0, min(_RETUNE * size, len(self.trials) / 10))
        if is_new or now - memory.tuned_at[name] >= period:
            if is_new:
                memory.metrics[name] = Metric.isotropic(
                    size, noise.LOG_NUGGET if self.search.noisy else _LOG_NUGGET
                )
            usual_bends = np.zeros(size)
            usual_bends[: len(self.point)] = self.usual_bends
            memory.metrics[name] = memory.metrics[name].tuned(
                inputs,
                targets,
                rotate=rotate and self.may_rotate and 1 < size <= MOST_ROTATED,
                evaluations=_TUNING_EVALUATIONS * (2 if is_new else 1),
                bend=bend and self.may_bend,
                usual_bends=usual_bends,
            )
            memory.tuned_at[name] = now
        return memory.metrics[name]

    def is_new(self, point: Floats) -> bool:
        """Whether a run at the point is worth making, as any is when there is noise."""
        if self.search.noisy:
            return True
        return not (
            np.array_equal(point, self.point) or self.archive.holds(self.search.space.to_numbers(point))
        )

    def without_values(self) -> Ids:
        """The pending and the failed trials."""
        return np.flatnonzero(np.isinf(self.archive.values[: self.archive.size + 1]))
