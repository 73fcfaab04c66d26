"""The bodies of requests."""

import json
from collections.abc import Mapping
from datetime import date
from typing import Any

from thalweg.replies import Trial
from thalweg.result import Result

# The server shortens an error further, but first has to take it.
_LONGEST_ERROR = 100_000


def trial_body(session: str, trial: Trial | int) -> dict[str, Any]:
    """The worker's name and the ticket keep a late call from another worker's trial, or another point."""
    if not isinstance(trial, Trial):
        return {"session": session, "trial": trial}
    claim = {"session": session, "trial": trial.id, "worker": trial.worker, "ticket": trial.ticket}
    return {key: each for key, each in claim.items() if each is not None}


def result_body(session: str, trial: Trial | int, result: Result, model: str | None = None) -> dict[str, Any]:
    # With its point, a result can still be imported if the server no longer knows its trial.
    suggested = trial.parameters if isinstance(trial, Trial) else {}
    point = {**suggested, **(result.parameters or {})}
    return trial_body(session, trial) | _given(parameters=point, model=model) | result_fields(result)


def result_fields(result: Result) -> dict[str, Any]:
    return {"value": result.value} | _given(
        metrics=result.metrics,
        constraints=result.constraints,
        series=result.series,
        residuals=result.residuals,
    )


def _given(**fields: Any) -> dict[str, Any]:
    return {key: each for key, each in fields.items() if each is not None and len(each)}


def failure_body(session: str, trial: Trial | int, error: str) -> dict[str, Any]:
    if len(error) > _LONGEST_ERROR:
        error = f"{error[: _LONGEST_ERROR // 2]}\n[...]\n{error[-_LONGEST_ERROR // 2 :]}"
    text = error.replace("\0", "").encode(errors="replace").decode()
    return {**trial_body(session, trial), "error": text or "the run failed"}


def encode(body: Mapping[str, Any]) -> bytes:
    if "residuals" in body or "series" in body:
        # Ten times faster than `json` on a long series, and as exact.
        from pydantic_core import to_json

        return to_json(body, fallback=_plain)
    return json.dumps(body, default=_plain).encode()


def _plain(item: Any) -> object:
    if getattr(getattr(item, "dtype", None), "kind", "") == "M" and hasattr(item, "astype"):
        return item.astype("datetime64[s]").astype(str).tolist()
    if isinstance(item, date):
        return item.isoformat()
    if hasattr(item, "tolist"):  # NumPy's arrays and numbers.
        return item.tolist()
    if isinstance(item, Mapping):
        return dict(item)
    raise TypeError(f"{item!r:.60} cannot be sent as JSON")
