"""The command line of the benchmark for several objectives."""

import time
from typing import Annotated

import typer

from benchmarks.front import methods, report
from benchmarks.front.problems import CALIBRATIONS, FORMULAS, REPORTED, build_problem
from benchmarks.front.store import Fronts, is_tuning

commands = typer.Typer(add_completion=False)


@commands.command()
def run(
    names: list[str],
    budget: Annotated[list[int], typer.Option()] = [100, 300],  # noqa: B006
    problem: Annotated[list[str], typer.Option()] = list(REPORTED),  # noqa: B006
    seeds: int = 5,
    first_seed: int = 1,
) -> None:
    """Run these methods wherever no front is stored. Delete a method's file in data/ to measure it anew."""
    for seed in range(first_seed, first_seed + seeds):
        for name in names:
            fronts = Fronts(name, tuning=is_tuning(seed))
            for key in [each for each in problem if each in CALIBRATIONS or not name.endswith("-series")]:
                for runs in [each for each in budget if (key, each, seed) not in fronts.found]:
                    start = time.process_time()
                    fronts.add(key, runs, seed, methods.METHODS[name](build_problem(key, seed), runs, seed))
                    print(
                        f"{name} {key} {runs} runs, seed {seed}: {time.process_time() - start:.1f} s",
                        flush=True,
                    )


@commands.command()
def references() -> None:
    """The long searches behind the reference fronts that no formula gives."""
    fronts = Fronts("long")
    for key in [each for each in REPORTED if each not in FORMULAS and not fronts.of(each)]:
        if key in CALIBRATIONS:
            for seed in (1, 2):
                fronts.add(
                    key, 30_000, seed, methods.nsga2(build_problem(key, seed), 30_000, seed, population=100)
                )
        else:
            fronts.add(key, 8_000, 1, methods.ours(build_problem(key, 1), 8_000, 1, algorithm="pa-dds"))


@commands.command()
def cost() -> None:
    """The CPU time of a point, with 15 parameters and 3 objectives, over 300 runs."""
    start = time.process_time()
    methods.ours(build_problem("dtlz2/15/3", 1), 300, 1)
    print(f"{(time.process_time() - start) / 300 * 1000:.0f} ms a point")


@commands.command()
def page() -> None:
    """Write the stored results into docs/benchmarks-front.md."""
    report.write_page()


commands()
