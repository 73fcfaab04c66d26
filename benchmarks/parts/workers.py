"""What more workers gain the simplex methods, in simulated time."""

import math
from bisect import bisect_left
from dataclasses import replace

from benchmarks.markdown import label, number, table
from benchmarks.ours import run_lengths
from benchmarks.parts.part import Part, suite_cells
from benchmarks.runs import Cell, Outcome
from benchmarks.sample import Sample, on_shared_seeds

_WORKERS = (8, 32)
_SIMPLEX = ("seeas", "amseeas")
_SIMPLEX_BUDGETS = {1: 500, 8: 1000, 32: 1000}
_TICKS = 1000


def _on_the_clock(outcome: Outcome, end: float) -> Outcome:
    """The same curve against time, in thousandths of `end`, in place of runs."""
    clock = outcome.details["clock"]
    return replace(outcome, steps=[math.ceil(_TICKS * clock[step - 1] / end) for step in outcome.steps])


def _duration(sample: Sample, budget: int) -> float:
    """One worker's mean time."""
    return sum(sum(run_lengths(budget, seed + 1)) for seed in range(sample.n_seeds)) / sample.n_seeds


def speed_up(alone: Sample, together: Sample, budget: int) -> float | None:
    """How much sooner the workers reach the final score of one worker with `budget`, if they do."""
    end = _duration(alone, budget)
    timed = Sample(
        {key: [_on_the_clock(each, end) for each in found] for key, found in together.outcomes.items()}
    )
    tick = bisect_left(range(_TICKS + 1), True, key=lambda tick: timed.score(tick) <= alone.score())
    return _TICKS / tick if tick <= _TICKS else None


def _report() -> str:
    rows = []
    for name in _SIMPLEX:
        for workers in _WORKERS:
            samples = (Sample.of(_cells(name, count)) for count in (1, workers))
            alone, together = on_shared_seeds(*samples)
            if alone:
                gain = speed_up(alone, together, _SIMPLEX_BUDGETS[1])
                sooner = "not reached" if gain is None else f"{gain:.1f} times sooner"
                scores = [number(each.score()) for each in (alone, together)]
                rows.append([label(name), workers, *scores, sooner, alone.n_seeds])
    header = ["Algorithm", "Workers", "One worker's score, 500 runs", "Theirs, 1000 runs", "They reach it"]
    return table([*header, "Seeds"], rows)


def _cells(name: str, workers: int) -> list[Cell]:
    return suite_cells("shifted", name, _SIMPLEX_BUDGETS[workers], workers)


PART = Part(
    {
        cell: 3 if workers == 32 else 10
        for name in _SIMPLEX
        for workers in _SIMPLEX_BUDGETS
        for cell in _cells(name, workers)
    },
    _report,
)
