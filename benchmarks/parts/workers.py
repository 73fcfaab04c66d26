"""What more workers gain, in simulated time."""

import math
from bisect import bisect_left
from dataclasses import replace

from benchmarks.markdown import label, number, paragraphs, table, verdicts
from benchmarks.ours import run_lengths
from benchmarks.parts.part import Part, suite_cells
from benchmarks.runs import Outcome
from benchmarks.sample import Sample, on_shared_seeds

_WORKERS = (8, 32)
_SIMPLEX = ("seeas", "amseeas")
_SIMPLEX_BUDGETS = {1: 500, 8: 1000, 32: 1000}
_AUTO_SUITES = ("shifted", "calibration")
_AUTO_BUDGETS = {1: 200, 8: 300, 32: 300}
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


def _pair(name: str, suite: str, budgets: dict[int, int], workers: int) -> tuple[Sample, Sample]:
    alone, together = (Sample.of(suite_cells(suite, name, budgets[count], count)) for count in (1, workers))
    return on_shared_seeds(alone, together)


def _report() -> str:
    rows, targets = [], []
    cases = [(name, "shifted", _SIMPLEX_BUDGETS) for name in _SIMPLEX]
    cases += [("auto", suite, _AUTO_BUDGETS) for suite in _AUTO_SUITES]
    for name, suite, budgets in cases:
        for workers in _WORKERS:
            alone, together = _pair(name, suite, budgets, workers)
            if not alone:
                continue
            gain = speed_up(alone, together, budgets[1])
            sooner = "not reached" if gain is None else f"{gain:.1f} times sooner"
            scores = [
                f"{number(each.score())} ({budgets[count]})"
                for each, count in ((alone, 1), (together, workers))
            ]
            rows.append([label(name), suite, workers, *scores, sooner, alone.n_seeds])
            if workers == 8 and name == "auto":
                ratio = together.score() / alone.score()
                target = f"`auto`, {suite}: 8 workers in 300 runs as good as one in 200"
                targets.append((target, f"{ratio:.2f} times the gap", ratio <= 1))
            elif workers == 8:
                targets.append(
                    (f"{label(name)}: 8 workers at least 4 times sooner", sooner, (gain or 0) >= 4)
                )
    header = [
        "Algorithm",
        "Suite",
        "Workers",
        "One worker's score (runs)",
        "Their score (runs)",
        "They reach it",
    ]
    return paragraphs(verdicts(targets), table([*header, "Seeds"], rows))


PART = Part(
    {
        cell: 3 if workers == 32 else 10
        for names, suites, budgets in (
            (_SIMPLEX, ["shifted"], _SIMPLEX_BUDGETS),
            (["auto"], _AUTO_SUITES, _AUTO_BUDGETS),
        )
        for name in names
        for suite in suites
        for workers, budget in budgets.items()
        for cell in suite_cells(suite, name, budget, workers)
    },
    _report,
)
