"""The searches that are compared. Each spends a budget on a problem, and gives its runs' costs."""

import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.front.problems import Problem
from optim_core import Optimizer, Trial, pareto
from optim_core.arrays import Floats

Method = Callable[[Problem, int, int], Floats]


def ours(
    problem: Problem,
    budget: int,
    seed: int,
    *,
    algorithm: Any = "auto",
    series: bool = False,
    workers: int = 1,
) -> Floats:
    """With several workers, each run takes from half to one and a half times the usual."""
    names = [f"f{place}" for place in range(problem.n_objectives)]
    optimizer = Optimizer(
        [(0, 1)] * problem.dimension,
        budget=budget,
        seed=seed,
        algorithm=algorithm,
        objectives=dict.fromkeys(names, "minimize"),
    )
    rng, now, table = np.random.default_rng(seed), 0.0, []
    running: dict[float, Trial] = {}
    while not optimizer.finished:
        while len(running) < workers and (trial := optimizer.ask()) is not None:
            running[now + rng.uniform(0.5, 1.5)] = trial
        trial = running.pop(now := min(running))
        costs, residuals = problem.run(trial.x)
        optimizer.tell(
            trial.id,
            metrics=dict(zip(names, costs, strict=True)),
            residuals=dict(zip(names, residuals, strict=False)) if series else None,
        )
        table.append(costs)
    return np.array(table)


def weightings(problem: Problem, budget: int, seed: int, *, series: bool = False) -> Floats:
    """`auto` for one objective on one weighting after another, each given all earlier runs.

    The objectives are scaled by the front so far. The weighted sum did better than the largest term.
    """
    count, dimension = problem.n_objectives, problem.dimension
    parts = (4 if budget <= 100 else 9) if count == 2 else (2 if budget <= 100 else 3)
    lattice = [each for each in itertools.product(range(parts + 1), repeat=count) if sum(each) == parts]
    all_weights = np.maximum(np.array(sorted(lattice, key=max, reverse=True)) / parts, 0.02)
    first = Optimizer([(0, 1)] * dimension, budget=budget, seed=seed)
    points = [trial.x for _ in range(dimension + 3) if (trial := first.ask())]
    runs = [problem.run(x) for x in points]
    for place, weights in enumerate(all_weights):
        table = np.array([costs for costs, _ in runs])
        front = table[pareto.front(table)]
        extents = np.ptp(front if np.ptp(front, axis=0).all() else table, axis=0)
        told = partial(_weighted, weights / extents, table.min(axis=0) - 0.1 * extents, series)
        share = (budget - len(runs)) // (len(all_weights) - place)
        optimizer = Optimizer([(0, 1)] * dimension, budget=share, seed=100 * seed + place)
        for x, run in zip(points, runs, strict=True):
            optimizer.add(x, **told(*run))
        while (trial := optimizer.ask()) is not None:
            points.append(trial.x)
            runs.append(problem.run(trial.x))
            optimizer.tell(trial.id, **told(*runs[-1]))
    return np.array([costs for costs, _ in runs])


def _weighted(
    weights: Floats, ideal: Floats, series: bool, costs: Floats, residuals: list[Floats]
) -> dict[str, Any]:
    terms = weights * (costs - ideal)
    joined = [np.sqrt(weight) * each for weight, each in zip(weights, residuals, strict=False)]
    return {
        "value": terms.sum(),
        "residuals": np.concatenate(joined) if series else None,
    }


def optuna_sampler(sampler: str, problem: Problem, budget: int, seed: int) -> Floats:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    options = {"deterministic_objective": True} if sampler == "GPSampler" else {}
    study = optuna.create_study(
        directions=["minimize"] * problem.n_objectives,
        sampler=getattr(optuna.samplers, sampler)(seed=seed, **options),
    )

    def objective(trial: Any) -> list[float]:
        x = np.array([trial.suggest_float(f"x{place}", 0, 1) for place in range(problem.dimension)])
        return list(problem.run(x)[0])

    study.optimize(objective, n_trials=budget)
    return np.array([trial.values for trial in study.trials])


def nsga2(problem: Problem, budget: int, seed: int, *, population: int = 20) -> Floats:
    """pymoo's. Its usual population of 100 would spend a small budget on the first generation."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as Box

    box = Box(n_var=problem.dimension, n_obj=problem.n_objectives, xl=0.0, xu=1.0)
    search, table = NSGA2(pop_size=population).setup(box, seed=seed, termination=("n_eval", budget)), []
    while len(table) < budget:
        generation = search.ask()
        table += [problem.run(x)[0] for x in generation.get("X")]
        generation.set("F", np.array(table[-len(generation) :]))
        search.tell(infills=generation)
    return np.array(table[:budget])


def qlognehvi(problem: Problem, budget: int, seed: int) -> Floats:
    """BoTorch's, one point at a time, with its own rule for the reference point."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective.hypervolume import infer_reference_point
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    dimension = problem.dimension
    x = torch.quasirandom.SobolEngine(dimension, scramble=True, seed=seed).draw(2 * dimension + 2).double()
    table = [problem.run(point)[0] for point in x.numpy()]
    box = torch.tensor([[0.0] * dimension, [1.0] * dimension]).double()
    while len(table) < budget:
        gains = torch.tensor(-pareto.scaled(np.array(table), np.array(table)))
        model = SingleTaskGP(x, gains)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            model,
            infer_reference_point(gains[pareto.front(-gains.numpy())]),
            x,
            sampler=SobolQMCNormalSampler(torch.Size([32])),
            prune_baseline=True,
        )
        point, _ = optimize_acqf(
            acquisition, box, q=1, num_restarts=4, raw_samples=128, options={"maxiter": 50}
        )
        x = torch.cat([x, point])
        table.append(problem.run(point[0].numpy())[0])
    return np.array(table)


METHODS: dict[str, Method] = {
    "auto": ours,
    "auto-series": partial(ours, series=True),
    "auto-8-workers": partial(ours, workers=8),
    "pa-dds": partial(ours, algorithm="pa-dds"),
    "random": partial(ours, algorithm="random"),
    "weighted-sums": weightings,
    "weighted-sums-series": partial(weightings, series=True),
    "optuna-tpe": partial(optuna_sampler, "TPESampler"),
    "optuna-gp": partial(optuna_sampler, "GPSampler"),
    "nsga2": nsga2,
    "qlognehvi": qlognehvi,
}
