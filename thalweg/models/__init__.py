"""Everything between a dict of parameters and a Result: the `[model]` table of a study file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.models.base import Model, wrong_direction
from thalweg.models.settings.section import Section

__all__ = ["Model", "declared_by_model", "load_model"]

_KINDS = ("function", "spotpy", "command", "swmm", "hecras", "weap")


def load_model(
    table: Mapping[str, Any],
    *,
    base: Path,
    parameters: Sequence[Mapping[str, Any]],
    direction: str | None = None,
    objectives: Mapping[str, str] | None = None,
) -> Model:
    """Check a `[model]` table and make its model. Raises StudyError.

    `base` is the study file's folder and `parameters` are its `[[parameters]]` tables. The study's
    `direction` or `objectives`, if given, are checked against what the model reports.
    """
    from thalweg.models import folder, function

    section, kind = _checked(table, base)
    model: Model
    if kind in function.KINDS:
        model = function.FunctionModel(section, kind, parameters, objectives)
        model.ask("check")
    else:
        model = folder.FolderModel(section, kind, parameters, objectives)
    if direction and not objectives and model.direction and direction != model.direction:
        model.close()
        raise wrong_direction(direction, model.direction)
    return model


def declared_by_model(study: Mapping[str, Any], *, base: Path) -> dict[str, Any]:
    """Keys to put over a study's own, where its model has parameters and a direction. Raises StudyError."""
    table = study.get("model")
    if not isinstance(table, Mapping) or "spotpy" not in table:
        return {}
    from thalweg.models import function

    return function.declared(*_checked(table, base), study)


def _checked(table: Mapping[str, Any], base: Path) -> tuple[Section, str]:
    from thalweg.models import folder, function

    section = Section(table, "model", Path(base).absolute())
    section.allow(*_KINDS, *function.KEYS, *folder.KEYS)
    kind = section.one_of(*_KINDS)
    for key in table:
        if key != kind and key not in (function.KEYS if kind in function.KINDS else folder.KEYS):
            fix = "Move it to [model.calibration]." if key == "score" else "Remove it."
            raise section.error(key, f"does not go with {kind}", fix)
    return section, kind
