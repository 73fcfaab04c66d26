"""Sessions, trials and numbers as the commands show them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from app.cli.terminal import one_line
from thalweg.replies import Session, Trial

_STOP_REASONS = {
    "budget": "the budget is used",
    "exhausted": "every possible point has been run",
    "converged": "the search has converged",
}
_NEAR_BOUND = 1e-3


def number(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else one_line(value)


def duration(seconds: float) -> str:
    minutes, hours = round(seconds / 60), round(seconds / 3600)
    if seconds < 90:
        return f"{seconds:.0f} s"
    if minutes < 90:
        return f"{minutes} min"
    return f"{minutes // 60} h {minutes % 60:02d} min" if hours < 48 else f"{hours // 24} d {hours % 24} h"


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}" + ("" if amount == 1 else "s")


def table(rows: Sequence[Sequence[object]], indent: str = "") -> str:
    """Never cut or wrapped to a terminal's width, so that each row can be copied or searched whole."""
    from rich.cells import cell_len

    cells = [[number(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    padded = (
        [cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        for row in cells
    )
    return "\n".join((indent + "  ".join(row)).rstrip() for row in padded)


def runs_done(session: Session) -> int:
    """Those that count against the budget."""
    return session.counts.completed + session.counts.failed - session.counts.imported


def best_value(best: Trial | None) -> float | None:
    """In a noisy session the estimated mean, since one draw proves little."""
    if best is None:
        return None
    return best.value if best.estimated_value is None else best.estimated_value


def status(session: Session) -> str:
    if session.status == "finished":
        return f"finished ({_STOP_REASONS.get(session.stop_reason or '', session.stop_reason)})"
    if session.status == "paused" and session.pause_reason == "failures":
        return "paused (too many failures in a row)"
    return session.status


def tally(session: Session) -> str:
    counts = session.counts
    others = {"failed": counts.failed, "pending": counts.pending, "imported besides": counts.imported}
    parts = [f"{amount} {label}" for label, amount in others.items() if amount]
    return ", ".join([f"{runs_done(session)} of {session.budget} runs", *parts])


def why_no_best(session: Session) -> str:
    if session.counts.completed:
        return "no run has met the constraints"
    return "every run has failed" if session.counts.failed else "no run has ended yet"


def best_headline(best: Trial) -> str:
    if best.estimated_value is None:
        return f"{number(best.value)} (trial {best.id})"
    basis = f"the estimated mean at trial {best.id}, which gave {number(best.value)}"
    return f"{number(best.estimated_value)} ({basis})"


def best_report(session: Session, best: Trial, true_values: Mapping[str, float] | None = None) -> str:
    truth = true_values or {}
    rows: list[list[object]] = [["parameter", *(["found", "true"] if truth else ["value"]), "range", ""]]
    for parameter in session.parameters:
        name = parameter["name"]
        value = best.parameters[name]
        rows.append(
            [name, value, *([truth[name]] if truth else []), _range(parameter), _edge(parameter, value)]
        )
    blocks = [f"Best value: {best_headline(best)}", table(rows, "  ")]
    for title, readings in (("metric", best.metrics), ("constraint", best.constraints)):
        if readings:
            blocks.append(table([(title, "value"), *readings.items()], "  "))
    return "\n\n".join(blocks)


def _range(parameter: Mapping[str, Any]) -> str:
    if parameter["type"] == "choice":
        return count(len(parameter["values"]), "choice")
    return f"{number(parameter['low'])} to {number(parameter['high'])}"


def _edge(parameter: Mapping[str, Any], value: Any) -> str:
    """The optimum may lie beyond a bound that the best point sits on."""
    if parameter["type"] == "choice":
        return ""
    low, high = parameter["low"], parameter["high"]
    if parameter.get("log") and value > 0:
        low, high, value = map(math.log, (low, high, value))
    margin = _NEAR_BOUND * (high - low)
    return (
        "at the low bound" if value <= low + margin else "at the high bound" if value >= high - margin else ""
    )
