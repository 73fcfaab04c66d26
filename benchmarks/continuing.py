"""What a change of mind costs: 150 runs on NSE and then 30 on KGE, against 150 on KGE from cold.

python -m benchmarks.continuing --data FOLDER --seeds 5
"""

import argparse
import math
import os
import time
from pathlib import Path

import numpy as np

from benchmarks import raven
from benchmarks.calibrations import WARM_UP_DAYS, simulation
from benchmarks.problems import CATCHMENTS
from benchmarks.runs import DATA_VARIABLE, FIRST_TUNING_SEED, Cell, Outcome
from optim_core import Optimizer
from optim_core.testfunctions.problem import Vector
from thalweg import scores

FIRST_RUNS, MORE_RUNS = 150, 30
CALIBRATIONS = [*(f"hbv/{name}" for name in CATCHMENTS), *(f"{model}/salmon" for model in raven.MODELS)]
# A difference in KGE that nobody would act on.
_TIE = 0.005

Run = tuple[Vector, Vector]
"""A point and its simulated flow."""


def measure(name: str, seed: int) -> Outcome:
    """Its details are the best KGE of the NSE runs, of those and the further ones, and of a cold search."""
    started = time.process_time()
    model, catchment = name.split("/")
    simulate, bounds, observed = simulation(model, catchment, seed >= FIRST_TUNING_SEED)
    gauged = observed[WARM_UP_DAYS:]

    def judged(score: str, flow: Vector) -> tuple[float, Vector | None]:
        if not np.isfinite(flow).all():
            return math.nan, None
        return scores.SCORES[score](flow, gauged), scores.residuals(score, flow, gauged)

    def search(score: str, budget: int, earlier: list[Run]) -> list[Run]:
        """Earlier runs come in as the server hands them on: scored anew, and outside the budget."""
        optimizer = Optimizer(bounds, budget=budget, direction="maximize", seed=seed)
        runs = list(earlier)
        for x, flow in earlier:
            value, residuals = judged(score, flow)
            optimizer.add(x, value, residuals=residuals)
        while trial := optimizer.ask():
            x = np.array(list(trial.parameters.values()))
            runs.append((x, simulate(x)[WARM_UP_DAYS:]))
            value, residuals = judged(score, runs[-1][1])
            optimizer.tell(trial.id, value, residuals=residuals)
        return runs

    on_nse = search("nse", FIRST_RUNS, [])
    ways = {"rescored": on_nse, "continued": search("kge", MORE_RUNS, on_nse)}
    ways["cold"] = search("kge", FIRST_RUNS, [])
    best = {way: float(np.nanmax([judged("kge", flow)[0] for _, flow in runs])) for way, runs in ways.items()}
    return Outcome([], [], FIRST_RUNS + MORE_RUNS, time.process_time() - started, best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with catchments/ and ostrich/")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--raven-seeds", type=int, default=3, help="its models take far longer")
    arguments = parser.parse_args()
    os.environ[DATA_VARIABLE] = str(arguments.data)
    cells = {name: Cell(name, "continuing", MORE_RUNS) for name in CALIBRATIONS}
    seeds = {name: arguments.seeds if name.startswith("hbv/") else arguments.raven_seeds for name in cells}
    for seed in range(1, max(seeds.values()) + 1):
        for name, cell in cells.items():
            if seed <= seeds[name] and not cell.path(seed).exists():
                cell.store(seed, measure(name, seed))
    print("| Calibration | NSE runs, scored anew | and 30 more | 150 from cold | As good or better |")
    print("|---|---|---|---|---|")
    for name, cell in cells.items():
        found = [outcome.details for outcome in cell.outcomes()[: seeds[name]]]
        if not found:
            continue
        medians = [f"{np.median([each[way] for each in found]):.3f}" for way in found[0]]
        n_as_good = sum(each["continued"] >= each["cold"] - _TIE for each in found)
        print(f"| {name} | {' | '.join(medians)} | {n_as_good} of {len(found)} |")


if __name__ == "__main__":
    main()
