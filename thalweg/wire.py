"""The bodies of requests."""

import json
from collections.abc import Mapping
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


def result_body(session: str, trial: Trial | int, result: Result) -> dict[str, Any]:
    # With its point, a result can still be imported if the server no longer knows its trial.
    suggested = trial.parameters if isinstance(trial, Trial) else {}
    details = {
        "metrics": result.metrics,
        "constraints": result.constraints,
        "residuals": result.residuals,
        "parameters": {**suggested, **(result.parameters or {})},
    }
    given = {key: each for key, each in details.items() if each is not None and len(each)}
    return {**trial_body(session, trial), "value": result.value, **given}


def failure_body(session: str, trial: Trial | int, error: str) -> dict[str, Any]:
    if len(error) > _LONGEST_ERROR:
        error = f"{error[: _LONGEST_ERROR // 2]}\n[...]\n{error[-_LONGEST_ERROR // 2 :]}"
    text = error.replace("\0", "").encode(errors="replace").decode()
    return {**trial_body(session, trial), "error": text or "the run failed"}


def encode(body: Mapping[str, Any]) -> bytes:
    if "residuals" in body:
        # Ten times faster than `json` on a long series, and as exact.
        from pydantic_core import to_json

        return to_json(body, fallback=_plain)
    return json.dumps(body, default=_plain).encode()


def _plain(item: Any) -> object:
    if hasattr(item, "tolist"):  # NumPy's arrays and numbers.
        return item.tolist()
    if isinstance(item, Mapping):
        return dict(item)
    raise TypeError(f"{item!r:.60} cannot be sent as JSON")
