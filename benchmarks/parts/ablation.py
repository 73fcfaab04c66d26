"""What each part of `auto` is worth, on the kind of problem that it is there for."""

import json
import math

import numpy as np

from benchmarks.markdown import number, table
from benchmarks.parts.part import Part
from benchmarks.problems import CATCHMENTS
from benchmarks.runs import Cell
from benchmarks.sample import Sample, on_shared_seeds

_SEEDS = 10
_HBV = [f"hbv/{catchment}" for catchment in CATCHMENTS]
_RIPPLED = ("Rastrigin and Levy, 15-D", ["shifted/rastrigin/15", "shifted/levy/15"], 500)
_CALIBRATIONS = ("Four HBV calibrations", [f"calibration/{name}" for name in _HBV], 300)
# By part: a title, the problems, and the budget.
_CASES = {
    "least-squares": ("Four HBV calibrations with residuals", [f"residuals/{name}" for name in _HBV], 100),
    "probe": ("Groundwater, 25 zones", ["groundwater/25"], 50),
    "bends": _CALIBRATIONS,
    "rotation": ("BBOB 10, 11 and 12, 10-D", [f"bbob/{number}/10" for number in (10, 11, 12)], 300),
    "restarts": ("BBOB 21 and 22, 3-D", ["bbob/21/3", "bbob/22/3"], 300),
    "wide": _CALIBRATIONS,
    "profile": _CALIBRATIONS,
    "jump": _RIPPLED,
    "sweep": _RIPPLED,
    "trend": ("Sphere and Griewank, 50-D", ["shifted/sphere/50", "shifted/griewank/50"], 150),
    "switch": (
        "Three problems with choices",
        [f"mixed/{name}" for name in ("basins", "choice-ackley", "choice-zakharov")],
        150,
    ),
}


def _cells(part: str, *, is_left_out: bool) -> list[Cell]:
    _, problems, budget = _CASES[part]
    options = json.dumps({"without": [part]} if is_left_out else {})
    return [Cell(problem, "auto", budget, options=options) for problem in problems]


def gap_ratio(one: Sample, other: Sample) -> tuple[float, float]:
    """The geometric mean of the ratios of gaps, seed by seed, and its standard error as a factor."""
    logs = np.concatenate([np.log(one.gaps(key)) - np.log(other.gaps(key)) for key in one.outcomes])
    return math.exp(logs.mean()), math.exp(logs.std(ddof=1) / math.sqrt(len(logs)))


def _report() -> str:
    rows = []
    for part, (title, _, budget) in _CASES.items():
        without, whole = on_shared_seeds(*(Sample.of(_cells(part, is_left_out=out)) for out in (True, False)))
        if whole:
            ratio, error = gap_ratio(without, whole)
            rows.append([f"`{part}`", title, budget, number(ratio, 2), f"{error:.1f}", whole.n_seeds])
    return table(["Left out", "Problems", "Runs", "Gap grows by", "Standard error", "Seeds"], rows)


PART = Part(
    {cell: _SEEDS for part in _CASES for out in (True, False) for cell in _cells(part, is_left_out=out)},
    _report,
)
