"""The advice on more runs, against what the same searches found when they went on."""

from collections import defaultdict

import numpy as np

from benchmarks.markdown import number, table
from benchmarks.parts.part import Part, suite_cells
from benchmarks.runs import Outcome
from optim_core.outlook import outlook

_N_PARAMETERS = {"hbv": 14, "gr4j-cemaneige": 6, "mohyse": 10, "hmets": 21, "hbvec": 21}
#: The advice is asked after so many runs, and checked after twice as many.
_ASKED_AT = (50, 100, 150, 200, 300, 500)
#: Of NSE or KGE.
_WORTHWHILE = 0.01
_CELLS = [
    *suite_cells("residuals", "auto"),
    *suite_cells("calibration", "auto"),
    *suite_cells("residuals", "auto", 1000),
]
_ADVICE = {
    "improving": "Likely to help",
    "unknown": "Of use only in a better valley",
    "levelled": "Unlikely to help",
}


def _verdict(problem: str, outcome: Outcome, runs: int) -> str:
    scores = [1.0 - outcome.best(run) for run in range(1, runs + 1)]
    return outlook(scores, n_parameters=_N_PARAMETERS[problem.split("/")[1]], direction="maximize").verdict


def _report() -> str:
    gains = defaultdict(list)
    for cell in _CELLS:
        for outcome in cell.outcomes():
            for runs in (each for each in _ASKED_AT if 2 * each <= outcome.runs):
                gains[_verdict(cell.problem, outcome, runs)].append(
                    outcome.best(runs) - outcome.best(2 * runs)
                )
    rows = [
        [advice, len(found), number(round(float(np.median(found)), 4)), f"{np.mean(found > _WORTHWHILE):.0%}"]
        for verdict, advice in _ADVICE.items()
        if len(found := np.array(gains[verdict]))
    ]
    return table(["More runs were said to be", "Times", "Median gain", f"Gained over {_WORTHWHILE}"], rows)


PART = Part({}, _report)
