"""Table 1 of Efstratiadis and Koutsoyiannis (2002)."""

import json
from statistics import fmean

from benchmarks.markdown import number, table
from benchmarks.parts.part import Part
from benchmarks.runs import Cell
from benchmarks.scoring import median, reference
from optim_core.testfunctions import EAS_PROBLEMS

_PUBLISHED = reference("published")["eas"]
_SUCCESS_GAP = 0.01


def _cell(name: str) -> Cell:
    options = {
        "population_size": 4 * EAS_PROBLEMS[name].dimension + 1,
        "temperature_ratio": 5,
        "tolerance": 0.01,
    }
    return Cell(f"eas/{name}", "eas", 2 * _PUBLISHED[name][1], options=json.dumps(options))


def _report() -> str:
    rows = []
    for name, (success, runs) in _PUBLISHED.items():
        minimum = EAS_PROBLEMS[name].minimum
        assert minimum is not None
        if outcomes := _cell(name).outcomes():
            gaps = [max(outcome.best() - minimum, 0) for outcome in outcomes]
            used = fmean(outcome.runs for outcome in outcomes)
            share = fmean(gap <= _SUCCESS_GAP * max(1, abs(minimum)) for gap in gaps)
            beside = [f"{share:.0%} ({success}%)", f"{used:,.0f} ({runs:,})"]
            rows.append([f"{name}-D", *beside, number(median(gaps), 2), len(gaps)])
    return table(["Function", "Success (published)", "Mean runs (published)", "Median gap", "Seeds"], rows)


PART = Part({_cell(name): 20 for name in _PUBLISHED}, _report)
