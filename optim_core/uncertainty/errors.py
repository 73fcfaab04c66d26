"""How a simulation misses its observations: Box-Cox errors with lag-one autocorrelation.

After McInerney and others (2017), who fit such a model to a finished calibration.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict
from scipy import special

from optim_core.arrays import Floats, Ids

#: With fewer observations than this, neither a power nor an autocorrelation can be told from chance.
FEWEST_FOR_SHAPE = 30

_POWERS = (1.0, 0.5, 0.2, 0.0)
_OFFSET = 0.02  # of the mean flow, so that a flow of zero has a logarithm
_CLEAR_GAIN = 2.0  # in log likelihood: what a transform must gain over none
_MOST_AUTOCORRELATION = 0.995
_FAINT_AUTOCORRELATION = 0.005
_LEAST_SD = 1e-150


class Pairs(NamedTuple):
    """The observed steps of a series. `weights` multiply squared errors; `steps` show the gaps."""

    simulated: Floats
    observed: Floats
    weights: Floats
    steps: Ids

    @classmethod
    def of_residuals(cls, residuals: Floats) -> Self:
        count = len(residuals)
        return cls(residuals, np.zeros(count), np.ones(count), np.arange(count))

    def only(self, is_kept: NDArray[np.bool_]) -> "Pairs":
        return Pairs(
            self.simulated[is_kept], self.observed[is_kept], self.weights[is_kept], self.steps[is_kept]
        )


class ErrorModel(BaseModel):
    """Errors of the transformed values are normal."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    #: Box and Cox's λ: at 1 errors have one size at all flows, and at 0 they grow in proportion.
    power: float = 1.0
    offset: float = 0.0
    #: How far the simulation is too high on average, after the transform.
    bias: float = 0.0
    sd: float = 1.0
    autocorrelation: float = 0.0
    #: How many independent observations the series is worth.
    n_independent: float = 1.0

    @classmethod
    def fit(cls, pairs: Pairs, *, with_bias: bool = False) -> Self:
        """With the most likely of the usual powers. Values that can be negative are not transformed."""
        simulated, observed, weights, _ = pairs
        is_flow = observed.min() >= 0 and _LEAST_SD < observed.max() < 1 / _LEAST_SD and not np.ptp(weights)
        if not is_flow or len(observed) < FEWEST_FOR_SHAPE:
            return cls()._scaled_to(pairs, with_bias)
        offset = _OFFSET * float(observed.mean())
        # Days that are dry in both would pass for perfect forecasts, and narrow the band of all the others.
        is_wet = (observed > 0) | (simulated > offset)
        if is_wet.sum() >= FEWEST_FOR_SHAPE:
            pairs = pairs.only(is_wet)
        log_flow = float(np.log(pairs.observed + offset).mean())
        models = [
            cls(power=power, offset=offset * (power < 1))._scaled_to(pairs, with_bias) for power in _POWERS
        ]
        margin = _CLEAR_GAIN / len(pairs.steps)
        return min(models, key=lambda m: math.log(m.sd) + (1 - m.power) * log_flow + margin * (m.power < 1))

    def _scaled_to(self, pairs: Pairs, with_bias: bool) -> Self:
        errors, roots = self.errors(pairs), np.sqrt(pairs.weights)
        bias = float(errors @ roots / (roots @ roots)) if with_bias else 0.0
        errors = errors - bias * roots
        largest = max(float(np.abs(errors).max()), _LEAST_SD)
        errors, count = errors / largest, len(errors)
        rho = 0.0
        if count >= FEWEST_FOR_SHAPE:
            gaps = np.diff(pairs.steps)
            is_next = gaps <= np.median(gaps)  # a gauge may be read only every seventh step
            before, after = errors[:-1][is_next], errors[1:][is_next]
            rho = float(before @ after) / (math.sqrt((before @ before) * (after @ after)) or 1.0)
        return self.with_errors(largest * math.sqrt(errors @ errors / count), rho, count, bias)

    def with_errors(self, sd: float, autocorrelation: float, count: int, bias: float = 0.0) -> Self:
        rho = min(max(autocorrelation, 0.0), _MOST_AUTOCORRELATION)
        worth = max(count * (1 - rho) / (1 + rho), 1.0)
        return self.model_copy(
            update={"bias": bias, "sd": max(sd, _LEAST_SD), "autocorrelation": rho, "n_independent": worth}
        )

    def transformed(self, values: Floats) -> Floats:
        """Below zero it goes on as a straight line, for a model that gives a negative flow."""
        if self.power == 1:
            return values
        below = np.minimum(values, 0.0) * self.offset ** (self.power - 1)
        return special.boxcox(np.maximum(values, 0.0) + self.offset, self.power) + below

    def restored(self, transformed: Floats) -> Floats:
        """The inverse of `transformed`, but never a flow below zero."""
        if self.power == 1:
            return transformed
        least = special.boxcox(self.offset, self.power)
        flows = special.inv_boxcox(np.maximum(transformed, least), self.power) - self.offset
        return np.where(transformed <= least, 0.0, flows)

    def errors(self, pairs: Pairs) -> Floats:
        """Weighted, with any bias left in."""
        return np.sqrt(pairs.weights) * (self.transformed(pairs.simulated) - self.transformed(pairs.observed))

    def describe(self, unit: str = "") -> str:
        if self.sd <= _LEAST_SD:
            return "The errors do not vary at all."
        if self.power == 1:
            size = (
                f"Errors have one size throughout, with a standard deviation of {self.sd:.3g} {unit}".strip()
            )
        else:
            how = "in proportion to" if self.power == 0 else "with"
            size = (
                f"Errors grow {how} the observed quantity (Box-Cox power {self.power:g}, "
                f"offset {self.offset:.2g}, standard deviation {self.sd:.3g} after the transform)"
            )
        if self.autocorrelation < _FAINT_AUTOCORRELATION:
            return f"{size}. They count as independent."
        worth = f"{self.n_independent:,.0f} independent {'ones' if self.n_independent >= 1.5 else 'one'}"
        return (
            f"{size}. Their autocorrelation is {self.autocorrelation:.2f}, so the observations "
            f"are worth about {worth}."
        )
