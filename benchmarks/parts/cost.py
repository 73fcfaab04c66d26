"""What a proposal costs."""

from benchmarks.markdown import label, number, verdicts
from benchmarks.parts.part import Part, suite_samples
from benchmarks.runs import Cell

Target = tuple[str, str, bool]

_MILLISECONDS_IN_15_D = {"auto": 25, "seeas": 15, "amseeas": 40}
_MOST_MEGABYTES = 500
_LONGEST_MICROSECONDS = 150
# Timings on a shared machine scatter by about this much.
_GREATEST_SLOWDOWN = 1.25
_BESIDE_PYSOT = Cell("cost/pysot", "dycors", 500)
_LONG_SEARCHES = [
    Cell("cost/long", "dds", 500_000),
    Cell("cost/long", "sc-sahel", 500_000, options='{"range_tolerance": 0, "improvement_tolerance": 0}'),
]
_ARCHIVES = [
    *(Cell("cost/archive/30/10000", name, 1000) for name in ("auto", "seeas", "amseeas", "dycors")),
    Cell("cost/archive/200/1000", "auto", 1000),
]


def _in_15_d() -> list[Target]:
    targets = []
    for name, sample in suite_samples("shifted", _MILLISECONDS_IN_15_D).items():
        cost, limit = sample.milliseconds_a_point(), _MILLISECONDS_IN_15_D[name]
        targets.append((f"{label(name)}: {limit} ms a point in 15-D", f"{cost:.1f} ms", cost <= limit))
    return targets


def _beside_pysot() -> list[Target]:
    return [
        (
            "DYCORS: a third of pySOT's time",
            f"{found['ours'] / found['theirs']:.2f}: {found['ours']:.1f} s against {found['theirs']:.1f}",
            found["ours"] <= found["theirs"] / 3,
        )
        for found in (outcome.details for outcome in _BESIDE_PYSOT.outcomes()[:1])
    ]


def _long_search(cell: Cell, found: dict[str, float]) -> Target:
    first, last, mean = (1e6 * found[key] for key in ("first", "last", "mean"))
    return (
        f"{label(cell.algorithm)}: under {_LONGEST_MICROSECONDS} µs, steady over {cell.budget:,} points",
        f"{mean:.0f} µs; first tenth {first:.0f}, last {last:.0f}; {found['megabytes']:.0f} MB",
        mean < _LONGEST_MICROSECONDS and last <= _GREATEST_SLOWDOWN * first,
    )


def _large_archive(cell: Cell, found: dict[str, float]) -> Target:
    dimension, n_trials = map(int, cell.problem.split("/")[2:])
    return (
        f"{label(cell.algorithm)}: under 1 s a point and {_MOST_MEGABYTES} MB "
        f"at {n_trials:,} trials in {dimension}-D",
        f"{number(1000 * found['mean'], 2)} ms, {number(1000 * found['first'], 2)} for the first; "
        f"{found['megabytes']:.0f} MB",
        found["mean"] < 1 and found["megabytes"] < _MOST_MEGABYTES,
    )


def _report() -> str:
    return verdicts(
        [
            *_in_15_d(),
            *(_large_archive(cell, each.details) for cell in _ARCHIVES for each in cell.outcomes()[:1]),
            *_beside_pysot(),
            *(_long_search(cell, each.details) for cell in _LONG_SEARCHES for each in cell.outcomes()[:1]),
        ]
    )


PART = Part(dict.fromkeys([_BESIDE_PYSOT, *_LONG_SEARCHES, *_ARCHIVES], 1), _report)
