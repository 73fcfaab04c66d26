"""The levee, reservoir and cascade examples: `auto` against each paper algorithm."""

from benchmarks.markdown import label, number, paragraphs, table, verdicts
from benchmarks.parts.part import Part, suite_samples, suite_seeds
from benchmarks.problems import SUITES
from benchmarks.sample import Sample, on_shared_seeds
from benchmarks.scoring import median

_SIGNS = {"levees": 1, "reservoir": 1, "cascade": -1}
_PAPERS = (
    "amseeas",
    "seeas",
    "eas",
    "dycors",
    "dycors-dds",
    "lmsrbf",
    "mlmsrbf",
    "dds",
    "sc-sahel",
    "sp-uci",
    "sce-ua",
)
_ALGORITHMS = ("auto", *_PAPERS, "cobyqa", "random")


def _median(sample: Sample) -> float:
    (problem,) = sample.outcomes
    return median(sample.values(problem))


def _target(example: str, samples: dict[str, Sample]) -> tuple[str, str, bool]:
    pairs = {name: on_shared_seeds(samples["auto"], samples[name]) for name in _PAPERS if name in samples}
    medians = {name: (_median(ours), _median(theirs)) for name, (ours, theirs) in pairs.items()}
    rival, (ours, theirs) = max(medians.items(), key=lambda item: item[1][0] - item[1][1])
    sign = _SIGNS[example]
    return (
        f"{example.capitalize()}: `auto` at least as good as every paper algorithm",
        f"{number(sign * ours, 4)} against {number(sign * theirs, 4)} of {label(rival)}",
        ours <= theirs,
    )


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
    return paragraphs(
        verdicts(
            _target(name, found)
            for name, found in examples.items()
            if "auto" in found and found.keys() & _PAPERS
        ),
        table(["Median (seeds)", *header], (row for row in rows if any(row[1:]))),
    )


_SEEDS = suite_seeds(_SIGNS, dict.fromkeys(_ALGORITHMS, 10) | {"cobyqa": 3})
# In the reservoir's 91 dimensions COBYQA takes far longer than everything else together.
PART = Part(
    {
        cell: count
        for cell, count in _SEEDS.items()
        if (cell.problem, cell.algorithm) != ("example/reservoir", "cobyqa")
    },
    _report,
)
