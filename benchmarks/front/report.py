"""Distances to the reference fronts, and the tables of docs/benchmarks-front.md."""

import re
from functools import cache
from pathlib import Path

import moocore
import numpy as np

from benchmarks.front.methods import METHODS
from benchmarks.front.problems import CALIBRATIONS, FORMULAS, REPORTED, build_problem
from benchmarks.front.store import Fronts
from optim_core import pareto
from optim_core.arrays import Floats

PAGE = Path(__file__).parents[2] / "docs" / "benchmarks-front.md"
PEERS = ("qlognehvi", "optuna-gp", "optuna-tpe", "nsga2")
_REFERENCE_POINTS = 300
_fronts = cache(Fronts)


@cache
def reference(problem: str) -> Floats:
    """The formula's front, or that of all searches together with the long ones. Thinned to an even spread."""
    if problem in FORMULAS and (formula := build_problem(problem, 1).front) is not None:
        costs = formula()
    else:
        costs = np.vstack(
            [front for name in ("long", *METHODS) for front in _fronts(name).of(problem).values()]
        )
        costs = costs[pareto.front(costs)]
    scaled = pareto.scaled(costs, costs)
    chosen = scaled.argmin(axis=0).tolist()
    distances = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1)
    while len(chosen) < _REFERENCE_POINTS and distances.any():
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return costs[chosen]


@cache
def measures(method: str, problem: str, budget: int) -> Floats:
    """A row for each seed: IGD+, and the hypervolume as a share of the reference front's."""
    truth = reference(problem)
    target, corner = pareto.scaled(truth, truth), np.full(truth.shape[1], 1.1)
    whole = moocore.hypervolume(target, ref=corner)
    found = [pareto.scaled(front, truth) for front in _fronts(method).of(problem, budget).values()]
    rows = [(moocore.igd_plus(each, target), moocore.hypervolume(each, ref=corner) / whole) for each in found]
    return np.array(rows).reshape(-1, 2)


def distance(method: str, problem: str, budget: int) -> float:
    """The geometric mean over the seeds; NaN if it has not been run."""
    rows = measures(method, problem, budget)
    return float(np.exp(np.log(rows[:, 0]).mean())) if len(rows) else np.nan


def _table(heads: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [heads, ["---"] * len(heads), *rows])


def _by_problem(budget: int) -> str:
    def cell(method: str, problem: str) -> str:
        rows = measures(method, problem, budget)
        return f"{distance(method, problem, budget):.3f} ({rows[:, 1].mean():.0%})" if len(rows) else ""

    table = []
    for method in METHODS:
        if seeds := {len(measures(method, problem, budget)) for problem in REPORTED} - {0}:
            count = "–".join(map(str, sorted({min(seeds), max(seeds)})))
            table.append([f"`{method}`", count, *(cell(method, problem) for problem in REPORTED)])
    return _table(["Method", "Seeds", *REPORTED], table)


def _ratio(ours: str, budget: int, others: tuple[str, ...], other_budget: int | None = None) -> str:
    """Against whichever of the others is nearest on each problem."""
    ratios = []
    for problem in CALIBRATIONS if ours == "auto-series" else REPORTED:
        rivals = np.array([distance(other, problem, other_budget or budget) for other in others])
        if np.isfinite(rivals).any() and np.isfinite(own := distance(ours, problem, budget)):
            ratios.append(own / np.nanmin(rivals))
    if not ratios:
        return ""
    return f"{np.exp(np.log(ratios).mean()):.2f} (nearer on {np.less(ratios, 1).sum()} of {len(ratios)})"


def _ratios() -> str:
    pairs = [
        *((f"`auto` to `{peer}`", "auto", (peer,)) for peer in PEERS),
        ("`auto` to the best of these on each problem", "auto", PEERS),
        ("`auto` to `weighted-sums`", "auto", ("weighted-sums",)),
        ("`auto` to `pa-dds`", "auto", ("pa-dds",)),
        ("`auto-series` to `auto`", "auto-series", ("auto",)),
        ("`auto-series` to the best peer", "auto-series", PEERS),
        ("`auto-series` to `weighted-sums-series`", "auto-series", ("weighted-sums-series",)),
    ]
    rows = [[title, _ratio(ours, 100, others), _ratio(ours, 300, others)] for title, ours, others in pairs]
    rows.append(["8 workers to one worker with 200 runs", "", _ratio("auto-8-workers", 300, ("auto",), 200)])
    return _table(["Ratio of distances", "100 runs", "300 runs"], rows)


def write_page() -> None:
    tables = {"ratios": _ratios(), "100": _by_problem(100), "300": _by_problem(300)}
    marked = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- /table -->)", re.DOTALL)
    text = marked.sub(lambda match: match[1] + tables[match[2]] + match[3], PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(text, encoding="utf-8", newline="\n")
