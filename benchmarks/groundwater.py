"""A confined aquifer with zones of unknown transmissivity, fitted to heads from pumping tests."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, ndimage

from optim_core.testfunctions.problem import Problem, Vector

_CELLS = 20  # along each side
_ZONES = {25: (5, 5), 36: (6, 6), 50: (5, 10), 100: (10, 10)}
_TESTS = 4
_WELLS_PER_ZONE = 1.0
_RECHARGE, _PUMPING = 0.02, 6.0
_NOISE = 0.01  # of the spread of the heads


@dataclass(frozen=True)
class StartedProblem(Problem):
    """A problem that comes with the modeller's first guess."""

    initial: tuple[float, ...] = ()


def _heads(transmissivity: Vector, sources: Vector) -> Vector:
    """By cell and test: steady flow by finite differences, with rivers at head 0 on two opposite sides."""
    resistance = 0.5 / transmissivity
    across, down = np.zeros((2, _CELLS, _CELLS))
    across[:, :-1] = 1 / (resistance[:, :-1] + resistance[:, 1:])
    down[:-1] = 1 / (resistance[:-1] + resistance[1:])
    diagonal = across + down + np.roll(across, 1, axis=1) + np.roll(down, 1, axis=0)
    diagonal[:, [0, -1]] += 1 / resistance[:, [0, -1]]
    bands = np.zeros((_CELLS + 1, _CELLS**2))
    bands[0], bands[1], bands[-1] = diagonal.ravel(), -across.ravel(), -down.ravel()
    return linalg.solveh_banded(bands, sources, lower=True, check_finite=False)


def groundwater(n_zones: int, seed: int) -> StartedProblem:
    """The parameters are log10 transmissivities. The value is the mean squared error, in units of the noise.

    The first guess is one value for all zones, at a different place in each zone's range.
    """
    rng, shape = np.random.default_rng([seed, n_zones]), _ZONES[n_zones]
    zone_of = np.ix_(*(np.arange(_CELLS) * count // _CELLS for count in shape))
    truth = ndimage.gaussian_filter(rng.standard_normal(shape), 0.8).ravel()
    truth = np.clip(0.5 * truth / truth.std(), -1.2, 1.2)
    sources = np.full((_CELLS**2, _TESTS), _RECHARGE)
    sources[rng.choice(_CELLS**2, _TESTS, replace=False), np.arange(_TESTS)] -= _PUMPING
    wells = rng.choice(_CELLS**2, int(_WELLS_PER_ZONE * n_zones), replace=False)

    def simulate(x: Vector) -> Vector:
        return _heads(10 ** x.reshape(shape)[zone_of], sources)[wells].ravel()

    exact = simulate(truth)
    noise = _NOISE * exact.std()
    observed = exact + noise * rng.standard_normal(len(exact))

    @lru_cache(maxsize=1)
    def residuals(x: bytes) -> Vector:
        return (simulate(np.frombuffer(x)) - observed) / (noise * np.sqrt(len(observed)))

    return StartedProblem(
        f"groundwater/{n_zones}",
        lambda x: np.square(residuals(x.tobytes())).sum(),
        [(low, low + 4.0) for low in rng.uniform(-2.7, -1.3, n_zones).tolist()],
        residuals=lambda x: residuals(x.tobytes()),
        initial=(0.0,) * n_zones,
    )
