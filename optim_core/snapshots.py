"""A whole optimizer as one JSON document, for users who have no server to keep the trials."""

import base64
import json
from typing import Any

import numpy as np

from optim_core.definition import Definition
from optim_core.engine import Engine
from optim_core.errors import StateError
from optim_core.parameters import Value
from optim_core.vectors import Singles

# Version 2 added objectives and what folding takes from residuals; it reads version 1 as it is.
_VERSION = 2

#: What was suggested, for the trials that were then run with other parameters.
Suggestions = dict[int, dict[str, Value]]


def dump(engine: Engine, first_suggested: Suggestions) -> str:
    archive = engine.archive
    trials = {id: engine.trial(id) for id in range(1, archive.size + 1)}
    results = []
    for id in archive.finished.tolist():
        result: dict[str, Any] = {"id": id, "value": trials[id].value}
        if id in archive.constraints:
            result["constraints"] = archive.constraints[id]
        if metrics := trials[id].metrics:
            result["metrics"] = metrics
        if id in archive.residuals:
            result["residuals"] = _packed(archive.residuals[id])
            result["unfolded"] = archive.residual_lengths[id], archive.residual_autocorrelations[id]
        if id in archive.objective_residuals:
            by_name = zip(engine.objectives, archive.objective_residuals[id], strict=True)
            result["residuals"] = {name: _packed(each) for name, each in by_name if each is not None}
        if id in first_suggested:
            result["parameters"] = trials[id].parameters
        results.append(result)
    document = {
        "version": _VERSION,
        "definition": engine.definition.model_dump(mode="json") | {"budget": engine.budget},
        "state": engine.state(),
        "trials": [
            {"id": id, "parameters": first_suggested.get(id) or trial.parameters, "origin": trial.origin}
            for id, trial in trials.items()
        ],
        "results": results,
    }
    return json.dumps(document, allow_nan=False)


def load(text: str | bytes) -> tuple[Engine, Suggestions]:
    try:
        document = json.loads(text)
        if document["version"] not in (1, _VERSION):
            raise ValueError("a newer release wrote it; upgrade Thalweg")
        engine = Engine(Definition.model_validate(document["definition"]), document["state"])
        for trial in document["trials"]:
            engine.add_trial(**trial)
        first_suggested = {}
        for result in document["results"]:
            packed, unfolded = result.pop("residuals", None), result.pop("unfolded", None)
            if isinstance(packed, dict):
                result["residuals"] = {name: _unpacked(each) for name, each in packed.items()}
            elif packed is not None:
                result["residuals"] = _unpacked(packed)
            engine.add_result(**result)
            if unfolded is not None:
                archive, id = engine.archive, result["id"]
                archive.residual_lengths[id], archive.residual_autocorrelations[id] = unfolded
            if "parameters" in result:
                first_suggested[result["id"]] = document["trials"][result["id"] - 1]["parameters"]
    except (ValueError, TypeError, KeyError) as error:
        raise StateError(f"this is not a saved optimizer that can be read: {error}") from error
    return engine, first_suggested


def _packed(vector: Singles) -> str:
    return base64.b64encode(vector.astype("<f4").tobytes()).decode()


def _unpacked(text: str) -> Singles:
    return np.frombuffer(base64.b64decode(text), "<f4")
