"""How the algorithm tests itself: on runs that it has yet to learn from, and by how its answer moves."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from optim_core.algorithms.posterior.likelihood import Likelihood
from optim_core.algorithms.posterior.rounds import training_rows
from optim_core.arrays import Floats, Ids
from optim_core.surrogates.metric import Metric
from optim_core.uncertainty.emulator import Emulator

#: The origin of fair draws from the emulator's posterior.
DRAW = "posterior"

_LEVELS = (np.arange(100) + 0.5) / 100
_FAR_OUTSIDE = 1.0  # in standard deviations


class Check(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    #: How many results the session had, and how many of them were new draws.
    runs: int
    n_new: int
    #: By how much the log density of a new draw was mispredicted: half of them were nearer than this.
    error: float


def prediction_errors(likelihood: Likelihood, new: Ids, metric: Metric | None) -> Floats:
    """In the log density of the draws among the `new` trials, by an emulator that has seen none of those."""
    archive, trials = likelihood.evidence.archive, likelihood.trials
    is_new, points = np.isin(trials, new), archive.points[trials]
    is_tested = is_new & [archive.origins[trial] == DRAW for trial in trials.tolist()]
    if metric is None or not is_tested.any() or is_new.all():
        return np.zeros(0)
    old = np.flatnonzero(~is_new)
    old = old[training_rows(points[old], likelihood.vectors[old], likelihood.misfits[old])]
    emulator = Emulator(points[old], likelihood.vectors[old], metric, tune=False)
    return 0.5 * (likelihood.misfits[is_tested] - emulator.predict(points[is_tested])[0])


def shifts(old: Floats, new: Floats) -> Floats:
    """By parameter, the Wasserstein distance between two samples, in standard deviations of the narrower."""
    gaps = np.abs(np.quantile(new, _LEVELS, axis=0) - np.quantile(old, _LEVELS, axis=0)).mean(axis=0)
    return gaps / (np.minimum(old.std(axis=0), new.std(axis=0)) + 0.01 * gaps + 1e-15)


def lie_outside(samples: Floats, points: Floats) -> NDArray[np.bool_]:
    """Which points are well beyond the last sample in some parameter."""
    beyond = np.maximum(samples.min(axis=0) - points, points - samples.max(axis=0))
    return np.any(beyond > _FAR_OUTSIDE * samples.std(axis=0) + 1e-9, axis=1)


def has_rival(samples: Floats, runs: Floats, excesses: Floats) -> bool:
    """Whether a run outside the samples fits far better than their spread says that it could.

    `excesses` are the runs' misfits above the best. Under a normal density, they are the squared distances.
    """
    distances = (np.abs(runs - samples.mean(axis=0)) / (samples.std(axis=0) + 1e-12)).max(axis=1)
    return bool((lie_outside(samples, runs) & (excesses < (distances / 2) ** 2)).any())
