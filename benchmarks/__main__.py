"""The benchmark's command line."""

import os
import shutil
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.problems import DATA_VARIABLE, SUITES
from benchmarks.runs import CACHE, Cell

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

Processes = Annotated[int, typer.Option(min=1, help="Optimizations to run at once.")]
Data = Annotated[
    Path | None,
    typer.Option(
        envvar=DATA_VARIABLE, exists=True, file_okay=False, help="The folder that holds catchments/."
    ),
]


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


def _use_data(folder: Path | None) -> None:
    if folder:
        os.environ[DATA_VARIABLE] = str(folder)


if __name__ == "__main__":
    app()
