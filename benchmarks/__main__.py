"""The benchmark's command line."""

import os
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.markdown import PAGE, update_page
from benchmarks.problems import SUITES, needs_data
from benchmarks.runs import CACHE, DATA_VARIABLE, Cell

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

Processes = Annotated[int, typer.Option(min=1, help="Optimizations to run at once.")]
Data = Annotated[
    Path | None,
    typer.Option(
        envvar=DATA_VARIABLE, exists=True, file_okay=False, help="The folder that holds catchments/."
    ),
]


@app.callback(invoke_without_command=True)
def main(
    context: typer.Context,
    parts: Annotated[
        list[str] | None, typer.Option("--part", help="Only these sections of the page.")
    ] = None,
    algorithms: Annotated[
        list[str] | None, typer.Option("--algorithm", help="Only these optimizers.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=0, help="At most so many seeds; 0 only rewrites the page.")] = 100,
    processes: Processes = 2,
    data: Data = None,
) -> None:
    """Carry out the runs that benchmarks/.cache lacks, then write docs/benchmarks.md. Safe to interrupt."""
    if context.invoked_subcommand:
        return
    from benchmarks.parts import PARTS
    from benchmarks.runner import fill_cache

    _use_data(data)
    _check_names("--part", parts, PARTS)
    _check_names(
        "--algorithm", algorithms, {cell.algorithm for part in PARTS.values() for cell in part.seeds}
    )
    chosen = {name: PARTS[name] for name in parts or PARTS}
    jobs = [
        (cell, seed)
        for part in chosen.values()
        for cell, count in part.seeds.items()
        if not algorithms or cell.algorithm in algorithms
        for seed in range(1, min(count, seeds) + 1)
    ]
    possible = [job for job in jobs if data or not needs_data(job[0].problem)]
    if len(possible) < len(jobs):
        typer.echo("Skipping the calibrations: they need --data, a folder that holds catchments/.")
    failures = fill_cache(possible, processes)
    blocks = {name: part.report() for name, part in chosen.items()}
    PAGE.write_text(update_page(PAGE.read_text(encoding="utf-8"), blocks), encoding="utf-8")
    typer.echo(f"Wrote {PAGE}" + (f", but {failures} runs failed: see above" if failures else ""))
    raise typer.Exit(1 if failures else 0)


@app.command()
def score(
    algorithm: str,
    problems: Annotated[
        list[str], typer.Argument(help=f"A suite ({', '.join(SUITES)}), or problems by name.")
    ],
    seeds: Annotated[int, typer.Option(min=1)] = 1,
    budget: Annotated[int | None, typer.Option(min=1, help="Default: the suite's, or 500.")] = None,
    workers: Annotated[int, typer.Option(min=1, help="In simulated time.")] = 1,
    options: Annotated[str, typer.Option(help="The algorithm's options, as JSON.")] = "{}",
    processes: Processes = 1,
    data: Data = None,
) -> None:
    """Score one algorithm on tuning seeds and instances, which the report never uses."""
    from benchmarks.tuning import print_score

    _use_data(data)
    suites = [SUITES.get(name, ([name], 500)) for name in problems]
    cells = [
        Cell(key, algorithm, budget or suites[0][1], workers, options) for keys, _ in suites for key in keys
    ]
    print_score(cells, seeds, processes)


@app.command()
def drop(algorithms: list[str]) -> None:
    """Forget the cached runs of algorithms that have changed."""
    for folder in CACHE.glob("*"):
        if folder.name in algorithms:
            shutil.rmtree(folder)


@app.command()
def best_known(data: Data = None) -> None:
    """Search the calibrations at length, and rewrite the best known values from which gaps are measured."""
    from benchmarks.best_known import write_best_known

    _use_data(data)
    write_best_known()


def _check_names(option: str, given: list[str] | None, known: Collection[str]) -> None:
    for name in given or ():
        if name not in known:
            raise typer.BadParameter(f"{name!r} is not one of {', '.join(sorted(known))}", param_hint=option)


def _use_data(folder: Path | None) -> None:
    if folder:
        os.environ[DATA_VARIABLE] = str(folder)


if __name__ == "__main__":
    app()
