"""Runs SWMM and asks it for results. The engine is one per process and may crash, so this runs in a host."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from thalweg.errors import ModelError
from thalweg.models.run import Series
from thalweg.tables.text import read_tail

# Figures over the whole run, taken at every routing step, by swmm-toolkit's names.
_SUMMARIES = {
    "system": {
        "flood_volume": "flooding",
        "outflow_volume": "outflow",
        "runoff_volume": "wwInflow",
        "continuity_error": "pctError",
    },
    "node": {
        "flood_volume": "volFlooded",
        "flood_hours": "timeFlooded",
        "max_depth": "maxDepth",
        "max_inflow": "maxInflow",
    },
    "link": {"max_flow": "maxFlow", "max_velocity": "maxVeloc", "max_depth": "maxDepth"},
    "subcatchment": {"runoff_volume": "runoff", "max_runoff": "maxFlow"},
}
# Series at every reporting step.
_SERIES = {
    "system": {"runoff": "RUNOFF_FLOW", "flooding": "FLOOD_LOSSES", "outflow": "OUTFALL_FLOWS"},
    "node": {
        "depth": "INVERT_DEPTH",
        "head": "HYDRAULIC_HEAD",
        "inflow": "TOTAL_INFLOW",
        "flooding": "FLOODING_LOSSES",
        "volume": "PONDED_VOLUME",
    },
    "link": {"flow": "FLOW_RATE", "depth": "FLOW_DEPTH", "velocity": "FLOW_VELOCITY"},
    "subcatchment": {"runoff": "RUNOFF_RATE"},
}
RESULTS = {kind: [*_SUMMARIES[kind], *_SERIES[kind]] for kind in _SUMMARIES}
_PREFIXES = {"system": "system", "node": "node", "link": "link", "subcatchment": "subcatch"}
_DATE_ZERO = datetime(1899, 12, 30)


class Question(NamedTuple):
    kind: str
    name: str
    result: str

    def __str__(self) -> str:
        return f"SWMM's {self.result}" + (f" at {self.kind} {self.name}" if self.name else "")


def simulate(path: Path, questions: Sequence[Question]) -> list[Series]:
    # SWMM takes only short names that its C library can spell, so it gets the bare ones.
    with contextlib.chdir(path.parent):
        report, results = Path(path.name).with_suffix(".rpt"), Path(path.name).with_suffix(".out")
        try:
            answers = _solve(path.name, str(report), str(results), questions)
        except ModelError:
            raise
        except Exception as error:  # The toolkit raises nothing more specific.
            lines = read_tail(report, 20_000).split("\n")
            errors = [
                " ".join(" ".join(lines[n : n + 2]).split())
                for n, line in enumerate(lines)
                if "ERROR" in line
            ]
            raise ModelError("\n".join([f"SWMM stopped: {str(error).strip()}", *errors[:5]])) from None
        if series := [question for question in questions if question not in answers]:
            answers |= _read_series(str(results), series)
    return [answers[question] for question in questions]


def _solve(model: str, report: str, results: str, questions: Sequence[Question]) -> dict[Question, Series]:
    from swmm.toolkit import solver

    try:
        solver.swmm_open(model, report, results)
        solver.swmm_start(True)
        try:
            while solver.swmm_step() > 0:
                pass
            summaries = [question for question in questions if question.result in _SUMMARIES[question.kind]]
            answers = {
                question: Series(str(question), [_summary(solver, question)]) for question in summaries
            }
        finally:
            solver.swmm_end()
        solver.swmm_report()
        return answers
    finally:
        solver.swmm_close()


def _summary(solver: Any, question: Question) -> float:
    from swmm.toolkit.shared_enum import ObjectType

    prefix = _PREFIXES[question.kind]
    if question.kind == "system":
        figures = solver.system_get_routing_totals()
    else:
        try:
            index = solver.project_get_index(ObjectType[prefix.upper()], question.name)
        except Exception:
            raise ModelError(f"the SWMM model has no {question.kind} {question.name!r}") from None
        figures = getattr(solver, f"{prefix}_get_stats")(index)
    return float(getattr(figures, _SUMMARIES[question.kind][question.result]))


def _read_series(results: str, questions: Sequence[Question]) -> dict[Question, Series]:
    from swmm.toolkit import output, shared_enum

    _check_has_periods(Path(results))
    handle = output.init()
    output.open(handle, results)
    try:
        periods = output.get_times(handle, shared_enum.Time.NUM_PERIODS)
        start = _DATE_ZERO + timedelta(seconds=round(output.get_start_date(handle) * 86_400))
        step = timedelta(seconds=output.get_times(handle, shared_enum.Time.REPORT_STEP))
        times = [start + step * period for period in range(1, periods + 1)]
        answers = {}
        for question in questions:
            prefix = _PREFIXES[question.kind]
            attribute = getattr(shared_enum, f"{prefix.title()}Attribute")[
                _SERIES[question.kind][question.result]
            ]
            element = [] if question.kind == "system" else [_reported_index(handle, question)]
            values = getattr(output, f"get_{prefix}_series")(handle, *element, attribute, 0, periods - 1)
            answers[question] = Series(str(question), list(values), times)
        return answers
    finally:
        output.close(handle)


def _check_has_periods(results: Path) -> None:
    """The toolkit crashes on a file without any. Their count is the third integer from the end."""
    with results.open("rb") as file:
        file.seek(-12, 2)
        if file.read(4) == bytes(4):
            raise ModelError("SWMM reported no time step; shorten REPORT_STEP")


def _reported_index(handle: Any, question: Question) -> int:
    from swmm.toolkit import output, shared_enum

    kind = shared_enum.ElementType[_PREFIXES[question.kind].upper()]
    for index in range(output.get_proj_size(handle)[kind.value]):
        if output.get_elem_name(handle, kind, index).casefold() == question.name.casefold():
            return index
    raise ModelError(
        f"SWMM saved no series for {question.kind} {question.name!r}; "
        f"put {question.kind.upper()}S ALL under [REPORT] in the input file"
    )
