"""Calibrations with residuals: real catchments with one worker and with many, and the aquifer."""

import numpy as np

from benchmarks.markdown import bold, label, number, paragraphs, table
from benchmarks.parts.part import Part, suite_cells
from benchmarks.runs import Cell
from benchmarks.sample import Sample, on_shared_seeds, score_ratio
from benchmarks.scoring import geometric_mean, median

#: A search that ends with a larger gap has missed the best basin.
_SHORT = 0.03
_ALONE = suite_cells("residuals", "auto")
_TOGETHER = suite_cells("residuals", "auto", workers=32)
_DDS = suite_cells("calibration", "dds", 50)
#: Searches whose only use is to find the best known values.
_LONG = suite_cells("residuals", "auto", 1000)
#: By the number of zones.
_AQUIFER_BUDGETS = {25: 150, 50: 300, 100: 500}
_ON_AQUIFER = ("auto", "dfo-ls")


def _n_short(sample: Sample, problems: list[str]) -> str:
    gaps = [gap for problem in problems for gap in sample.gaps(problem)]
    return f"{sum(gap > _SHORT for gap in gaps)} of {len(gaps)}"


def _residuals_report() -> str:
    auto, dds, together = map(Sample.of, (_ALONE, _DDS, _TOGETHER))
    if not (auto and dds and together):
        return ""
    problems = list(auto.outcomes)
    columns = [
        dds.median_gaps(),
        *(auto.median_gaps(runs) for runs in (50, 150, 300)),
        auto.worst_tenths(),
        together.median_gaps(),
    ]
    figures = [*zip(*columns, strict=True), [geometric_mean(column) for column in columns]]
    names = [*(problem.partition("/")[2] for problem in problems), "All"]
    shorts = [*(_n_short(auto, [problem]) for problem in problems), _n_short(auto, problems)]
    rows = [
        [name, number(rival, 2), bold(number(early, 2), early > rival), *(number(x, 2) for x in rest), short]
        for name, (rival, early, *rest), short in zip(names, figures, shorts, strict=True)
    ]
    header = ["", "DDS, 50 runs", "`auto`, 50", "150", "300", "Worst tenth", "32 workers, 300"]
    alone, together = on_shared_seeds(auto, together)
    return paragraphs(
        table([*header, f"One worker ends over {_SHORT} short"], rows),
        f"Seeds: {auto.n_seeds} for one worker, {dds.n_seeds} for DDS and {together.n_seeds} for 32 workers. "
        f"On the seeds that both have, 32 workers end at {together.score() / alone.score(150):.2f} times the "
        f"gap that one has after 150 runs, and {_n_short(together, problems)} of their searches end over "
        f"{_SHORT} short.",
    )


def _aquifer(zones: int, algorithm: str) -> Cell:
    return Cell(f"groundwater/{zones}", algorithm, _AQUIFER_BUDGETS[zones])


def _groundwater_report() -> str:
    rows = []
    for zones, budget in _AQUIFER_BUDGETS.items():
        samples = on_shared_seeds(*(Sample.of([_aquifer(zones, name)]) for name in _ON_AQUIFER))
        for name, sample in zip(_ON_AQUIFER, samples, strict=True):
            if sample:
                found = [
                    sample.values(f"groundwater/{zones}", runs) for runs in (2 * zones, 3 * zones, budget)
                ]
                figures = [f"{number(median(x))} ({number(float(np.quantile(x, 0.9)))})" for x in found]
                cost = number(sample.milliseconds_a_point(), 2)
                rows.append([zones, budget, label(name), *figures, cost, sample.n_seeds])
    return table(["Zones", "Budget", "", "2n runs", "3n runs", "At the end", "ms a point", "Seeds"], rows)


def headline_rows() -> list[list[str]]:
    auto, dds = Sample.of(_ALONE), Sample.of(_DDS)
    if not (auto and dds):
        return []
    ratio, seeds = score_ratio(auto, dds, 50), min(auto.n_seeds, dds.n_seeds)
    return [["Eleven calibrations, with residuals", "50", number(ratio, 2), label("dds"), str(seeds)]]


RESIDUALS = Part(
    dict.fromkeys(_ALONE + _DDS + _TOGETHER, 10) | dict.fromkeys(_LONG, 1),
    _residuals_report,
)
GROUNDWATER = Part(
    {_aquifer(zones, name): 10 for zones in _AQUIFER_BUDGETS for name in _ON_AQUIFER}, _groundwater_report
)
