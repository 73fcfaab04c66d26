"""Which parameters matter between the bounds: Sobol's indices of a surrogate, where the runs can bear them.

A search's runs crowd around its best point. Predicting them well says little of the rest of the box, so a
surrogate is tested only on runs that cover the box evenly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from optim_core.arrays import Floats, Ids
from optim_core.surrogates.forest import Forest
from optim_core.surrogates.kriging import Process, Targets
from optim_core.surrogates.metric import Metric
from optim_core.uncertainty.emulator import Emulator, drawn_in, spread_out, value_link

MIN_POINTS = 20
MIN_SKILL = 0.7
#: A parameter could be fixed if its total index is below this: for the value, and for the series if any.
NEGLIGIBLE = 0.01

_POINTS_A_PARAMETER = 5
_MAX_POINTS = 400
_TWIN_DISTANCE = 0.1
_UNEVENNESS = 2.5  # times the squared discrepancy that random points have on average
_FOLDS = 5
_MAX_PREDICTIONS = 2**15
_PREDICTIONS_AT_A_TIME = 512

Predictor = Callable[[Floats], Floats]
#: Takes the rows to learn from.
Fit = Callable[[Ids], Predictor]
Withheld = Literal["too-few-trials", "no-variation", "poor-skill"]


@dataclass(frozen=True)
class Importance:
    #: How many completed runs cover the box evenly.
    n_points: int
    withheld: Withheld | None = None
    surrogate: str | None = None
    #: R² of predictions for those runs, each left out of the fit. None if there was nothing to fit.
    skill: float | None = None
    #: By parameter, the share of variance that it causes alone. None if withheld.
    main: Floats | None = None
    #: The same, with its interactions.
    total: Floats | None = None
    #: The total share of the variance of the residuals, over all their steps, if there are residuals.
    of_series: Floats | None = None


def points_needed(dimension: int) -> int:
    return min(max(MIN_POINTS, _POINTS_A_PARAMETER * dimension), _MAX_POINTS // 2)


def estimate_importance(
    points: Floats, values: Floats, snap: Callable[[Floats], Floats] = np.asarray, vectors: Floats | None = None
) -> Importance:
    """Over the whole unit cube, from runs in the order that they were asked for.

    Lower values are better, and NaN is a failure. `snap` rounds integers and choices. `vectors` are residuals.
    """
    is_done = np.isfinite(values)
    n_even = int(is_done[: _evenly_spread(points, snap)].sum())
    if n_even < points_needed(points.shape[1]):
        return Importance(n_even, "too-few-trials")
    # The even runs first; then the others, which teach a surrogate although they cannot test it.
    rows, n_even = np.flatnonzero(is_done), min(n_even, _MAX_POINTS)
    if n_even < min(len(rows), _MAX_POINTS):
        rows = np.append(rows[:n_even], rows[n_even + spread_out(points[rows[n_even:]], _MAX_POINTS - n_even, _TWIN_DISTANCE)])
    rows = rows[:_MAX_POINTS]
    points, values = points[rows], tamed(values[rows], n_even)
    if not values[:n_even].std():
        return Importance(n_even, "no-variation")

    fits: dict[str, Fit] = {
        "Gaussian process": partial(_fit_process, points, values),
        "random forest": lambda rows: Forest(points[rows], values[rows], 40, np.random.default_rng(0)).predict,
    }
    emulator = None
    if vectors is not None:
        link, vectors = value_link(vectors[rows], values), drawn_in(vectors[rows][np.argsort(values)])[np.argsort(np.argsort(values))]
        emulator = Emulator(points, vectors)
        if link is not None:
            fits["Gaussian process of the series"] = partial(_fit_series, points, vectors, values, emulator.metric, link)
    skills = {name: _cross_validate(fit, points, values, n_even) for name, fit in fits.items()}
    name = max(skills, key=skills.__getitem__)
    if DEBUG is not None: DEBUG.update(skills)
    if skills[name] < MIN_SKILL:
        return Importance(n_even, "poor-skill", name, skills[name])
    predict = fits[name](np.arange(len(points)))
    main, total = sobol_indices(lambda batch: predict(snap(batch)), points.shape[1])
    of_series = emulator and sobol_indices(lambda batch: emulator.vectors(snap(batch))[0], points.shape[1], 2**12)[1]
    return Importance(n_even, None, name, skills[name], main, total, of_series)

DEBUG = {}

def _evenly_spread(points: Floats, snap: Callable[[Floats], Floats]) -> int:
    """How many of the first points could be a random sample of the box, by their energy distance from one."""
    from scipy.spatial.distance import cdist
    from scipy.stats import qmc  # slow to import

    points = points[: 2 * _MAX_POINTS]
    box = snap(qmc.Sobol(points.shape[1], seed=0).random_base2(10))
    typical, counts = cdist(box, box).mean(), np.arange(1, len(points) + 1)
    within = 2 * np.tril(cdist(points, points)).sum(axis=1).cumsum() / counts
    # Székely and Rizzo (2013). It averages 1 for random points, and the more axes, the less it varies.
    energies = (2 * cdist(points, box).mean(axis=1).cumsum() - within) / (typical or 1.0) - counts
    limit = 1 + _UNEVENNESS / np.sqrt(points.shape[1]) + counts / len(box)
    return int(counts[energies < limit].max(initial=0))


def tamed(values: Floats, n_even: int) -> Floats:
    """From 0 to 1, with the worst outliers capped: one wild run would otherwise be all of the variance."""
    values = values / (np.abs(values).max() or 1.0)
    lower, upper, high = np.quantile(values[:n_even], [0.25, 0.75, 0.9])
    cap = max(upper + 3 * (upper - lower), high)
    values = (np.minimum(values, cap) if cap > values.min() else values) - values.min()
    return values / (values.max() or 1.0)


def _fit_process(points: Floats, values: Floats, rows: Ids) -> Predictor:
    points, targets = points[rows], Targets.plain(values[rows, None])
    metric = Metric.isotropic(points.shape[1], log_nugget=-6.0).tuned(
        points, targets, rotate=False, evaluations=25
    )
    process = Process(points, targets, metric.transform(points), metric.nugget)
    return lambda batch: process.predict(batch)[:, 0]


def _fit_series(points: Floats, vectors: Floats, values: Floats, metric: Metric, link: Predictor, rows: Ids) -> Predictor:
    """The metric may have seen the runs that are left out: fitted to whole vectors, it tells little of one value."""
    emulator = Emulator(points[rows], vectors[rows], metric, tune=False)
    return lambda batch: link(np.add(*emulator.predict(batch)))


def _cross_validate(fit: Fit, points: Floats, values: Floats, n_even: int) -> float:
    rows, predicted = np.arange(len(points)), np.empty(n_even)
    try:
        for fold in range(_FOLDS):
            held = rows[fold:n_even:_FOLDS]
            predicted[held] = fit(np.delete(rows, held))(points[held])
    except np.linalg.LinAlgError:
        return -np.inf
    errors = predicted - values[:n_even]
    return float(np.nan_to_num(1.0 - np.mean(errors**2) / values[:n_even].var(), nan=-np.inf))


def sobol_indices(predict: Predictor, dimension: int, n_predictions: int = _MAX_PREDICTIONS) -> tuple[Floats, Floats]:
    """Saltelli and others (2010), table 2: estimators (b) and (f). Several outputs add their variances."""
    from scipy.stats import qmc  # slow to import

    power = min(max(int(np.log2(n_predictions / dimension)), 6), 12)
    a, b = np.hsplit(qmc.Sobol(2 * dimension, seed=0).random_base2(power), 2)

    def evaluate(sample: Floats) -> Floats:
        starts = range(0, len(sample), _PREDICTIONS_AT_A_TIME)
        parts = [predict(sample[start : start + _PREDICTIONS_AT_A_TIME]) for start in starts]
        return np.concatenate(parts).reshape(len(sample), -1)

    at_a, at_b = evaluate(a), evaluate(b)
    variation = len(a) * np.concatenate([at_a, at_b]).var(axis=0).sum() or 1.0
    main, total = np.empty((2, dimension))
    for place in range(dimension):
        changes = evaluate(np.where(np.arange(dimension) == place, b, a)) - at_a
        total[place] = min(0.5 * np.vdot(changes, changes) / variation, 1.0)
        main[place] = np.vdot(at_b - at_b.mean(axis=0), changes) / variation
    return np.clip(main, 0.0, total), total
