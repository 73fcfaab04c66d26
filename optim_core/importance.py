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
from optim_core.uncertainty.emulator import Emulator, Residuals, drawn_in, spread_out, value_link

MIN_POINTS, MAX_POINTS = 20, 400
MIN_SKILL = 0.65

# A parameter could be fixed if its total index is below this, for the value and for any residuals.
_NEGLIGIBLE = 0.01
_POINTS_TO_FIX = 15  # for each parameter: with fewer, an effect of a tenth has passed for none
_POINTS_A_PARAMETER = 5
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
    #: The places of the parameters that hardly matter.
    could_fix: tuple[int, ...] = ()


def points_needed(dimension: int) -> int:
    return min(max(MIN_POINTS, _POINTS_A_PARAMETER * dimension), MAX_POINTS // 2)


def estimate_importance(
    points: Floats,
    values: Floats,
    snap: Callable[[Floats], Floats] = np.asarray,
    residuals: Residuals | None = None,
) -> Importance:
    """Over the whole unit cube, from runs in the order that they were asked for.

    Lower values are better, and NaN is a failure. `snap` rounds integers and choices.
    """
    dimension, rows = points.shape[1], np.flatnonzero(np.isfinite(values))
    n_even = min(int(np.searchsorted(rows, _evenly_spread(points, snap))), MAX_POINTS)
    if n_even < points_needed(dimension):
        return Importance(n_even, "too-few-trials")
    # The other runs teach a surrogate, although they cannot test it.
    rows, others = rows[:n_even], rows[n_even:]
    if len(others) and n_even < MAX_POINTS:
        rows = np.append(rows, others[spread_out(points[others], MAX_POINTS - n_even, _TWIN_DISTANCE)])
    points, values = points[rows], tamed(values[rows], n_even)
    if not values[:n_even].std():
        return Importance(n_even, "no-variation")

    fits: dict[str, Fit] = {
        "Gaussian process": partial(_fit_process, points, values),
        "random forest": partial(_fit_forest, points, values),
    }
    emulator = None
    if residuals and (vectors := residuals(rows)) is not None:
        link, vectors = value_link(vectors, values), drawn_in(vectors, int(values.argmin()))
        emulator = Emulator(points, vectors)
        if link is not None:
            fits["Gaussian process of the residuals"] = partial(
                _fit_series, points, vectors, emulator.metric, link
            )
    skills = {name: _cross_validate(fit, points, values, n_even) for name, fit in fits.items()}
    name = max(skills, key=skills.__getitem__)
    if skills[name] < MIN_SKILL:
        return Importance(n_even, "poor-skill", name, skills[name])

    predict = fits[name](np.arange(len(points)))
    main, total = _sobol_indices(lambda batch: predict(snap(batch)), dimension, _MAX_PREDICTIONS)
    is_idle = (total < _NEGLIGIBLE) & (n_even >= min(_POINTS_TO_FIX * dimension, MAX_POINTS))
    if emulator is not None and is_idle.any():
        of_series = _sobol_indices(
            lambda batch: emulator.vectors(snap(batch))[0], dimension, _MAX_PREDICTIONS // 8
        )
        is_idle &= of_series[1] < _NEGLIGIBLE
    return Importance(n_even, None, name, skills[name], main, total, tuple(np.flatnonzero(is_idle).tolist()))


def _evenly_spread(points: Floats, snap: Callable[[Floats], Floats]) -> int:
    """How many of the first points could be a random sample of the box, by their energy distance from one."""
    from scipy.spatial.distance import cdist
    from scipy.stats import qmc  # slow to import

    if not len(points := points[: 2 * MAX_POINTS]):
        return 0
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


def _fit_forest(points: Floats, values: Floats, rows: Ids) -> Predictor:
    return Forest(points[rows], values[rows], 40, np.random.default_rng(0)).predict


def _fit_series(points: Floats, vectors: Floats, metric: Metric, link: Predictor, rows: Ids) -> Predictor:
    """The folds share a metric: it is fitted to whole vectors, and gives little of one value away."""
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


def _sobol_indices(predict: Predictor, dimension: int, n_predictions: int) -> tuple[Floats, Floats]:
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
