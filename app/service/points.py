"""Checks the points that users bring: as really run, imported or queued."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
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
from optim_core.region import LinearRegion
from optim_core.space import SearchSpace
from thalweg.errors import ModelError
from thalweg.result import onto_bounds, sound_parameters


class Ground:
    """A definition, with what it takes to check points against it."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.space = SearchSpace(definition.parameters)
        self.objectives: Mapping[str, str] = definition.objectives or {}

    @cached_property
    def _region(self) -> LinearRegion:
        return LinearRegion(self.space, self.definition.linear_constraints)

    @cached_property
    def _parameters(self) -> list[dict[str, Any]]:
        return [parameter.model_dump() for parameter in self.definition.parameters]

    def allows(self, point: Point) -> bool:
        """Whether a valid point meets the linear constraints."""
        return not self.definition.linear_constraints or bool(
            self._region.allows(self.space.numbers_of(point))
        )

    def as_run(
        self, suggested: Point, reported: Mapping[str, Any], notes: list[str]
    ) -> tuple[Point | None, int]:
        """The whole point as really run (None if as suggested), and the key by which imports know it."""
        try:
            point = suggested | sound_parameters(reported, self._parameters, notes)
            checked = self.space.check(within_bounds(self.space, point))
        except (ModelError, ValueError) as error:
            raise Invalid(Fault("parameters", str(error))) from None
        floats = (each.name for each in self.space.parameters if each.type == "float")
        real = checked | {name: float(point[name]) for name in floats}
        return None if real == suggested else real, fingerprint(checked)


def load_ground(connection: Connection, session: SessionRecord) -> Ground:
    try:
        stored = sessions.definition(connection, session.id)
        if stored is None:
            raise unknown_session(connection, session.name)
        return _parsed(to_json(stored | {"budget": session.budget}))
    except ValueError as error:
        raise UnreadableState(session.name, error) from error


def load_definition(connection: Connection, session: SessionRecord) -> Definition:
    return load_ground(connection, session).definition


@lru_cache(maxsize=32)
def _parsed(stored: bytes) -> Ground:
    """A pure function, remembered because validation solves for a point that meets the linear constraints."""
    return Ground(Definition.model_validate(from_json(stored)))


def within_bounds(space: SearchSpace, point: Mapping[str, Any]) -> Point:
    """The point with whatever rounding pushed past a bound put back on it."""
    return dict(point) | {
        each.name: _on_bound(each, point[each.name]) for each in space.parameters if each.name in point
    }


def _on_bound(parameter: Parameter, value: Any) -> Any:
    is_rounded = parameter.type == "float" and type(value) in (int, float)
    return onto_bounds(value, *parameter.bounds) if is_rounded else value
