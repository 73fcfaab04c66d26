"""Scores the series that a function returns."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

from thalweg import fit
from thalweg.errors import ModelError
from thalweg.result import Result
from thalweg.scores import SCORES


def scored(result: Result, score: str, objectives: Mapping[str, str]) -> Result:
    """With the fit's metrics below the function's own and, if `score` names one, with that as the value."""
    compared = {name: one for name, one in (result.series or {}).items() if one.get("observed") is not None}
    metrics = fit.metrics(compared) if compared else {}
    if score and score not in metrics:
        raise ModelError(
            " ".join([f"{score} cannot be worked out: {_why_not(compared, score)}.", *result.notes])
        )
    for name in objectives.keys() & metrics.keys() - result.metrics.keys():
        if name.startswith("validation_") or fit.best_direction(name) != objectives[name]:
            why = "hidden from the search" if name.startswith("validation_") else "not better that way"
            raise ModelError(f"the study's objectives would {objectives[name]} {name}, which is {why}")
    series = dict(result.series or {})
    if judged_by := score or _recognised(result.value, metrics):
        series |= {
            name: {**one, "score": score or one.get("score", judged_by)} for name, one in compared.items()
        }
    value = metrics[score] if score else result.value
    return dataclasses.replace(result, value=value, metrics=metrics | dict(result.metrics), series=series)


def _why_not(compared: fit.SeriesByName, score: str) -> str:
    for name, one in compared.items():
        try:
            fit.score(one, score, fit.counted(one))
        except ModelError as error:
            return f"in the series {name}, {error}"
    return "the result has no series with `values` and `observed` that counts"


def _recognised(value: float | None, metrics: dict[str, float]) -> str | None:
    """The score that the function's own value is, negated or taken from 1. The search then follows it."""
    if value is None:
        return None
    forms = value, -value, 1 - value
    return next(
        (name for name in SCORES if name in metrics and any(math.isclose(metrics[name], x) for x in forms)),
        None,
    )
