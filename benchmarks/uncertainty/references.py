"""The truth, from hundreds of thousands of runs of the model itself. It is kept in data/."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import emcee
import numpy as np
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import sobol as sobol_sample
from scipy import optimize

from benchmarks.uncertainty.cases import Case
from optim_core.arrays import Floats
from optim_core.importance import tamed

DATA = Path(__file__).parent / "data"

_WALKERS = 128
_STEPS_PER_PARAMETER = 70
_KEPT = 1000  # of each of two ensembles
_LEVELS = 2**16 - 1


@dataclass(frozen=True)
class Reference:
    #: The best fit's root mean square error, times √((1 + ρ) / (1 − ρ)) for its autocorrelation ρ.
    residual_sd: float
    #: Each half comes from an ensemble of its own, so their distance tells the reference's error.
    samples: Floats


def distance(samples: Floats, reference: Floats) -> float:
    """The marginals' mean Wasserstein distance, in the reference's standard deviations."""
    levels = (np.arange(200) + 0.5) / 200
    gaps = np.quantile(samples, levels, axis=0) - np.quantile(reference, levels, axis=0)
    return float(np.mean(np.abs(gaps).mean(axis=0) / reference.std(axis=0)))


def width_ratio(samples: Floats, reference: Floats) -> float:
    """Of the 90% intervals, the mean over the parameters."""
    ours, theirs = (np.ptp(np.quantile(each, [0.05, 0.95], axis=0), axis=0) for each in (samples, reference))
    return float(np.mean(ours / theirs))


def long_chains(misfit: Callable[[Floats], float], dimension: int, seed: int) -> Floats:
    """Draws from exp(−misfit / 2) by emcee, which starts from the prior and is cooled with resampling."""
    rng = np.random.default_rng(seed)

    def run(points: Floats, cooling: float, steps: int) -> emcee.EnsembleSampler:
        def log_density(batch: Floats) -> Floats:
            inside = ((batch > 0) & (batch < 1)).all(axis=1)
            densities = np.full(len(batch), -np.inf)
            densities[inside] = [-0.5 * cooling * misfit(point) for point in batch[inside]]
            return densities

        usual = 2.38 / np.sqrt(2 * dimension)
        moves = [
            (emcee.moves.DEMove(gamma0=size), share)
            for size, share in [(usual / 2, 0.7), (usual, 0.25), (1, 0.05)]
        ]
        sampler = emcee.EnsembleSampler(len(points), dimension, log_density, moves=moves, vectorize=True)
        state = emcee.State(points, random_state=np.random.RandomState(rng.integers(2**31)).get_state())
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        return sampler

    points, cooling = rng.random((2 * _WALKERS, dimension)), 0.0
    while cooling < 1:
        misfits = np.array([misfit(point) for point in points])
        step = min(1 - cooling, 1.5 / np.subtract(*np.quantile(misfits, [0.6, 0.1])))
        weights = np.exp(-0.5 * step * (misfits - misfits.min()))
        cooling += step
        points = points[rng.choice(len(points), len(points), p=weights / weights.sum())]
        points = run(points, cooling, 2 * dimension).get_last_sample().coords
    steps = _STEPS_PER_PARAMETER * dimension
    chain = run(points[:_WALKERS], 1.0, steps).get_chain(discard=steps // 4, flat=True)
    return chain[rng.choice(len(chain), _KEPT, replace=False)]


def posterior(case: Case) -> Reference:
    path = DATA / f"posterior-{case.name}.npz"
    if not path.exists():
        best = optimize.differential_evolution(
            case.squares, [(0, 1)] * case.dimension, popsize=6, maxiter=100, seed=0, polish=False
        ).x
        errors = case.simulated(best) - case.observed
        rho = errors[1:] @ errors[:-1] / (errors @ errors)
        variance = np.mean(errors**2) * (1 + rho) / (1 - rho)
        halves = [long_chains(lambda x: case.squares(x) / variance, case.dimension, seed) for seed in (1, 2)]
        packed = np.rint(np.vstack(halves) * _LEVELS).astype(np.uint16)
        np.savez_compressed(path, residual_sd=np.sqrt(variance), samples=packed)
    with np.load(path) as stored:
        return Reference(float(stored["residual_sd"]), stored["samples"] / _LEVELS)


def total_indices(case: Case) -> Floats:
    """Sobol's, by SALib, of the sum of squares with its outliers capped as the dashboard caps them."""
    path = DATA / f"sobol-{case.name}.json"
    if not path.exists():
        problem = {
            "num_vars": case.dimension,
            "names": range(case.dimension),
            "bounds": [(0, 1)] * case.dimension,
        }
        points = sobol_sample.sample(problem, 2048, calc_second_order=False, seed=1)
        values = tamed(np.array([case.squares(point) for point in points]), len(points))
        found = sobol_analysis.analyze(problem, values, calc_second_order=False, num_resamples=2, seed=1)
        path.write_text(json.dumps(found["ST"].round(4).tolist()) + "\n")
    return np.array(json.loads(path.read_text()))
