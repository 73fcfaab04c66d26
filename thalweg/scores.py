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

__all__ = ["kge", "log_nse", "nse", "residuals", "rmse"]

Vector = NDArray[np.float64]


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


def residuals(
    score: str, simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None
) -> Vector:
    """A vector whose squared norm is 1 − NSE, 1 − log-NSE, RMSE² or (1 − KGE)², for `Result.residuals`."""
    if score not in SCORES:
        raise ValueError(f"no score is called {score!r}; there are {', '.join(SCORES)}")
    return SCORES[score].residuals(simulated, observed, weights)


@dataclass(frozen=True)
class Score:
    """A score as a function of the norm of a residual vector, so that the two cannot disagree."""

    direction: str
    terms: Callable[[Vector, Vector, Vector], Vector]
    from_norm: Callable[[float], float]

    def __call__(self, simulated: ArrayLike, observed: ArrayLike, weights: ArrayLike | None = None) -> float:
        return self.from_norm(float(np.linalg.norm(self.residuals(simulated, observed, weights))))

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
        raise ModelError("the observed values are all the same, so only RMSE is defined")
    return spread


def _rmse_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    return np.sqrt(w) * (s - o)


def _nse_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    return _rmse_terms(s, o, w) / _observed_spread(o, w)


def _log_nse_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    epsilon = 0.01 * (w @ o)
    for what, x in (("an observed", o), ("a simulated", s)):
        if x.min() + epsilon <= 0:
            raise ModelError(f"log-NSE needs positive values, and {what} value is {x.min():g}")
    return _nse_terms(np.log(s + epsilon), np.log(o + epsilon), w)


def _kge_terms(s: Vector, o: Vector, w: Vector) -> Vector:
    """(1 − KGE)² = (1 − r)² + (α − 1)² + (β − 1)², with the first term spread over the time steps.

    The standardized series differ by a vector of squared norm 2(1 − r). Scaled to norm 1 − r, it tells an
    optimizer where the timing is wrong, which r alone does not.
    """
    mean_s, mean_o, spread_s, spread_o = w @ s, w @ o, _spread(s, w), _observed_spread(o, w)
    if abs(mean_o) <= 1e-12 * spread_o:
        raise ModelError("the observed values have a mean of zero, so KGE is not defined")
    timing = -np.sqrt(w) * (o - mean_o) / spread_o
    if spread_s > 0:
        timing += np.sqrt(w) * (s - mean_s) / spread_s
        timing *= np.linalg.norm(timing) / 2
    return np.concatenate([timing, [spread_s / spread_o - 1, mean_s / mean_o - 1]])


SCORES = {
    "nse": Score("maximize", _nse_terms, lambda norm: 1 - norm**2),
    "kge": Score("maximize", _kge_terms, lambda norm: 1 - norm),
    "log_nse": Score("maximize", _log_nse_terms, lambda norm: 1 - norm**2),
    "rmse": Score("minimize", _rmse_terms, lambda norm: norm),
}
