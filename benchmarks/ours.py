"""Drive one of Thalweg's algorithms through ask and tell, with workers in simulated time."""

import heapq
import json
from typing import Any

import numpy as np

from benchmarks.groundwater import StartedProblem
from benchmarks.recorder import Recorder
from benchmarks.runs import Cell
from optim_core import Optimizer
from optim_core.testfunctions.problem import Problem

RUN_LENGTH_SIGMA = 0.5


def create_optimizer(cell: Cell, problem: Problem, seed: int) -> Optimizer:
    space: dict[str, Any] = (
        {"parameters": problem.parameters} if problem.kinds else {"bounds": problem.bounds}
    )
    if isinstance(problem, StartedProblem):
        pairs = zip(problem.parameters, problem.initial, strict=True)
        space = {"parameters": [{**parameter, "initial": value} for parameter, value in pairs]}
    algorithm = {"name": cell.algorithm, **json.loads(cell.options)}
    noisy = cell.problem.startswith("noisy/")
    return Optimizer(**space, budget=cell.budget, algorithm=algorithm, seed=seed, noisy=noisy)


def run_trial(optimizer: Optimizer, trial: Any, recorder: Recorder) -> None:
    problem = recorder.problem
    x = problem.point(trial.parameters) if problem.kinds else np.asarray(trial.x)
    extras: dict[str, Any] = {}
    if problem.constraints:
        extras["constraints"] = {f"g{i}": limit for i, limit in enumerate(problem.constraints(x).tolist())}
    if problem.residuals:
        extras["residuals"] = problem.residuals(x)
    optimizer.tell(trial.id, recorder.run(x), **extras)


def run_lengths(budget: int, seed: int) -> list[float]:
    """How long each trial takes: log-normal with mean 1, and the same whatever the number of workers."""
    return (
        np.random.default_rng(seed).lognormal(-(RUN_LENGTH_SIGMA**2) / 2, RUN_LENGTH_SIGMA, budget).tolist()
    )


def run_ours(cell: Cell, recorder: Recorder, seed: int) -> Optimizer:
    optimizer = create_optimizer(cell, recorder.problem, seed)
    if cell.workers > 1:
        _run_in_simulated_time(cell, optimizer, recorder, seed)
    else:
        while (trial := optimizer.ask()) is not None:
            run_trial(optimizer, trial, recorder)
    return optimizer


def _run_in_simulated_time(cell: Cell, optimizer: Optimizer, recorder: Recorder, seed: int) -> None:
    lengths, now = run_lengths(cell.budget, seed), 0.0
    running: list[tuple[float, int, Any]] = []
    recorder.details["clock"] = clock = []
    while True:
        while len(running) < cell.workers and (trial := optimizer.ask()) is not None:
            heapq.heappush(running, (now + lengths[trial.id - 1], trial.id, trial))
        if not running:
            return
        now, _, trial = heapq.heappop(running)
        run_trial(optimizer, trial, recorder)
        clock.append(round(now, 3))
