"""One round of calibrate, emulate, sample (Cleary and others 2021)."""

import numpy as np

from optim_core.algorithms.posterior.chains import Chains
from optim_core.algorithms.posterior.likelihood import Likelihood
from optim_core.algorithms.posterior.prior import Prior
from optim_core.arrays import Floats, Ids, squared_distances
from optim_core.search import Search
from optim_core.surrogates.metric import Metric
from optim_core.uncertainty.emulator import Emulator, spread_out

_MOST_TRAINED = 600
_REACH = 100.0  # of misfit above the best, and 4 more for each parameter: runs beyond it only bend the fit
_TWIN_MISFIT, _TWIN_DISTANCE = 0.05, 0.1  # runs this alike in their errors and their parameters count as one
# Counting the variance in full cut the tails off; beyond what is trusted, it counts more than in full.
_CAUTION, _TRUSTED_VARIANCE = 0.4, 4.0
_FEWEST_CHAINS = 128
_STEPS_A_STAGE = 8


class Round:
    """The emulator of the runs so far, and the density that it implies."""

    def __init__(self, search: Search, likelihood: Likelihood, metric: Metric | None) -> None:
        self.search, self.likelihood = search, likelihood
        self.points = search.archive.points[likelihood.trials]
        self.trained = training_rows(self.points, likelihood.vectors, likelihood.misfits)
        self.emulator = Emulator(self.points[self.trained], likelihood.vectors[self.trained], metric)
        self.prior = Prior(search, likelihood.trials.item(0))

    def misfits(self, positions: Floats) -> Floats:
        """The emulator's variance counts against a point, or chains would drift to where it knows nothing."""
        points = self.prior.points(positions)
        space = self.search.space
        squares, variances = self.emulator.predict(space.snap(points) if space.grids else points)
        return (
            squares
            + _CAUTION * variances
            + np.maximum(variances - _TRUSTED_VARIANCE, 0.0)
            + self.prior.misfits(points)
        )

    def chains(self, heat: float, rng: np.random.Generator) -> Chains:
        """Started from the better runs, and brought to the density at that heat."""
        dimension = self.search.space.dimension
        rows = self.trained[: max(3 * len(self.trained) // 4, 2 * dimension + 2)]
        # The farthest apart, so that a lone run in another valley is among them.
        count = max(_FEWEST_CHAINS, 8 * dimension)
        starts = self.points[np.resize(rows[spread_out(self.points[rows], count, 0.0)], count)]
        chains = Chains(
            self.misfits, self.prior.positions(rng.permutation(starts)), rng, is_tied=self.prior.is_tied
        )
        spread = np.median(self.likelihood.misfits[rows]) - self.likelihood.misfits[rows].min()
        chains.cool(max(4 * heat, spread / dimension), heat, _STEPS_A_STAGE + dimension // 2)
        return chains


def training_rows(points: Floats, vectors: Floats, misfits: Floats) -> Ids:
    """The best runs, without the near-twins that a search leaves."""
    dimension = points.shape[1]
    fewest = 4 * dimension + 10
    scaled = points / (points.std(axis=0) + 1e-12)
    is_twin = squared_distances(vectors, vectors) < _TWIN_MISFIT
    is_twin &= squared_distances(scaled, scaled) < _TWIN_DISTANCE**2 * dimension
    rows: list[int] = []
    for row, excess in enumerate(misfits - misfits[0]):
        is_wanted = len(rows) < fewest or excess < _REACH + 4 * dimension
        if is_wanted and not is_twin[row, rows].any():
            rows.append(row)
    return np.array(rows)[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_TRAINED)).astype(int)]
