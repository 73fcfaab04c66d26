"""`auto` beside public optimizers, on the three main suites, by the value alone."""

from benchmarks import plots
from benchmarks.markdown import bold, label, number, paragraphs, table
from benchmarks.parts.part import Part, suite_samples, suite_seeds
from benchmarks.problems import SUITES
from benchmarks.sample import Sample, on_shared_seeds, score_ratio
from benchmarks.scoring import geometric_mean

_TITLES = {
    "shifted": "Six shifted functions, 15-D",
    "bbob": "BBOB, 24 functions, 10-D",
    "calibration": "Eleven calibrations, value only",
}
_ON_FUNCTIONS = {"auto": 5, "cobyqa": 3, "lq-cma-es": 3, "spotpy-dds": 3, "pysot-dycors": 2}
#: By suite and optimizer.
_SEEDS = {
    "shifted": _ON_FUNCTIONS,
    "bbob": _ON_FUNCTIONS,
    "calibration": {"auto": 10, "pybads": 10, "cobyqa": 3, "spotpy-dds": 3},
}
_PEERS = list(dict.fromkeys(name for seeds in _SEEDS.values() for name in seeds if name != "auto"))
_EARLY_RUNS = (50, 100)


def _hardest_peer(samples: dict[str, Sample], runs: int) -> tuple[str, float]:
    """The peer against which `auto` does worst, and the ratio of their scores."""
    ratios = {name: score_ratio(samples["auto"], samples[name], runs) for name in _PEERS if name in samples}
    return max(ratios.items(), key=lambda item: item[1])


def headline_rows() -> list[list[str]]:
    rows = []
    for suite, title in _TITLES.items():
        samples, budget = suite_samples(suite, _SEEDS[suite]), SUITES[suite][1]
        if "auto" in samples and len(samples) > 1:
            for runs in (100, budget) if suite == "calibration" else (budget,):
                peer, ratio = _hardest_peer(samples, runs)
                seeds = min(samples[name].n_seeds for name in ("auto", peer))
                rows.append([title, str(runs), number(ratio, 2), label(peer), str(seeds)])
    return rows


def _suite_table(suite: str, samples: dict[str, Sample]) -> str:
    budgets, auto = (*_EARLY_RUNS, SUITES[suite][1]), samples.get("auto")
    rows = [
        [
            label(name),
            *(number(sample.score(runs)) for runs in budgets),
            number(geometric_mean(sample.worst_tenths())),
            f"{score_ratio(auto, sample):.2g}" if auto and name != "auto" else "",
            number(sample.milliseconds_a_point(), 2),
            sample.n_seeds,
        ]
        for name, sample in sorted(samples.items(), key=lambda item: item[1].score())
    ]
    scores = [f"{runs} runs" for runs in budgets]
    return table([_TITLES[suite], *scores, "Worst tenth", "`auto` ÷ it", "ms a point", "Seeds"], rows)


def _problem_table(suites: dict[str, dict[str, Sample]]) -> str:
    """Each problem against whichever peer is best on that problem alone."""
    rows = []
    for samples in suites.values():
        if "auto" not in samples:
            continue
        pairs = {name: on_shared_seeds(samples["auto"], samples[name]) for name in _PEERS if name in samples}
        for problem in samples["auto"].outcomes:
            gaps = {name: [each.only([problem]).score() for each in pair] for name, pair in pairs.items()}
            peer, (ours, theirs) = max(gaps.items(), key=lambda item: item[1][0] / item[1][1])
            rows.append([problem, bold(number(ours), ours > theirs), number(theirs), label(peer)])
    if not rows:
        return ""
    losses = sum(row[1].startswith("**") for row in rows)
    summary = f"Problem by problem: some peer has a lower median on {losses} of {len(rows)}, in bold"
    body = table(["Problem", "`auto`", "Hardest peer", ""], rows)
    return paragraphs(f"<details><summary>{summary}</summary>", body, "</details>")


def _report() -> str:
    suites = {suite: suite_samples(suite, _SEEDS[suite]) for suite in _TITLES}
    suites = {suite: samples for suite, samples in suites.items() if samples.keys() & set(_PEERS)}
    if not suites:
        return ""
    panels = {_TITLES[suite]: samples for suite, samples in suites.items()}
    budgets = {problem: SUITES[suite][1] for suite in suites for problem in SUITES[suite][0]}
    return paragraphs(
        plots.convergence("headline", panels, budgets, "Gap to the best known value"),
        *(_suite_table(suite, samples) for suite, samples in suites.items()),
        plots.distributions("suite-distributions", panels),
        _problem_table(suites),
    )


PART = Part(
    {cell: count for suite, seeds in _SEEDS.items() for cell, count in suite_seeds([suite], seeds).items()},
    _report,
)
