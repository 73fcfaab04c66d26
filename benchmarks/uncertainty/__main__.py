"""Prints the tables of docs/uncertainty.md. Finished cases are cached, so it can be stopped and resumed."""

import argparse
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from benchmarks.runs import CACHE, FIRST_TUNING_SEED
from benchmarks.uncertainty import posteriors, readings
from benchmarks.uncertainty.cases import Case, cases

Figures = dict[str, float]


def measured(
    measure: Callable[..., Figures], some: Iterable[Case], seeds: range, **options: Any
) -> list[Figures]:
    found = []
    for case in some:
        for seed in seeds:
            path = (
                CACHE
                / "uncertainty"
                / measure.__name__
                / f"{case.name} {' '.join(f'{key}={each}' for key, each in options.items())} {seed}.json"
            )
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps(measure(case, seed, **options)))
            found.append(json.loads(path.read_text()))
    return found


def column(runs: list[Figures], key: str) -> np.ndarray:
    return np.array([run[key] for run in runs if key in run], dtype=float)


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def share(is_so: np.ndarray) -> str:
    return f"{int(is_so.sum())} of {len(is_so)}"


def bands(some: Sequence[Case], seeds: range) -> None:
    row("Calibration", "Validation inside", "r-factor")
    for case in some:
        runs = measured(readings.band, [case], seeds)
        row(case.name, f"{np.median(column(runs, 'p')):.1%}", np.median(column(runs, "r")))


def posterior(some: Sequence[Case], seeds: range, cold: bool = False) -> None:
    row(
        "Calibration",
        "Distance",
        "Worst",
        "ES-MDA",
        "Members",
        "Width",
        "Settled",
        "Worst settled",
        "s a point",
    )
    for case in some:
        runs = measured(posteriors.against_chains, [case], seeds, cold=cold)
        distances, is_settled = column(runs, "distance"), column(runs, "settled") > 0
        medians = [np.median(column(runs, key)) for key in ("es-mda", "members", "width")]
        worst_settled = distances[is_settled].max() if is_settled.any() else ""
        row(
            case.name,
            np.median(distances),
            distances.max(),
            *medians,
            share(is_settled),
            worst_settled,
            column(runs, "seconds").max(),
        )


def cold(some: Sequence[Case], seeds: range) -> None:
    posterior(some, seeds, cold=True)


def generated(some: Sequence[Case], seeds: range) -> None:
    row("Model", "Noise", "True values inside", "Settled", "Inside, if settled")
    for model in ("hymod", "hbv"):
        for proportional in (False, True):
            group = [case for case in some if case.model == model]
            runs = measured(posteriors.on_generated_data, group, seeds, proportional=proportional)
            inside, is_settled = column(runs, "inside"), column(runs, "settled") > 0
            if_settled = f"{inside[is_settled].mean():.0%}" if is_settled.any() else ""
            row(
                model,
                "proportional" if proportional else "added",
                f"{inside.mean():.0%}",
                share(is_settled),
                if_settled,
            )


def importance(some: Sequence[Case], seeds: range) -> None:
    row(
        "Runs",
        "Residuals",
        "Cases",
        "Shown within 0.15",
        "Right leader",
        "Fixable",
        "Wrongly",
        "Sharpness within its margin",
    )
    for algorithm, with_residuals in [
        ("screening", True),
        ("screening", False),
        ("auto", True),
        ("auto", False),
        ("dds", True),
        ("sce-ua", True),
    ]:
        runs = measured(readings.importance, some, seeds, algorithm=algorithm, with_residuals=with_residuals)
        indices = share(column(runs, "index error") <= 0.15), share(column(runs, "leader"))
        fixable = (int(column(runs, key).sum()) for key in ("fixable", "wrongly fixable"))
        row(
            algorithm,
            with_residuals,
            len(runs),
            *indices,
            *fixable,
            share(column(runs, "sharpness error") <= column(runs, "margin")),
        )


def main() -> None:
    parts = {part.__name__: part for part in (bands, posterior, cold, generated, importance)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.uncertainty", description=__doc__)
    parser.add_argument("part", choices=list(parts))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tuning", action="store_true", help="other years and seeds than those reported")
    arguments = parser.parse_args()
    first = FIRST_TUNING_SEED if arguments.tuning else 1
    parts[arguments.part](cases(arguments.tuning), range(first, first + arguments.seeds))


if __name__ == "__main__":
    main()
