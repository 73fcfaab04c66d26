"""Checks the points that users bring: as really run, imported or queued."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Connection

from app.service.changes import unknown_session
from app.service.errors import Fault, Invalid, UnreadableState
from app.service.reports import fingerprint
from app.store import sessions
from app.store.records import Point, SessionRecord
from optim_core.definition import Definition
from optim_core.parameters import Parameter
from optim_core.space import SearchSpace

# How far outside its range, as a share of it, rounding into a model's input file may take a value.
_ROUNDING_ALLOWANCE = 0.01


def load_definition(connection: Connection, session: SessionRecord) -> Definition:
    try:
        stored = sessions.definition(connection, session.id)
        if stored is None:
            raise unknown_session(connection, session.name)
        return _parsed(to_json(stored | {"budget": session.budget}))
    except ValueError as error:
        raise UnreadableState(session.name, error) from error


@lru_cache(maxsize=32)
def _parsed(stored: bytes) -> Definition:
    """Cached, because validation solves for a point that meets the linear constraints."""
    return Definition.model_validate(from_json(stored))


def within_bounds(space: SearchSpace, point: Mapping[str, Any]) -> Point:
    """The point with whatever rounding pushed past a bound put back on it."""
    return dict(point) | {
        each.name: _on_bound(each, point[each.name]) for each in space.parameters if each.name in point
    }


def _on_bound(parameter: Parameter, value: Any) -> Any:
    if parameter.type != "float" or type(value) not in (int, float):
        return value
    low, high = parameter.bounds
    allowance = _ROUNDING_ALLOWANCE * (high - low)
    return min(max(value, low), high) if low - allowance <= value <= high + allowance else value


def as_run(definition: Definition, suggested: Point, reported: Mapping[str, Any]) -> tuple[Point | None, int]:
    """The whole point as really run (None if as suggested), and the key by which an import would know it."""
    space, point = SearchSpace(definition.parameters), {**suggested, **reported}
    try:
        checked = space.check(within_bounds(space, point))
    except ValueError as error:
        raise Invalid(Fault("parameters", str(error))) from None
    real = checked | {each.name: float(point[each.name]) for each in space.parameters if each.type == "float"}
    return None if real == suggested else real, fingerprint(checked)
