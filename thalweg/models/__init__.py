"""Everything between a dict of parameters and a Result: the `[model]` table of a study file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.errors import StudyError
from thalweg.models.base import Model
from thalweg.models.section import Section

__all__ = ["Model", "load_model"]

_KINDS = ("function", "command", "swmm", "hecras", "weap")


def load_model(
    table: Mapping[str, Any],
    *,
    base: Path,
    parameters: Sequence[Mapping[str, Any]],
    direction: str | None = None,
) -> Model:
    """Check a `[model]` table and make its model. Raises StudyError.

    `base` is the study file's folder and `parameters` are its `[[parameters]]` tables. The study's
    `direction`, if given, is checked against the model's score.
    """
    from thalweg.models import folder, function

    section = Section(table, "model", Path(base).absolute())
    section.allow(*_KINDS, *function.KEYS, *folder.KEYS)
    kind = section.one_of(*_KINDS)
    for key in table:
        if key != kind and key not in (function.KEYS if kind == "function" else folder.KEYS):
            raise section.error(key, f"does not go with {kind}", "Remove it.")
    if kind == "function":
        return function.FunctionModel(section)
    model = folder.FolderModel(section, kind, parameters)
    if direction and model.direction and direction != model.direction:
        problem = f"is {direction!r}, which would search for the worst fit"
        raise StudyError(
            "direction", problem, f'Write direction = "{model.direction}" at the top of the study.'
        )
    return model
