"""Score an algorithm on seeds and instances that the report never uses. Nothing is cached."""

from collections.abc import Sequence

from benchmarks.runner import in_processes, measure
from benchmarks.runs import FIRST_TUNING_SEED, Cell
from benchmarks.scoring import gaps, geometric_mean, late_failure_share, median


def print_score(cells: Sequence[Cell], n_seeds: int, processes: int) -> None:
    seeds = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + n_seeds)
    outcomes = in_processes(measure, [(cell, seed) for cell in cells for seed in seeds], processes)
    budget = cells[0].budget
    medians: dict[int, list[float]] = {runs: [] for runs in (50, 100, budget) if runs <= budget}
    seconds, points = 0.0, 0
    for cell in cells:
        found = [next(outcomes) for _ in seeds]
        seconds += sum(outcome.seconds for outcome in found)
        points += sum(outcome.runs for outcome in found)
        for runs, column in medians.items():
            column.append(median(gaps(cell.problem, found, runs, FIRST_TUNING_SEED)))
        each = " ".join(f"{gap:.3g}" for gap in gaps(cell.problem, found, seed=FIRST_TUNING_SEED))
        if failed := median(map(late_failure_share, found)):
            each += f"; {failed:.0%} of later runs failed"
        print(f"{cell.problem:32} {medians[budget][-1]:<10.3g} ({each})", flush=True)
    summary = geometric_mean if min(map(min, medians.values())) > 0 else median
    scores = ", ".join(f"{summary(column):.4g} at {runs} runs" for runs, column in medians.items())
    print(f"Score: {scores}; {1000 * seconds / points:.2f} ms a point")
