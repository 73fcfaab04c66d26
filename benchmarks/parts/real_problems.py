"""What real models bring: constraints, failures, integers and choices, noise."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean

from benchmarks.markdown import label, number, paragraphs, table
from benchmarks.parts.part import Part, suite_cells, suite_samples, suite_seeds
from benchmarks.sample import Sample
from benchmarks.scoring import INFEASIBLE_GAP, late_failure_share

_SEEDS = 5
_CONSTRAINED = ("auto", "amseeas", "dycors", "cobyqa", "optuna-tpe")
_FAILING = ("auto", "amseeas", "dycors", "dds", "optuna-tpe", "random")
_MIXED = ("auto", "amseeas", "dycors", "dds", "optuna-tpe", "random")


def _gap_table(samples: Mapping[str, Sample], extras: Mapping[str, Mapping[str, str]] | None = None) -> str:
    """A row for each labelled sample: its median gaps, its score, and its entry in each extra column."""
    if not samples:
        return ""
    extras = extras or {}
    problems = next(iter(samples.values())).outcomes
    names = [" ".join(word for word in key.split("/")[1:] if not word.isdigit()) for key in problems]
    rows = [
        [
            name,
            *map(number, sample.median_gaps()),
            number(sample.score()),
            *(column[name] for column in extras.values()),
            sample.n_seeds,
        ]
        for name, sample in samples.items()
    ]
    return table(["", *names, "Score", *extras, "Seeds"], rows)


def _labelled(suite: str, algorithms: tuple[str, ...]) -> dict[str, Sample]:
    return {label(name): sample for name, sample in suite_samples(suite, algorithms).items()}


def _constraints_report() -> str:
    samples = _labelled("constrained", _CONSTRAINED)
    feasible = {
        name: f"{fmean(bool(each.values) for found in sample.outcomes.values() for each in found):.0%}"
        for name, sample in samples.items()
    }
    note = f"A gap of {INFEASIBLE_GAP:g} stands for that or more, or for no feasible point at all."
    return paragraphs(_gap_table(samples, {"Found a feasible point": feasible}), note if samples else "")


def _failures_report() -> str:
    samples = _labelled("failing", _FAILING)
    shares = {
        name: [fmean(map(late_failure_share, found)) for found in sample.outcomes.values()]
        for name, sample in samples.items()
    }
    column = {name: f"{fmean(found):.0%}" for name, found in shares.items()}
    return _gap_table(samples, {"Later runs that fail": column})


def _mixed_report() -> str:
    return _gap_table(_labelled("mixed", _MIXED))


_NOISE_CELLS = {
    "`auto`, `noisy: true`": suite_cells("noisy", "auto"),
    "`auto`, not told": [
        replace(cell, problem=cell.problem.replace("noisy", "noisy-undeclared"))
        for cell in suite_cells("noisy", "auto")
    ],
    **{label(name): suite_cells("noisy", name) for name in ("lq-cma-es", "optuna-tpe")},
}


def _noise_report() -> str:
    return _gap_table({name: sample for name, cells in _NOISE_CELLS.items() if (sample := Sample.of(cells))})


CONSTRAINTS = Part(suite_seeds(["constrained"], dict.fromkeys(_CONSTRAINED, _SEEDS)), _constraints_report)
FAILURES = Part(suite_seeds(["failing"], dict.fromkeys(_FAILING, _SEEDS)), _failures_report)
MIXED = Part(suite_seeds(["mixed"], dict.fromkeys(_MIXED, _SEEDS)), _mixed_report)
NOISE = Part({cell: _SEEDS for cells in _NOISE_CELLS.values() for cell in cells}, _noise_report)
