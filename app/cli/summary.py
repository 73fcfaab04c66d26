"""What a session has found: its best trial or its front, and whether more runs would help."""

import math
from collections.abc import Mapping
from typing import Any

from app.cli import readings
from app.cli.wording import best_headline, count, number, table
from thalweg.client import Client, _path
from thalweg.problems import RequestError
from thalweg.replies import Session, Trial
from thalweg.worker.continuation import score_name
from thalweg.worker.sameness import LIKELY_CAUSE, suspicious_sameness

_NEAR_BOUND = 1e-3


def findings(
    client: Client, session: Session, best: Trial, true_values: Mapping[str, float] | None = None
) -> str:
    headline = f"Best value: {best_headline(session, best)}"
    if aims := session.objectives:
        front = _front(aims, client.front(session.name), best)
        headline = f"{front}\n\nThe compromise: {best_headline(session, best)}"
    score = score_name(session.scoring)
    limits = session.limits
    details = readings.tables(best.metrics, best.constraints, limits, [*aims, score])
    return "\n\n".join([headline, _parameters(session, best, true_values or {}), *details])


def outlook(client: Client, session: Session) -> tuple[str, str]:
    """The verdict on more runs, and a sentence that says why. Both are empty if there is none."""
    if same := suspicious_sameness(client, session):
        return "same", f"{same} {LIKELY_CAUSE}"
    if session.stop_reason == "exhausted":
        return "", ""
    try:
        reply = client._get(f"{_path(session.name)}/outlook")
    except RequestError:  # An older server.
        return "", ""
    return reply["verdict"], reply["sentence"]


def on_bounds(session: Session) -> list[str]:
    """The parameters of the best trial that sit on a bound."""
    best = session.best
    return [
        each["name"] for each in session.parameters if best and _edge(each, best.parameters[each["name"]])
    ]


def _front(aims: Mapping[str, str], front: list[Trial], compromise: Trial) -> str:
    marks = {compromise.id: ["the compromise"]}
    for name, direction in aims.items():
        pick, word = (max, "highest") if direction == "maximize" else (min, "lowest")
        extreme = pick(front, key=lambda trial: trial.metrics[name] or 0.0)
        marks.setdefault(extreme.id, []).append(f"{word} {name}")
    rows = [
        [trial.id, *(trial.metrics[name] for name in aims), ", ".join(marks.get(trial.id, ()))]
        for trial in sorted(front, key=lambda trial: [trial.metrics[name] or 0.0 for name in aims])
    ]
    title = f"The front: {count(len(front), 'trial')} that no other beats in every objective."
    return f"{title}\n\n{table([['trial', *aims, ''], *rows], '  ')}"


def _parameters(session: Session, best: Trial, truth: Mapping[str, float]) -> str:
    rows: list[list[object]] = [["parameter", *(["found", "true"] if truth else ["value"]), "range", ""]]
    for parameter in session.parameters:
        name = parameter["name"]
        value = best.parameters[name]
        rows.append(
            [name, value, *([truth[name]] if truth else []), _range(parameter), _edge(parameter, value)]
        )
    return table(rows, "  ")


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
