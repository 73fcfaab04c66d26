"""CPU time and memory of proposals. Each measurement gets a fresh process, so that its memory is its own."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil

from benchmarks.ours import create_optimizer, run_ours
from benchmarks.peers import load_peer, run_peer
from benchmarks.recorder import Recorder
from benchmarks.runs import Cell, Outcome
from optim_core import Optimizer
from optim_core.testfunctions import Problem, shifted, yao_problem

_TIMED_POINTS = 30


def _seconds_a_point(optimizer: Optimizer, problem: Problem, count: int) -> float:
    started = time.process_time()
    for _ in range(count):
        trial = optimizer.ask()
        if trial is None:
            raise RuntimeError(f"the search stopped early: {optimizer.result().stop_reason}")
        optimizer.tell(trial.id, problem(trial.x))
    return (time.process_time() - started) / count


def _long_search(cell: Cell, seed: int) -> dict[str, float]:
    """The cost in each tenth of a search on 30-D Rosenbrock, less that of the function itself."""
    problem = yao_problem(5)
    x, started = np.ones(problem.dimension), time.process_time()
    for _ in range(10_000):
        problem(x)
    function = (time.process_time() - started) / 10_000
    optimizer = create_optimizer(cell, problem, seed)
    tenths = [_seconds_a_point(optimizer, problem, cell.budget // 10) - function for _ in range(10)]
    return {"first": tenths[0], "last": tenths[-1], "mean": float(np.mean(tenths)), "megabytes": _megabytes()}


def _large_archive(cell: Cell, dimension: int, n_trials: int, seed: int) -> dict[str, float]:
    """The cost of the first proposal after importing `n_trials` random results, and of those that follow."""
    problem = shifted("ackley", dimension, seed)
    optimizer = create_optimizer(cell, problem, seed)
    for x in np.random.default_rng(seed).uniform(*problem.bounds[0], (n_trials, dimension)):
        optimizer.add(x, problem(x))
    first = _seconds_a_point(optimizer, problem, 1)
    return {
        "first": first,
        "mean": _seconds_a_point(optimizer, problem, _TIMED_POINTS),
        "megabytes": _megabytes(),
    }


def _beside_pysot(cell: Cell, seed: int) -> dict[str, float]:
    problem = shifted("ackley", 15, seed)
    load_peer("pysot-dycors")
    run_peer("pysot-dycors", recorder := Recorder(problem, cell.budget), seed)
    theirs = recorder.outcome().seconds
    run_ours(cell, recorder := Recorder(problem, cell.budget), seed)
    return {"ours": recorder.outcome().seconds, "theirs": theirs}


def _megabytes() -> float:
    return psutil.Process().memory_info().rss / 1e6


def _measure(cell: Cell, seed: int) -> Outcome:
    match cell.problem.split("/")[1:]:
        case ["long"]:
            details = _long_search(cell, seed)
        case ["archive", dimension, n_trials]:
            details = _large_archive(cell, int(dimension), int(n_trials), seed)
        case ["pysot"]:
            details = _beside_pysot(cell, seed)
        case _:
            raise ValueError(f"No measurement is called {cell.problem!r}")
    return Outcome([], [], cell.budget, time.process_time(), details)


def measure_cost(cell: Cell, seed: int) -> Outcome:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, cell, seed).result()
