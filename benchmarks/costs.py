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
    """The cost of a search on 30-D Rosenbrock, less that of the function itself.

    Its last tenth takes turns with the first tenth of a second search, so that both meet the same load.
    """
    problem, tenth = yao_problem(5), cell.budget // 10
    x, started = np.ones(problem.dimension), time.process_time()
    for _ in range(10_000):
        problem(x)
    function = (time.process_time() - started) / 10_000
    old, young = (create_optimizer(cell, problem, seed) for _ in range(2))
    before = _seconds_a_point(old, problem, 9 * tenth) - function
    turns = [[_seconds_a_point(each, problem, tenth // 50) for each in (young, old)] for _ in range(50)]
    first, last = np.mean(turns, axis=0) - function
    return {"first": first, "last": last, "mean": 0.9 * before + 0.1 * last, "megabytes": _megabytes()}


def _large_archive(cell: Cell, dimension: int, n_trials: int, seed: int) -> dict[str, float]:
    """The mean cost of the proposals after importing `n_trials` random results, and that of the first."""
    problem = shifted("ackley", dimension, seed)
    optimizer = create_optimizer(cell, problem, seed)
    for x in np.random.default_rng(seed).uniform(*problem.bounds[0], (n_trials, dimension)):
        optimizer.add(x, problem(x))
    seconds = [_seconds_a_point(optimizer, problem, 1) for _ in range(_TIMED_POINTS)]
    return {"first": seconds[0], "mean": float(np.mean(seconds)), "megabytes": _megabytes()}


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
