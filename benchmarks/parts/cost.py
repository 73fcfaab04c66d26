"""What a proposal costs."""

from benchmarks.markdown import label, number, table
from benchmarks.parts.part import Part, suite_samples, suite_seeds
from benchmarks.runs import Cell

_IN_15_D = ("auto", "seeas", "amseeas", "dycors")
_BESIDE_PYSOT = Cell("cost/pysot", "dycors", 500)
_LONG_SEARCHES = [
    Cell("cost/long", "dds", 500_000),
    Cell("cost/long", "sc-sahel", 500_000, options='{"range_tolerance": 0, "improvement_tolerance": 0}'),
]
_ARCHIVES = [
    *(Cell("cost/archive/30/10000", name, 1000) for name in ("auto", "seeas", "amseeas", "dycors")),
    Cell("cost/archive/200/1000", "auto", 1000),
]


def _measured(cells: list[Cell]) -> list[tuple[Cell, dict[str, float]]]:
    return [(cell, outcome.details) for cell in cells for outcome in cell.outcomes()[:1]]


def _report() -> str:
    rows = [
        [label(name), "500 runs in 15-D", f"{sample.milliseconds_a_point():.1f} ms", ""]
        for name, sample in suite_samples("shifted", _IN_15_D).items()
    ]
    for cell, found in _measured(_ARCHIVES):
        dimension, n_trials = map(int, cell.problem.split("/")[2:])
        time = f"{number(1000 * found['mean'], 2)} ms; the first {number(1000 * found['first'], 2)}"
        case = f"After {n_trials:,} trials in {dimension}-D"
        rows.append([label(cell.algorithm), case, time, f"{found['megabytes']:.0f} MB"])
    for cell, found in _measured([_BESIDE_PYSOT]):
        ours, theirs = (1000 * found[key] / cell.budget for key in ("ours", "theirs"))
        rows.append([label(cell.algorithm), "Beside pySOT", f"{ours:.1f} ms; pySOT {theirs:.1f}", ""])
    for cell, found in _measured(_LONG_SEARCHES):
        first, last, mean = (1e6 * found[key] for key in ("first", "last", "mean"))
        time = f"{mean:.0f} µs; first tenth {first:.0f}, last {last:.0f}"
        rows.append([label(cell.algorithm), f"{cell.budget:,} runs", time, f"{found['megabytes']:.0f} MB"])
    return table(["Algorithm", "Case", "Time for a point", "Memory"], rows)


PART = Part(
    dict.fromkeys([_BESIDE_PYSOT, *_LONG_SEARCHES, *_ARCHIVES], 1)
    | suite_seeds(["shifted"], dict.fromkeys(_IN_15_D, 1)),
    _report,
)
