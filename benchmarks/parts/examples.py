"""The levee, reservoir and cascade examples: `auto` against other algorithms."""

from benchmarks.markdown import label, number, table
from benchmarks.parts.part import Part, suite_samples, suite_seeds
from benchmarks.problems import SUITES
from benchmarks.sample import Sample
from benchmarks.scoring import median

_SIGNS = {"levees": 1, "reservoir": 1, "cascade": -1}
_ALGORITHMS = ("auto", "amseeas", "dycors-dds", "dds", "sce-ua", "cobyqa", "random")


def _median(sample: Sample) -> float:
    (problem,) = sample.outcomes
    return median(sample.values(problem))


def _report() -> str:
    examples = {example: suite_samples(example, _ALGORITHMS) for example in _SIGNS}
    header = [
        f"{example.capitalize()}, {SUITES[example][1]} runs ({'lower' if sign > 0 else 'higher'} is better)"
        for example, sign in _SIGNS.items()
    ]

    def cell(example: str, name: str) -> str:
        sample = examples[example].get(name)
        return f"{number(_SIGNS[example] * _median(sample), 4)} ({sample.n_seeds})" if sample else ""

    rows = [[label(name), *(cell(example, name) for example in _SIGNS)] for name in _ALGORITHMS]
    return table(["Median (seeds)", *header], (row for row in rows if any(row[1:])))


_SEEDS = suite_seeds(_SIGNS, dict.fromkeys(_ALGORITHMS, 3))
# In the reservoir's 91 dimensions COBYQA takes far longer than everything else together.
PART = Part(
    {
        cell: count
        for cell, count in _SEEDS.items()
        if (cell.problem, cell.algorithm) != ("example/reservoir", "cobyqa")
    },
    _report,
)
