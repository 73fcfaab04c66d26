"""Carry out the runs that the cache lacks."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

from benchmarks.costs import measure_cost
from benchmarks.ours import run_ours
from benchmarks.peers import PEERS, load_peer, run_peer
from benchmarks.problems import build_problem
from benchmarks.recorder import Recorder
from benchmarks.runs import Cell, Outcome

Job = tuple[Cell, int]
T = TypeVar("T")


def measure(job: Job) -> Outcome:
    cell, seed = job
    if cell.problem.startswith("cost/"):
        return measure_cost(cell, seed)
    problem = build_problem(cell.problem, seed)
    if cell.algorithm in PEERS:
        load_peer(cell.algorithm)
        recorder = Recorder(problem, cell.budget)
        run_peer(cell.algorithm, recorder, seed)
        answer = recorder.best_point
    else:
        recorder = Recorder(problem, cell.budget)
        best = run_ours(cell, recorder, seed).best
        answer = None if best is None else best.x
    if cell.problem.startswith("noisy") and answer is not None:
        noiseless = build_problem("shifted/" + cell.problem.partition("/")[2], seed)
        recorder.details["true_value"] = noiseless(answer)
    return recorder.outcome()


def _measure_and_store(job: Job) -> tuple[bool, str]:
    cell, seed = job
    label = f"{cell.algorithm} on {cell.problem}, {cell.budget} runs, {cell.workers} workers, seed {seed}"
    if cell.path(seed).exists():
        return True, f"{label}: cached meanwhile"
    try:
        outcome = measure(job)
    except Exception:
        return False, f"{label}: FAILED\n{traceback.format_exc()}"
    cell.store(seed, outcome)
    return True, f"{label}: {outcome.best():.4g} in {outcome.seconds:.1f} s"


def in_processes(function: Callable[[Job], T], jobs: Iterable[Job], processes: int) -> Iterator[T]:
    if processes == 1:
        yield from map(function, jobs)
        return
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        yield from pool.map(function, jobs)


def fill_cache(jobs: Iterable[Job], processes: int) -> int:
    """Run seed by seed, so that what is done at any time makes whole tables. Returns how many runs failed."""
    missing = [(cell, seed) for cell, seed in dict.fromkeys(jobs) if cell.outcome(seed) is None]
    missing.sort(key=lambda job: job[1])
    failures = 0
    for done, (succeeded, line) in enumerate(in_processes(_measure_and_store, missing, processes), 1):
        failures += not succeeded
        print(f"[{done}/{len(missing)}] {line}", flush=True)
    return failures
