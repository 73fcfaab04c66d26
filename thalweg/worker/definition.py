"""The session that a study and its model ask for."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from thalweg.models import Model
from thalweg.replies import Session
from thalweg.study import Study

Parameter = dict[str, Any]

_GRID_KEYS = ("step", "digits")


def definition(study: Study, model: Model | None, stored: Session | None = None) -> dict[str, Any]:
    """The body of `POST /sessions`. A session that exists keeps the grid that it began with."""
    grid = model.grid() if model else {}
    known = {each["name"]: each for each in stored.parameters} if stored else {}
    parameters = []
    for each in study.session["parameters"]:
        name = each["name"]
        parameters.append(
            _on_grid(each, _kept_grid(each, known[name]) if name in known else grid.get(name, {}))
        )
    facts: dict[str, Any] = {}
    if model is not None:
        facts = {"scoring": model.scoring(), "model": model.version()}
        facts |= {"fixed": dict(model.fixed), "limits": dict(model.limits)}
    return study.session | {"parameters": parameters} | {key: each for key, each in facts.items() if each}


def model_digest(version: Mapping[str, str]) -> str | None:
    """What a trial records of the model that ran it."""
    text = json.dumps(version, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12] if version else None


def changed_keys(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [key for key in {**now, **before} if before.get(key) != now.get(key)]


def other_grids(study: Study, model: Model, session: Session) -> list[str]:
    """The parameters that a new session would search on another grid than this one does."""
    fresh = {each["name"]: each for each in definition(study, model)["parameters"]}
    return [each["name"] for each in session.parameters if _grid(each) != _grid(fresh[each["name"]])]


def _grid(parameter: Mapping[str, Any]) -> dict[str, float]:
    return {key: parameter[key] for key in _GRID_KEYS if parameter.get(key) is not None}


def _on_grid(parameter: Parameter, grid: Mapping[str, float]) -> Parameter:
    merged = {**parameter, **grid}
    initial = parameter.get("initial")
    if grid and initial is not None and parameter["low"] <= initial <= parameter["high"]:
        merged["initial"] = min(max(initial, merged["low"]), merged["high"])
    return merged


def _kept_grid(parameter: Parameter, stored: Mapping[str, Any]) -> dict[str, float]:
    """The session's grid where the study states none, with the bounds that were only drawn in to it."""
    grid = _grid(stored)
    if not grid or _grid(parameter) or "values" in parameter:
        return {}
    for bound, inward in (("low", 1), ("high", -1)):
        spacing = grid.get("step") or abs(stored[bound]) * 10 ** (1 - grid["digits"])
        # Short of a whole step, whatever the rounding: that would be another point of the grid.
        if 0 < inward * (stored[bound] - parameter[bound]) < spacing * (1 - 1e-6):
            grid[bound] = stored[bound]
    return grid
