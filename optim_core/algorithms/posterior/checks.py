"""How the algorithm tests itself: on runs that it has not yet learnt from, and by whether its answer moves."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from optim_core.algorithms.posterior.likelihood import Likelihood
from optim_core.algorithms.posterior.rounds import training_rows
from optim_core.arrays import Floats, Ids
from optim_core.surrogates.metric import Metric
from optim_core.uncertainty.emulator import Emulator

_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


class Check(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    #: How many results the session had, and how many of them were new.
    runs: int
    n_new: int
    #: By how much the log density of a new run was mispredicted: half of the runs were nearer than this.
    error: float
    #: How far the answer moved on learning from them, in its own standard deviations.
    shift: float


def prediction_errors(likelihood: Likelihood, points: Floats, new: Ids, metric: Metric) -> Floats:
    """In the log density of the `new` trials, by an emulator that has seen only the others."""
    is_new = np.isin(likelihood.trials, new)
    old = np.flatnonzero(~is_new)
    if not is_new.any() or not len(old):
        return np.zeros(0)
    old = old[training_rows(points[old], likelihood.vectors[old], likelihood.misfits[old])]
    emulator = Emulator(points[old], likelihood.vectors[old], metric, tune=False)
    return 0.5 * (likelihood.misfits[is_new] - emulator.predict(points[is_new])[0])


def outline(samples: Floats) -> Floats:
    """A few quantiles of each parameter, a row a level."""
    return np.quantile(samples, _LEVELS, axis=0)


def shifts(old: Floats, new: Floats) -> Floats:
    """By parameter, the Wasserstein distance between two outlines, in standard deviations of the narrower."""
    spreads = np.minimum(old[-1] - old[0], new[-1] - new[0]) / 2.563  # as for a normal distribution
    return np.minimum(np.abs(new - old).mean(axis=0) / (spreads + 1e-12), 99.0)
