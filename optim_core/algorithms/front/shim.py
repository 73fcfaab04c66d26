# ruff: noqa
# type: ignore
from types import SimpleNamespace as N

import numpy as np

from optim_core.algorithms.auto import least_squares as ls
from optim_core.algorithms.auto import local
from optim_core.surrogates.kriging import Targets

Norm, LowerBound = ls._Norm, local._LowerBound


def transform(m):
    return m.process.transform


def agreement(vectors, values, trials, centre):
    return ls._agreement(N(residuals=vectors, values=values, finished=trials), centre)


def fitted(situation, name, vectors):
    a = N(residuals=vectors)
    trials = situation.nearest(
        name,
        ls._comparable(a, situation.centre, situation.trials),
        min(4 * situation.encoding.size + 10, situation.model_size),
    )
    rows = ls._compressed(a, trials)
    norms = np.linalg.norm(rows, axis=1)
    if norms.min() == norms.max():
        return None
    return (
        trials,
        norms,
        situation.fit(
            name,
            trials,
            Targets.plain(np.column_stack([rows, np.zeros(len(trials))]), 3.0),
            rotate=True,
            avoid=situation.without_values(),
        ),
    )
