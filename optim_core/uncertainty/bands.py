"""The band that 95% of observations should fall inside, and how well it holds them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from optim_core.arrays import Floats
from optim_core.uncertainty.errors import ErrorModel, Pairs

#: The fewest observations that a band is fitted to.
FEWEST_OBSERVATIONS = 5

_UPPER = 0.975


@dataclass(frozen=True)
class Band:
    low: Floats
    median: Floats
    high: Floats
    error_model: ErrorModel
    #: From the parameters' uncertainty alone; None for a single run.
    parameters_low: Floats | None = None
    parameters_high: Floats | None = None

    def factors(self, pairs: Pairs) -> tuple[float, float | None]:
        """Abbaspour and others (2004): the share inside, and the mean width over the observations' spread."""
        low, high, observed = self.low[pairs.steps], self.high[pairs.steps], pairs.observed
        widths = (high - low)[np.isfinite(high - low)]
        spread = float(observed.std())
        inside = float(np.mean((low <= observed) & (observed <= high)))
        return inside, float(widths.mean()) / spread if spread > 0 and len(widths) else None


def prediction_band(runs: Floats, calibration: Pairs, weights: Floats | None = None) -> Band:
    """Around one run, or several that stand for a posterior: a row each, as long as the whole simulation.

    Only the observations in `calibration` shape it. `weights` are those of all the steps.
    """
    middle = np.median(runs, axis=0)
    model = ErrorModel.fit(calibration._replace(simulated=middle[calibration.steps]), with_bias=True)
    typical = np.median(calibration.weights)
    by_step = typical if weights is None else np.where(weights > 0, weights, typical)
    # Student's interval for a new value: a bias and a spread from few independent errors are unsure too.
    count = max(model.n_independent, FEWEST_OBSERVATIONS)
    reach = special.stdtrit(count - 1, _UPPER) * model.sd * np.sqrt((count + 1) / (count - 1) / by_step)
    lowest = highest = middle
    if is_ensemble := len(runs) > 1:
        lowest, highest = np.quantile(runs, [1 - _UPPER, _UPPER], axis=0, method="weibull")
        reach = np.hypot(reach, special.ndtri(_UPPER) * model.transformed(runs).std(axis=0, ddof=1))
    centre = model.transformed(middle) - model.bias
    low, high = model.restored(centre - reach), model.restored(centre + reach)
    inner = (lowest, highest) if is_ensemble else (None, None)
    return Band(np.minimum(low, lowest), model.restored(centre), np.maximum(high, highest), model, *inner)
