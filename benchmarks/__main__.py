"""The benchmark's command line."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.best_known import update_best_known
from benchmarks.markdown import PAGE, README, has_block, update_page
from benchmarks.problems import SUITES, needs_data
from benchmarks.runs import DATA_VARIABLE, Cell, forget, keep

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

Processes = Annotated[int, typer.Option(min=1, help="Optimizations to run at once.")]
Data = Annotated[
    Path | None,
    typer.Option(
        envvar=DATA_VARIABLE,
        exists=True,
        file_okay=False,
        help="The folder that holds catchments/ and ostrich/.",
    ),
]


@app.callback(invoke_without_command=True)
def main(
    context: typer.Context,
    parts: Annotated[
        list[str] | None, typer.Option("--part", help="Only these parts. One that is on no page is printed.")
    ] = None,
    algorithms: Annotated[
        list[str] | None, typer.Option("--algorithm", help="Only these optimizers.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=0, help="At most so many seeds; 0 only rewrites the page.")] = 100,
    processes: Processes = 2,
    data: Data = None,
) -> None:
    """Carry out the searches that are missing, then write the tables of the docs. Safe to interrupt."""
    if context.invoked_subcommand:
        return
    from benchmarks.parts import PARTS
    from benchmarks.runner import fill_cache

    _use_data(data)
    _check_names("--part", parts, PARTS)
    _check_names(
        "--algorithm", algorithms, {cell.algorithm for part in PARTS.values() for cell in part.seeds}
    )
    pages = {path: path.read_text(encoding="utf-8") for path in (PAGE, README)}
    shown = [name for name in PARTS if any(has_block(page, name) for page in pages.values())]
    chosen = {name: PARTS[name] for name in parts or shown}
    jobs = [
        (cell, seed)
        for part in chosen.values()
        for cell, count in part.seeds.items()
        if not algorithms or cell.algorithm in algorithms
        for seed in range(1, min(count, seeds) + 1)
        if cell.outcome(seed) is None
    ]
    possible = [job for job in jobs if data or not needs_data(job[0].problem)]
    if len(possible) < len(jobs):
        typer.echo("Skipping the calibrations: they need --data, a folder of catchments/ and ostrich/.")
    failures = fill_cache(possible, processes)
    update_best_known({cell for part in PARTS.values() for cell in part.seeds})
    blocks = {name: part.report() for name, part in chosen.items()}
    for path, page in pages.items():
        path.write_text(update_page(page, blocks), encoding="utf-8")
    for name in blocks.keys() - set(shown):
        typer.echo(blocks[name])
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
    """Forget the cached and kept searches of algorithms that have changed."""
    for algorithm in algorithms:
        forget(algorithm)


@app.command("keep")
def keep_results() -> None:
    """Store the searches behind the tables in benchmarks/data/results, to be committed."""
    from benchmarks.parts import PARTS

    keep({cell for part in PARTS.values() for cell in part.seeds})


def _check_names(option: str, given: list[str] | None, known: Collection[str]) -> None:
    for name in given or ():
        if name not in known:
            raise typer.BadParameter(f"{name!r} is not one of {', '.join(sorted(known))}", param_hint=option)


def _use_data(folder: Path | None) -> None:
    if folder:
        os.environ[DATA_VARIABLE] = str(folder)


if __name__ == "__main__":
    app()
