"""What `thalweg work` costs: its start, and what it adds to each run of a small model.

    python -m benchmarks.service.worker

A real server on SQLite hands out `random` trials over loopback. The model writes the time at which each
run starts and ends, so everything between two runs counts as added: the worker's share and the server's.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from app.server import running_server

MODEL = """\
import math, sys, time

def simulate(parameters, steps=0):
    started = time.time()
    residuals = [math.sin(step + parameters["x"]) for step in range(steps)]
    with open({log!r}, "a") as log:
        print(started, time.time(), file=log)
    return {{"value": parameters["x"], "residuals": residuals}}

if __name__ == "__main__":
    print(simulate({{"x": float(sys.argv[1])}})["value"])
"""
COMMAND = [sys.executable, "-S", "model.py", "{x}"]
MODEL_TABLES = {
    "function": 'function = "model.py:simulate"',
    "function, 100,000 residuals": 'function = "model.py:simulate"\narguments = { steps = 100_000 }',
    "command": f"command = {COMMAND!r}\ndirectory = '.'",
}


def run_worker(url: str, folder: Path, model_table: str, budget: int) -> tuple[float, float]:
    """Seconds from the launch to the first run, and the median between one run's end and the next's start."""
    folder.mkdir()
    log = folder.with_suffix(".log")
    (folder / "model.py").write_text(MODEL.format(log=str(log)))
    (folder / "study.toml").write_text(
        f'name = "{folder.name}"\nbudget = {budget}\nalgorithm = "random"\n'
        f'parameters = [{{ name = "x", low = 0, high = 1 }}]\n[model]\n{model_table}\n'
    )
    launched = time.time()
    command = [sys.executable, "-m", "app.cli", "work", str(folder / "study.toml"), "--server", url]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    runs = read_runs(log)
    return runs[0][0] - launched, median_gap(runs)


def run_bare_command(folder: Path, count: int) -> float:
    """The same gap with no Thalweg: the command's own start and exit."""
    log = folder.with_suffix(".log")
    log.unlink()
    for _ in range(count):
        subprocess.run([*COMMAND[:-1], "0.5"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return median_gap(read_runs(log))


def read_runs(log: Path) -> list[list[float]]:
    return [[float(word) for word in line.split()] for line in log.read_text().splitlines()]


def median_gap(runs: list[list[float]]) -> float:
    return statistics.median(later[0] - earlier[1] for earlier, later in pairwise(runs))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=30, help="model runs in each repeat")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, running_server(str(Path(scratch, "thalweg.db"))) as url:
        print("| Model | Launch to first run | Added to each run |\n|---|---|---|")
        for index, (kind, table) in enumerate(MODEL_TABLES.items()):
            folders = [Path(scratch, f"study-{index}-{repeat}") for repeat in range(arguments.repeats)]
            timings = [run_worker(url, folder, table, arguments.runs) for folder in folders]
            start, gap = map(statistics.median, zip(*timings, strict=True))
            if kind == "command":
                gap -= run_bare_command(folders[0], arguments.runs)
            print(f"| {kind} | {start:.2f} s | {1000 * gap:.0f} ms |", flush=True)


if __name__ == "__main__":
    main()
