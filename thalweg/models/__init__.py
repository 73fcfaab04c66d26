"""Everything between a dict of parameters and a Result: the `[model]` table of a study file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.models.base import Model
from thalweg.models.section import Section

__all__ = ["Model", "load_model"]


def load_model(table: Mapping[str, Any], *, base: Path, parameters: Sequence[Mapping[str, Any]]) -> Model:
    """Check a `[model]` table and make its model. Raises StudyError.

    `base` is the study file's folder, and `parameters` are its `[[parameters]]` tables.
    """
    section = Section(table, "model", Path(base).absolute())
    from thalweg.models.function import KEYS, FunctionModel

    section.allow(*KEYS)
    return FunctionModel(section)
