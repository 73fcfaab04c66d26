"""Which parameters matter: Sobol's indices of a surrogate, given only if it predicts unseen runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optim_core.arrays import Floats
from optim_core.surrogates.forest import Forest
from optim_core.surrogates.kriging import Process, Targets
from optim_core.surrogates.metric import Metric

MIN_POINTS = 20
MIN_SKILL = 0.5

_MAX_POINTS = 300
_FOLDS = 5
# Points nearer to each other than this share of the gaps among the first MIN_POINTS count as one.
_TWIN_DISTANCE = 0.25
_MAX_PREDICTIONS = 2**15
_PREDICTIONS_AT_A_TIME = 512

Predictor = Callable[[Floats], Floats]
Fit = Callable[[Floats, Floats], Predictor]


@dataclass(frozen=True)
class Importance:
    #: How many points were far enough apart to be used.
    n_points: int
    surrogate: str | None = None
    #: R² of predictions for points left out of the fit. None if there was nothing to fit.
    skill: float | None = None
    #: By parameter, the share of variance that it causes alone. None if the skill is below MIN_SKILL.
    main: Floats | None = None
    #: The same, with its interactions.
    total: Floats | None = None


def estimate_importance(
    points: Floats, values: Floats, snap: Callable[[Floats], Floats] = np.asarray
) -> Importance:
    """Over the whole unit cube. Lower values are better; `snap` rounds integers and choices."""
    chosen = _spread_out(points)
    if len(chosen) < MIN_POINTS:
        return Importance(len(chosen))
    points, values = points[chosen], _tamed(values[chosen])
    if not values.any():
        return Importance(len(chosen))
    skills = {name: _cross_validate(fit, points, values) for name, fit in _SURROGATES.items()}
    name = max(skills, key=skills.__getitem__)
    if skills[name] < MIN_SKILL:
        return Importance(len(points), name, skills[name])
    predict = _SURROGATES[name](points, values)
    main, total = _sobol_indices(lambda batch: predict(snap(batch)), points.shape[1])
    return Importance(len(points), name, skills[name], main, total)


def _spread_out(points: Floats) -> list[int]:
    """Farthest point first. A search leaves many near-twins, and predicting a twin is no proof of skill."""
    chosen: list[int] = []
    gaps, least = np.full(len(points), np.inf), 0.0
    while len(chosen) < min(_MAX_POINTS, len(points)) and gaps.max() > least:
        chosen.append(int(gaps.argmax()))
        offsets = points - points[chosen[-1]]
        gaps = np.minimum(gaps, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))
        if len(chosen) == MIN_POINTS:
            least = _TWIN_DISTANCE * gaps.max()
    return chosen


def _tamed(values: Floats) -> Floats:
    """From 0 to 1, with the worst outliers capped: one wild run would otherwise be all of the variance."""
    values = values / (np.abs(values).max() or 1.0)
    lower, upper, high = np.quantile(values, [0.25, 0.75, 0.9])
    cap = max(upper + 3 * (upper - lower), high)
    values = (np.minimum(values, cap) if cap > values.min() else values) - values.min()
    return values / (values.max() or 1.0)


def _fit_process(points: Floats, values: Floats) -> Predictor:
    targets = Targets.plain(values[:, None])
    metric = Metric.isotropic(points.shape[1], log_nugget=-6.0).tuned(
        points, targets, rotate=False, evaluations=25
    )
    process = Process(points, targets, metric.transform(points), metric.nugget)
    return lambda batch: process.predict(batch)[:, 0]


def _fit_forest(points: Floats, values: Floats) -> Predictor:
    return Forest(points, values, 40, np.random.default_rng(0)).predict


_SURROGATES: dict[str, Fit] = {"Gaussian process": _fit_process, "random forest": _fit_forest}


def _cross_validate(fit: Fit, points: Floats, values: Floats) -> float:
    """Each fold tunes its own length scales; shared ones would have seen the answers."""
    folds, predicted = np.arange(len(points)) % _FOLDS, np.empty(len(points))
    try:
        for fold in range(_FOLDS):
            held = folds == fold
            predicted[held] = fit(points[~held], values[~held])(points[held])
    except np.linalg.LinAlgError:
        return -np.inf
    return float(np.nan_to_num(1.0 - np.mean((predicted - values) ** 2) / values.var(), nan=-np.inf))


def _sobol_indices(predict: Predictor, dimension: int) -> tuple[Floats, Floats]:
    """Saltelli and others (2010), table 2: estimators (b) and (f)."""
    from scipy.stats import qmc  # slow to import

    power = min(max(int(np.log2(_MAX_PREDICTIONS / dimension)), 6), 12)
    a, b = np.hsplit(qmc.Sobol(2 * dimension, seed=0).random_base2(power), 2)

    def evaluate(sample: Floats) -> Floats:
        starts = range(0, len(sample), _PREDICTIONS_AT_A_TIME)
        return np.concatenate([predict(sample[start : start + _PREDICTIONS_AT_A_TIME]) for start in starts])

    at_a, at_b = evaluate(a), evaluate(b)
    variance = np.concatenate([at_a, at_b]).var() or 1.0
    columns = np.arange(dimension)
    changes = np.array([evaluate(np.where(columns == each, b, a)) - at_a for each in columns])
    total = np.minimum(0.5 * np.mean(changes**2, axis=1) / variance, 1.0)
    main = np.mean((at_b - at_b.mean()) * changes, axis=1) / variance
    return np.clip(main, 0.0, total), total
