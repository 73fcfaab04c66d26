"""Runs SWMM and asks it for results. The engine is one per process and may crash, so this runs in a host."""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from thalweg.errors import ModelError
from thalweg.models.running.run import Series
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
# The end of the output file: where its names, inputs and periods start, their count, an error and a mark.
_CLOSING = struct.Struct("<6i")
_DATE_ZERO = datetime(1899, 12, 30)


class Question(NamedTuple):
    kind: str
    name: str
    result: str

    @property
    def needs_routing(self) -> bool:
        return "runoff" not in self.result and self.result != "continuity_error"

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
            summaries = [question for question in questions if question.result in _SUMMARIES[question.kind]]
            figures = _step_to_end(solver, summaries)
            answers = {question: Series(str(question), [figure]) for question, figure in figures.items()}
        finally:
            solver.swmm_end()
        solver.swmm_report()
        return answers
    finally:
        solver.swmm_close()


def _step_to_end(solver: Any, summaries: Sequence[Question]) -> dict[Question, float]:
    """Without a link the engine keeps no figures of nodes, and crashes when it is asked for them."""
    from swmm.toolkit.shared_enum import NodeResult, ObjectType, TimeProperty

    has_links = solver.project_get_count(ObjectType.LINK) > 0
    figures = {it: 0.0 for it in summaries if it.kind == "node" and not has_links}
    # Nothing floods in such a model, so only the peaks need following.
    results = {"max_inflow": NodeResult.TOTAL_INFLOW, "max_depth": NodeResult.DEPTH}
    peaks = [(it, _index(solver, it), results[it.result]) for it in figures if it.result in results]
    reported_from = list(solver.simulation_get_datetime(TimeProperty.REPORT_DATE))
    is_running = True
    while is_running:
        is_running = solver.swmm_step() > 0
        if peaks and list(solver.simulation_get_current_datetime()) >= reported_from:
            for question, index, result in peaks:
                figures[question] = max(figures[question], solver.node_get_result(index, result))
    return {it: figures[it] if it in figures else _summary(solver, it) for it in summaries}


def _index(solver: Any, question: Question) -> int:
    from swmm.toolkit.shared_enum import ObjectType

    try:
        return int(solver.project_get_index(ObjectType[_PREFIXES[question.kind].upper()], question.name))
    except Exception:
        raise ModelError(f"the SWMM model has no {question.kind} {question.name!r}") from None


def _summary(solver: Any, question: Question) -> float:
    from swmm.toolkit.shared_enum import ObjectType, SimOption

    if question.kind != "system":
        figures = getattr(solver, f"{_PREFIXES[question.kind]}_get_stats")(_index(solver, question))
    elif question.needs_routing or (
        solver.project_get_count(ObjectType.NODE)
        and not solver.simulation_get_setting(SimOption.IGNORE_ROUTE)
    ):
        figures = solver.system_get_routing_totals()
    else:
        return _unrouted(solver, question.result)
    return float(getattr(figures, _SUMMARIES[question.kind][question.result]))


def _unrouted(solver: Any, result: str) -> float:
    """From the balance of runoff, which is in inches over acres, or millimetres over hectares."""
    from swmm.toolkit.shared_enum import ObjectType, SubcatchProperty, UnitProperty

    totals = solver.system_get_runoff_totals()
    if result == "continuity_error":
        return float(totals.pctError)
    subcatchments = range(solver.project_get_count(ObjectType.SUBCATCH))
    area = sum(solver.subcatch_get_parameter(index, SubcatchProperty.AREA) for index in subcatchments)
    is_metric = solver.simulation_get_unit(UnitProperty.SYSTEM_UNIT)
    return float((totals.runoff + totals.drains) * area * (10 if is_metric else 43_560 / 12))


def _read_series(results: str, questions: Sequence[Question]) -> dict[Question, Series]:
    from swmm.toolkit import output, shared_enum

    times = _dates(Path(results))
    handle = output.init()
    output.open(handle, results)
    try:
        answers = {}
        for question in questions:
            prefix = _PREFIXES[question.kind]
            attribute = getattr(shared_enum, f"{prefix.title()}Attribute")[
                _SERIES[question.kind][question.result]
            ]
            element = [] if question.kind == "system" else [_reported_index(handle, question)]
            values = getattr(output, f"get_{prefix}_series")(handle, *element, attribute, 0, len(times) - 1)
            answers[question] = Series(str(question), list(values), times)
        return answers
    finally:
        output.close(handle)


def _dates(results: Path) -> list[datetime]:
    """Each period starts with its own. After a late start of reporting, the file's start date is no guide."""
    with results.open("rb") as file:
        end = file.seek(-_CLOSING.size, 2)
        _, _, start, periods, _, _ = _CLOSING.unpack(file.read())
        if not periods:  # The toolkit would crash.
            raise ModelError("SWMM reported no time step; shorten REPORT_STEP")
        dates = []
        for offset in range(start, end, (end - start) // periods):
            file.seek(offset)
            (day,) = struct.unpack("<d", file.read(8))
            dates.append(_DATE_ZERO + timedelta(seconds=round(day * 86_400)))
    return dates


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
