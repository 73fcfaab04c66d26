"""What real models bring: residuals, constraints, failures, integers and choices, noise."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean

from benchmarks.markdown import label, number, paragraphs, table, verdicts
from benchmarks.parts.part import Part, suite_cells, suite_samples, suite_seeds
from benchmarks.sample import Sample, on_shared_seeds, score_ratio
from benchmarks.scoring import INFEASIBLE_GAP, late_failure_share

_SEEDS = 5
_CONSTRAINED = ("auto", "amseeas", "dycors", "cobyqa", "optuna-tpe")
_FAILING = ("auto", "amseeas", "dycors", "dds", "optuna-tpe", "random")
_MIXED = ("auto", "amseeas", "dycors", "dds", "optuna-tpe", "random")
_MOST_FAILURES = 0.15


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


def _residuals_report() -> str:
    samples = {
        "`auto` with residuals, 100 runs": Sample.of(suite_cells("residuals", "auto")),
        "DFO-LS in 100 runs": Sample.of(suite_cells("residuals", "dfo-ls")),
        "spotpy DDS in 300 runs": Sample.of(suite_cells("calibration", "spotpy-dds")),
    }
    auto, *rivals = samples
    ratios = {
        name: score_ratio(samples[auto], samples[name]) for name in rivals if samples[auto] and samples[name]
    }
    return paragraphs(
        verdicts(
            (f"Better than {name}", f"{ratio:.2f} times its gap", ratio < 1) for name, ratio in ratios.items()
        ),
        _gap_table({name: sample for name, sample in samples.items() if sample}),
    )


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
    targets = [
        (
            f"Under {_MOST_FAILURES:.0%} of the later runs of `auto` fail",
            f"{fmean(found):.0%}; on the worst problem {max(found):.0%}",
            fmean(found) < _MOST_FAILURES,
        )
        for name, found in shares.items()
        if name == label("auto")
    ]
    column = {name: f"{fmean(found):.0%}" for name, found in shares.items()}
    return paragraphs(verdicts(targets), _gap_table(samples, {"Later runs that fail": column}))


def _mixed_report() -> str:
    samples, targets = _labelled("mixed", _MIXED), []
    if (auto := samples.get(label("auto"))) and (peer := samples.get(label("optuna-tpe"))):
        ratio = score_ratio(auto, peer)
        targets.append(("At least as good as Optuna's TPE", f"{ratio:.2g} times its gap", ratio <= 1))
    return paragraphs(verdicts(targets), _gap_table(samples))


_NOISE_CELLS = {
    "`auto`, `noisy: true`": suite_cells("noisy", "auto"),
    "`auto`, not told": [
        replace(cell, problem=cell.problem.replace("noisy", "noisy-undeclared"))
        for cell in suite_cells("noisy", "auto")
    ],
    **{label(name): suite_cells("noisy", name) for name in ("lq-cma-es", "optuna-tpe")},
}


def _noise_report() -> str:
    samples = {name: sample for name, cells in _NOISE_CELLS.items() if (sample := Sample.of(cells))}
    told, not_told = (samples.get(name) for name in list(_NOISE_CELLS)[:2])
    targets = []
    if told and not_told:
        told, not_told = on_shared_seeds(told, not_told)
        ratio = told.score() / not_told.score()
        targets.append(
            ("Declaring noise beats taking the luckiest draw", f"{ratio:.2f} times the gap", ratio < 1)
        )
    return paragraphs(verdicts(targets), _gap_table(samples))


RESIDUALS = Part(
    suite_seeds(["residuals"], {"auto": _SEEDS, "dfo-ls": _SEEDS})
    | suite_seeds(["calibration"], {"spotpy-dds": _SEEDS}),
    _residuals_report,
)
CONSTRAINTS = Part(suite_seeds(["constrained"], dict.fromkeys(_CONSTRAINED, _SEEDS)), _constraints_report)
FAILURES = Part(suite_seeds(["failing"], dict.fromkeys(_FAILING, _SEEDS)), _failures_report)
MIXED = Part(suite_seeds(["mixed"], dict.fromkeys(_MIXED, _SEEDS)), _mixed_report)
NOISE = Part({cell: _SEEDS for cells in _NOISE_CELLS.values() for cell in cells}, _noise_report)
