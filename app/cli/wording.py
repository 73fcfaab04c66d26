"""Sessions, trials and numbers as the commands show them."""

import re
from collections.abc import Sequence

from app.cli.terminal import one_line
from thalweg.replies import Session, Trial

_STOP_REASONS = {
    "budget": "the budget is used",
    "exhausted": "every possible point has been run",
    "converged": "the search has converged",
}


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


def status(session: Session) -> str:
    if session.status == "finished":
        return f"finished ({_STOP_REASONS.get(session.stop_reason or '', session.stop_reason)})"
    if session.status == "paused" and session.pause_reason == "failures":
        return "paused (too many failures in a row)"
    return session.status


def tally(session: Session) -> str:
    counts = session.counts
    earlier = "earlier ones besides" if session.continues else "imported besides"
    others = {"failed": counts.failed, "pending": counts.pending, earlier: counts.imported}
    parts = [f"{amount} {label}" for label, amount in others.items() if amount]
    return ", ".join([f"{runs_done(session)} of {session.budget} runs", *parts])


def why_no_best(session: Session) -> str:
    if session.counts.completed:
        return "no run has met the constraints"
    return "every run has failed" if session.counts.failed else "no run has ended yet"


def aim(session: Session) -> str:
    """Such as `maximize`, or `minimize cost and flood`."""
    by_direction: dict[str, list[str]] = {}
    for name, direction in session.objectives.items():
        by_direction.setdefault(direction, []).append(name)
    parts = [f"{direction} {' and '.join(names)}" for direction, names in by_direction.items()]
    return ", ".join(parts) or session.direction


def outcome(session: Session, trial: Trial | None) -> str:
    """A trial's value, or its objectives. In a noisy session the estimated mean: one draw proves little."""
    if trial is None:
        return number(None)
    if aims := session.objectives:
        return ", ".join(f"{name} {number(trial.metrics.get(name))}" for name in aims)
    return number(trial.value if trial.estimated_value is None else trial.estimated_value)


def best_headline(session: Session, best: Trial) -> str:
    if best.estimated_value is None:
        return f"{outcome(session, best)} (trial {best.id})"
    basis = f"the estimated mean at trial {best.id}, which gave {number(best.value)}"
    return f"{number(best.estimated_value)} ({basis})"


def argument(text: object) -> str:
    """For a command that the user is to copy, in any shell."""
    return str(text) if re.fullmatch(r"[\w.:/\\-]+", str(text)) else f'"{text}"'
