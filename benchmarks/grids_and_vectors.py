"""What a grid and a long residual vector cost `auto`:  python -m benchmarks.grids_and_vectors"""

import time
import tracemalloc
from typing import Any

import numpy as np

from optim_core import Optimizer

SEEDS = range(1, 21)
GRIDS: list[dict[str, Any]] = [{}, {"step": 1e-6}, {"digits": 6}, {"step": 1e-3}]


def on_a_grid(grid: dict[str, Any], is_summed: bool, seed: int) -> tuple[float, float]:
    """The least value in 100 runs of a narrow valley in 8 parameters, and the CPU time."""
    rng = np.random.default_rng(seed)
    optimum = rng.dirichlet(np.full(8, 5.0))
    axes = np.linalg.qr(rng.standard_normal((8, 8)))[0] * np.geomspace(1, 10, 8)
    names = [f"x{place}" for place in range(8)]
    optimizer = Optimizer(
        parameters=[{"name": name, "low": 0, "high": 1, **grid} for name in names],
        linear_constraints=[{"coefficients": dict.fromkeys(names, 1), "low": 1, "high": 1}] * is_summed,
        budget=100,
        seed=seed,
    )
    start = time.process_time()
    while (trial := optimizer.ask()) is not None:
        optimizer.tell(trial.id, np.square((trial.x - optimum) @ axes).sum())
    return optimizer.result().value or 0.0, time.process_time() - start


def with_residuals(length: int, noise: float, seed: int) -> tuple[float, float]:
    """How far 70 runs in 24 parameters end above the least mean square, and the megabytes then held."""
    rng = np.random.default_rng(seed)
    optimum, slopes = rng.uniform(0.15, 0.85, 24), rng.standard_normal((length, 24), dtype=np.float32)
    errors = noise * rng.standard_normal(length, dtype=np.float32)
    # With the errors at right angles to the slopes, the optimum stays where it is.
    errors -= slopes @ np.linalg.solve(slopes.T @ slopes, slopes.T @ errors)
    optimizer, least = Optimizer([(0, 1)] * 24, budget=70, seed=seed), np.inf
    tracemalloc.start()
    while (trial := optimizer.ask()) is not None:
        offsets = trial.x - optimum
        misfit = slopes @ (offsets + 0.3 * offsets**2).astype(np.float32)
        least = min(least, np.square(misfit, dtype=float).mean())
        optimizer.tell(trial.id, np.square(misfit + errors, dtype=float).mean(), residuals=misfit + errors)
    del misfit
    held = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    return least, held


def main() -> None:
    for is_summed in (False, True):
        for grid in GRIDS:
            value, seconds = np.median([on_a_grid(grid, is_summed, seed) for seed in SEEDS], axis=0)
            print(f"sum to one: {is_summed}, grid: {grid}, value: {value:.1e}, CPU seconds: {seconds:.2f}")
    for noise in (0.0, 1.0):
        for length in (1_000, 1_000_000):
            excess, held = np.median([with_residuals(length, noise, seed) for seed in SEEDS[:3]], axis=0)
            print(f"noise: {noise}, residuals: {length:,}, excess: {excess:.1e}, megabytes held: {held:.1f}")


if __name__ == "__main__":
    main()
