"""Bands, importance and sharpness, which read an archive and cost no runs."""

from dataclasses import replace

import numpy as np

from benchmarks.uncertainty.cases import Case, searched
from benchmarks.uncertainty.references import total_indices
from optim_core import minimize
from optim_core.arrays import Floats
from optim_core.importance import estimate_importance
from optim_core.parameters import Parameter
from optim_core.space import SearchSpace
from optim_core.uncertainty.bands import prediction_band
from optim_core.uncertainty.errors import Pairs
from optim_core.uncertainty.sharpness import estimate_sharpness, moves

_RUNS = 150
_MATTERS = 0.05  # of the variance


def band(case: Case, seed: int) -> dict[str, float]:
    """Validated on the five years at the other end of the record."""
    best, other = min(searched(case, seed, _RUNS), key=case.squares), replace(case, tuning=not case.tuning)
    simulated = np.concatenate([case.simulated(best), other.simulated(best)])
    observed, steps = np.concatenate([case.observed, other.observed]), np.arange(len(simulated))
    pairs, is_calibration = Pairs(simulated, observed, np.ones(len(steps)), steps), steps < len(case.steps)
    inside, width = prediction_band(simulated[None], pairs.only(is_calibration)).factors(
        pairs.only(~is_calibration)
    )
    return {"p": inside, "r": width or 0.0}


def importance(case: Case, seed: int, algorithm: str, *, with_residuals: bool) -> dict[str, float]:
    """After a search or, with "screening", 20 even runs a parameter. What is withheld is left out."""
    if algorithm == "screening":
        box, even = [(0, 1)] * case.dimension, {"name": "random", "even": True}
        archive = minimize(case.squares, box, budget=20 * case.dimension, algorithm=even, seed=seed).archive
        points = np.array([trial.x for trial in archive])
    else:
        points = searched(case, seed, _RUNS, algorithm, residuals=with_residuals)
    errors = np.array([case.simulated(point) - case.observed for point in points])
    values, residuals = np.square(errors).sum(axis=1), errors.__getitem__ if with_residuals else None

    found, truth, figures = estimate_importance(points, values, residuals=residuals), total_indices(case), {}
    if found.total is not None:
        figures["index error"] = float(np.abs(found.total - truth).max())
        figures["leader"] = float(found.total.argmax() == truth.argmax())
        figures["fixable"] = len(found.could_fix)
        figures["wrongly fixable"] = int((truth[list(found.could_fix)] > _MATTERS).sum())
    space = SearchSpace([Parameter(name=f"x{place}", low=0, high=1) for place in range(case.dimension)])
    best = int(values.argmin())
    if (sharp := estimate_sharpness(space, points, values, best, residuals)) is not None:
        true_changes = _changes(case, moves(space, points[best], sharp.move), values[best])
        figures["sharpness error"] = float(np.abs(sharp.changes - true_changes).max() / true_changes.max())
        figures["margin"] = sharp.margin
    return figures


def _changes(case: Case, moved: Floats, value: float) -> Floats:
    return np.abs([case.squares(point) - value for point in moved]).reshape(2, -1).mean(axis=0)
