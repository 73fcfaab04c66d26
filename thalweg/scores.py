"""How well a simulated series fits an observed one.

Every function takes `(simulated, observed)` of one length. A NaN in `observed` is a gap and is left out.
A NaN in `simulated` is a broken run and raises ModelError. `weights` multiply each step's squared error.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thalweg.errors import ModelError

__all__ = ["kge", "kge2012", "log_nse", "mae", "nse", "pbias", "r2", "residuals", "rmse"]

Vector = NDArray[np.float64]
Terms = Callable[[Vector, Vector, Vector], Vector]


def nse(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Nash-Sutcliffe efficiency: 1 is a perfect fit, 0 is as good as the observed mean."""
    return SCORES["nse"](simulated, observed, weights)


def log_nse(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """NSE of log(x + ε), which stresses low flows. ε is a hundredth of the observed mean."""
    return SCORES["log_nse"](simulated, observed, weights)


def kge(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Kling-Gupta efficiency in its 2009 form: 1 is a perfect fit. A flat simulation has correlation 0."""
    return SCORES["kge"](simulated, observed, weights)


def rmse(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Root mean square error: 0 is a perfect fit."""
    return SCORES["rmse"](simulated, observed, weights)


def kge2012(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """KGE with the ratio of the coefficients of variation for that of the spreads (Kling et al. 2012)."""
    return SCORES["kge2012"](simulated, observed, weights)


def mae(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Mean absolute error: 0 is a perfect fit."""
    return SCORES["mae"](simulated, observed, weights)


def r2(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """The squared correlation. It is blind to bias and scale. A flat simulation has 0."""
    return SCORES["r2"](simulated, observed, weights)


def pbias(simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Percent bias, 100 Σ(o − s) / Σo: above zero when the model gives too little water."""
    s, o, w = _paired(simulated, observed, weights)
    return float(100 * (w @ (o - s)) / _mean(o, w, "observed", "PBIAS"))


def residuals(
    score: str, simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None
) -> Vector:
    """A vector for `Result.residuals`. Its squared norm is 1 − NSE, (1 − KGE)², RMSE², MAE or 1 − R²."""
    if score not in SCORES:
        raise ValueError(f"no score is called {score!r}; there are {', '.join(SCORES)}")
    return SCORES[score].residuals(simulated, observed, weights)


@dataclass(frozen=True)
class Score:
    """A score as a function of the norm of a residual vector, so that the two cannot disagree."""

    direction: str
    terms: Terms
    #: The misfit is the norm to this power. A score to maximize is 1 less the misfit.
    power: int

    def __call__(self, simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
        misfit = float(np.linalg.norm(self.residuals(simulated, observed, weights))) ** self.power
        return 1 - misfit if self.direction == "maximize" else misfit

    def residuals(
        self, simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None
    ) -> Vector:
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self.terms(*_paired(simulated, observed, weights))
            if not np.isfinite(terms @ terms):
                raise ModelError("the simulated values are too large to score")
        return terms


def _paired(
    simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None
) -> tuple[Vector, Vector, Vector]:
    """The steps that count, with weights that sum to one."""
    s, o = np.asarray(simulated, dtype=float).ravel(), np.asarray(observed, dtype=float).ravel()
    w = np.ones_like(o) if weights is None else np.asarray(weights, dtype=float).ravel()
    if len(s) != len(o):
        raise ModelError(f"there are {len(s)} simulated values for {len(o)} observed ones")
    if not np.isfinite(s).all():
        step = int(np.argmin(np.isfinite(s)))
        raise ModelError(f"simulated value {step + 1} of {len(s)} is {s[step]}")
    if np.isinf(o).any():
        raise ModelError("an observed value is infinite")
    seen = ~np.isnan(o)
    if len(w) != len(o) or not (np.isfinite(w[seen]) & (w[seen] >= 0)).all():
        raise ModelError("every observed value needs a finite weight of zero or more")
    counted = seen & (w > 0)
    if not counted.any():
        raise ModelError("there is no observed value to compare with")
    return s[counted], o[counted], w[counted] / w[counted].sum()


def _spread(x: Vector, w: Vector) -> float:
    # The mean of equal numbers is not exact, which would leave a flat series a tiny spread.
    return 0.0 if x.min() == x.max() else float(np.sqrt(w @ (x - w @ x) ** 2))


def _observed_spread(o: Vector, w: Vector) -> float:
    if (spread := _spread(o, w)) == 0:
        raise ModelError("the observed values are all the same, so only RMSE and MAE are defined")
    return spread


def _rmse_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    return np.sqrt(w) * (s - o)


def _nse_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    return _rmse_terms(s, o, w) / _observed_spread(o, w)


def _mae_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    return np.sign(s - o) * np.sqrt(w * np.abs(s - o))


def _standardized(x: Vector, w: Vector, spread: float) -> Vector:
    return np.sqrt(w) * (x - w @ x) / spread if spread > 0 else np.zeros_like(x)


def _r2_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    """What a straight line through the simulated values leaves of the observed ones."""
    z_s, z_o = _standardized(s, w, _spread(s, w)), _standardized(o, w, _observed_spread(o, w))
    return (z_s @ z_o) * z_s - z_o


def _mean(x: Vector, w: Vector, what: str, score: str) -> float:
    if abs(mean := float(w @ x)) <= 1e-12 * _spread(x, w):
        raise ModelError(f"the {what} values have a mean of zero, so {score} is not defined")
    return mean


def _kge_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    """(1 − KGE)² = (1 − r)² + (α − 1)² + (β − 1)², with the first term spread over the time steps.

    The standardized series differ by a vector of squared norm 2(1 − r). Scaled to norm 1 − r, it tells an
    optimizer where the timing is wrong, which r alone does not.
    """
    spread_s, spread_o = _spread(s, w), _observed_spread(o, w)
    timing = _standardized(s, w, spread_s) - _standardized(o, w, spread_o)
    if spread_s > 0:
        timing *= np.linalg.norm(timing) / 2
    return np.concatenate([timing, [spread_s / spread_o - 1, w @ s / _mean(o, w, "observed", "KGE") - 1]])


def _kge2012_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    """γ = α / β stands for α."""
    terms = _kge_terms(s, o, w)
    terms[-2] = (terms[-2] + 1) * (w @ o) / _mean(s, w, "simulated", "the 2012 KGE") - 1
    return terms


def _transformed(terms: Terms, transform: Callable[[Vector], Vector], name: str, offset: float) -> Terms:
    """`offset` is the share of the observed mean that keeps zero flows finite (Pushpalatha et al. 2012)."""

    def of_transformed(s: Vector, o: Vector, w: Vector) -> Vector:
        epsilon = offset * (w @ o)
        for what, x in (("an observed", o), ("a simulated", s)):
            if x.min() + epsilon < 0 or (offset and x.min() + epsilon == 0):
                raise ModelError(f"{name} needs positive values, and {what} value is {x.min():g}")
        return terms(transform(s + epsilon), transform(o + epsilon), w)

    return of_transformed


SCORES = {
    "nse": Score("maximize", _nse_terms, 2),
    "kge": Score("maximize", _kge_terms, 1),
    "log_nse": Score("maximize", _transformed(_nse_terms, np.log, "log-NSE", 0.01), 2),
    "rmse": Score("minimize", _rmse_terms, 1),
    "mae": Score("minimize", _mae_terms, 2),
    "r2": Score("maximize", _r2_terms, 2),
    "kge2012": Score("maximize", _kge2012_terms, 1),
    "sqrt_nse": Score("maximize", _transformed(_nse_terms, np.sqrt, "a square root", 0.0), 2),
    "sqrt_kge": Score("maximize", _transformed(_kge_terms, np.sqrt, "a square root", 0.0), 1),
    "inverse_nse": Score("maximize", _transformed(_nse_terms, np.reciprocal, "an inverse", 0.01), 2),
    "inverse_kge": Score("maximize", _transformed(_kge_terms, np.reciprocal, "an inverse", 0.01), 1),
}
