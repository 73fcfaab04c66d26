"""`auto` beside public optimizers and our paper algorithms, on the three main suites."""

from benchmarks import plots
from benchmarks.markdown import bold, label, number, paragraphs, table, verdicts
from benchmarks.parts.part import Part, suite_samples, suite_seeds
from benchmarks.problems import SUITES
from benchmarks.runs import Cell
from benchmarks.sample import Sample, on_shared_seeds, score_ratio, wins_and_losses

_TITLES = {
    "shifted": "Six shifted functions, 15-D",
    "bbob": "BBOB, 24 functions, 10-D",
    "calibration": "Eight catchment calibrations",
}
_PEERS = {
    "cobyqa": 5,
    "lq-cma-es": 5,
    "pysot-dycors": 3,
    "spotpy-dds": 5,
    "spotpy-sce-ua": 5,
    "optuna-tpe": 3,
}
_OURS = {"amseeas": 3, "seeas": 3, "dycors": 3, "dds": 3}
_EARLY_RUNS = (50, 100)
_GP_RUNS = 100
_GP_CELLS = [Cell(problem, "optuna-gp", _GP_RUNS) for problem in SUITES["calibration"][0]]


def _hardest_peer(samples: dict[str, Sample], runs: int) -> tuple[str, float]:
    """The peer against which `auto` does worst, and the ratio of their scores."""
    ratios = {name: score_ratio(samples["auto"], samples[name], runs) for name in _PEERS if name in samples}
    return max(ratios.items(), key=lambda item: item[1])


def _targets(suites: dict[str, dict[str, Sample]]) -> list[tuple[str, str, bool]]:
    cases = [
        (f"{_TITLES[suite]}: at most half the best peer's gap", suite, SUITES[suite][1], 0.5)
        for suite in suites
    ]
    if "calibration" in suites:
        cases += [
            (f"Calibrations at {runs} runs: no worse than the best peer", "calibration", runs, 1)
            for runs in _EARLY_RUNS
        ]
    targets = []
    for target, suite, runs, limit in cases:
        if "auto" in suites[suite]:
            peer, ratio = _hardest_peer(suites[suite], runs)
            targets.append((target, f"{ratio:.2f} times that of {label(peer)}", ratio <= limit))
    return targets


def _suite_table(suite: str, samples: dict[str, Sample]) -> str:
    budgets, auto = (*_EARLY_RUNS, SUITES[suite][1]), samples.get("auto")
    rows = [
        [
            label(name),
            *(number(sample.score(runs)) for runs in budgets),
            f"{score_ratio(auto, sample):.2g}" if auto and name != "auto" else "",
            wins_and_losses(auto, sample) if auto and name != "auto" else "",
            number(sample.milliseconds_a_point(), 2),
            sample.n_seeds,
        ]
        for name, sample in sorted(samples.items(), key=lambda item: item[1].score())
    ]
    scores = [f"{runs} runs" for runs in budgets]
    return table(
        [_TITLES[suite], *scores, "`auto` ÷ it", "Wins / ties / losses", "ms a point", "Seeds"], rows
    )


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


def _gaussian_process_line(auto: Sample | None) -> str:
    if not (auto and (peer := Sample.of(_GP_CELLS))):
        return ""
    auto, peer = on_shared_seeds(auto, peer)
    return (
        f"Optuna's GP sampler takes {peer.milliseconds_a_point():.0f} ms a point, so it ran only on the "
        f"calibrations, for {_GP_RUNS} runs (seeds: {peer.n_seeds}). It scores {number(peer.score(50))} "
        f"at 50 runs and {number(peer.score())} at {_GP_RUNS}; `auto` scores {number(auto.score(50))} and "
        f"{number(auto.score(_GP_RUNS))} on those seeds."
    )


def _report() -> str:
    suites = {suite: suite_samples(suite, ["auto", *_PEERS, *_OURS]) for suite in _TITLES}
    suites = {suite: samples for suite, samples in suites.items() if samples.keys() & _PEERS}
    if not suites:
        return ""
    panels = {
        _TITLES[suite]: {name: sample for name, sample in samples.items() if name not in _OURS}
        for suite, samples in suites.items()
    }
    budgets = {problem: SUITES[suite][1] for suite in suites for problem in SUITES[suite][0]}
    return paragraphs(
        plots.convergence("headline", panels, budgets, "Gap to the best known value"),
        verdicts(_targets(suites)),
        *(_suite_table(suite, samples) for suite, samples in suites.items()),
        _gaussian_process_line(suites.get("calibration", {}).get("auto")),
        plots.distributions("suite-distributions", panels),
        _problem_table(suites),
    )


PART = Part(
    suite_seeds(_TITLES, {"auto": 5, **_PEERS, **_OURS})
    # A calibration ends in one of several basins, so its median needs more seeds.
    | suite_seeds(["calibration"], dict.fromkeys(("auto", "cobyqa", "pysot-dycors", "spotpy-dds"), 15))
    | dict.fromkeys(_GP_CELLS, 2),
    _report,
)
