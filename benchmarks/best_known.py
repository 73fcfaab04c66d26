"""The lowest 1 − NSE of each calibration, from a search far longer than any budget of the benchmark."""

import json

import numpy as np
from scipy import optimize

from benchmarks.problems import SUITES, build_problem
from benchmarks.runs import CACHE, FIRST_TUNING_SEED
from benchmarks.scoring import DATA
from optim_core.testfunctions import Problem


def _search(problem: Problem) -> float:
    """Least squares from many starts, then differential evolution from where they ended."""
    low, high = np.array(problem.bounds).T
    residuals = problem.residuals
    assert residuals is not None
    starts = np.random.default_rng(0).uniform(0.02, 0.98, (2 * problem.dimension, problem.dimension))
    ends = [
        optimize.least_squares(
            lambda u: residuals(low + u * (high - low)),
            start,
            bounds=(0, 1),
            max_nfev=40,
            ftol=1e-6,
            diff_step=1e-4,
        ).x
        for start in starts
    ]
    population = low + np.array(ends) * (high - low)
    return optimize.differential_evolution(
        problem, problem.bounds, init=population, maxiter=200, tol=1e-6, seed=0, polish=False
    ).fun


def _lowest_cached(name: str) -> float:
    values = (json.loads(path.read_text())["values"] for path in CACHE.glob(f"*/*/{name}/*.json"))
    return min((each[-1] for each in values if each), default=np.inf)


def write_best_known() -> None:
    lines = ["# Lowest known 1 − NSE. Written by `python -m benchmarks best-known`."]
    for period, seed in (("reporting", 1), ("tuning", FIRST_TUNING_SEED)):
        lines += ["", f"[{period}]"]
        for key in SUITES["residuals"][0]:
            problem = build_problem(key, seed)
            value = min(_search(problem), _lowest_cached(problem.name) if period == "reporting" else np.inf)
            lines.append(f'"{problem.name}" = {value:.6f}')
    (DATA / "best-known.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
