"""What a change of mind costs: 150 runs on NSE and then 30 on KGE, against 150 on KGE from cold.

python -m benchmarks.continuing --data FOLDER --seeds 5
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np

from benchmarks import raven
from benchmarks.calibrations import calibration
from benchmarks.problems import CATCHMENTS
from benchmarks.runs import DATA_VARIABLE, Cell, Outcome
from optim_core import Optimizer
from optim_core.testfunctions.problem import Problem, Vector

FIRST_RUNS, MORE_RUNS = 150, 30
CALIBRATIONS = [*(f"hbv/{name}" for name in CATCHMENTS), *(f"{model}/salmon" for model in raven.MODELS)]
# A difference in KGE that nobody would act on.
_TIE = 0.005


def _search(
    problem: Problem, budget: int, seed: int, earlier: list[Vector]
) -> tuple[list[Vector], list[float]]:
    """The new points, and the values of all. Earlier points come in as the server hands them on."""
    assert problem.residuals is not None
    optimizer = Optimizer(problem.bounds, budget=budget, seed=seed)
    points, values = [], []
    for x in earlier:
        values.append(problem(x))
        optimizer.add(x, values[-1], residuals=problem.residuals(x))
    while trial := optimizer.ask():
        points.append(x := np.array(list(trial.parameters.values())))
        values.append(problem(x))
        optimizer.tell(trial.id, values[-1], residuals=problem.residuals(x))
    return points, values


def _outcome(name: str, seed: int) -> Outcome:
    started = time.process_time()
    nse, kge = (calibration(*name.split("/"), seed, with_residuals=True, score=s) for s in ("nse", "kge"))
    on_nse, _ = _search(nse, FIRST_RUNS, seed, [])
    _, continued = _search(kge, MORE_RUNS, seed, on_nse)
    _, cold = _search(kge, FIRST_RUNS, seed, [])
    misfits = {"rescored": continued[:FIRST_RUNS], "continued": continued, "cold": cold}
    details = {way: 1 - float(np.nanmin(values)) for way, values in misfits.items()}
    return Outcome([], [], FIRST_RUNS + MORE_RUNS, time.process_time() - started, details)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with catchments/ and ostrich/")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    os.environ[DATA_VARIABLE] = str(arguments.data)
    cells = {name: Cell(name, "continuing", MORE_RUNS) for name in CALIBRATIONS}
    for seed in range(1, arguments.seeds + 1):
        for name, cell in cells.items():
            if not cell.path(seed).exists():
                cell.store(seed, _outcome(name, seed))
    print("| Calibration | NSE runs, scored anew | and 30 more | 150 from cold | As good or better |")
    print("|---|---|---|---|---|")
    for name, cell in cells.items():
        found = [outcome.details for outcome in cell.outcomes()[: arguments.seeds]]
        medians = [f"{np.median([each[way] for each in found]):.3f}" for way in found[0]]
        n_as_good = sum(each["continued"] >= each["cold"] - _TIE for each in found)
        print(f"| {name} | {' | '.join(medians)} | {n_as_good} of {len(found)} |")


if __name__ == "__main__":
    main()
