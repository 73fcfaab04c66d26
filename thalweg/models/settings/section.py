"""Reads one table of a study file, so that every mistake is reported with its key and the likely fix.

It is not a pydantic model, since which keys a table takes depends on its other keys and on the model's files.
"""

from __future__ import annotations

import contextlib
import math
import reprlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError, ModelError, StudyError
from thalweg.spelling import suggestion as suggestion


def resolve(name: str, known: Collection[str]) -> str | None:
    """The known name that is meant: the same, or else the only one that differs just in letter case."""
    if name in known:
        return name
    folded = name.casefold()
    alike = [other for other in known if other.casefold() == folded]
    return alike[0] if len(alike) == 1 else None


class Section:
    """A TOML table under its dotted key. A getter without a default requires its key."""

    def __init__(self, table: object, key: str, base: Path) -> None:
        if not isinstance(table, Mapping):
            raise StudyError(key, f"must be a table, not {reprlib.repr(table)}", f"Write it as [{key}].")
        self.table: Mapping[str, Any] = table
        self.key = key
        self.base = base

    def __contains__(self, name: str) -> bool:
        return name in self.table

    def error(self, name: str, problem: str, fix: str = "") -> StudyError:
        return StudyError(f"{self.key}.{name}" if name else self.key, problem, fix)

    def allow(self, *names: str) -> None:
        for name in self.table:
            if name not in names:
                raise self.error(name, "unknown key", suggestion(name, names))

    def one_of(self, *names: str) -> str:
        """Which of these keys is given. Exactly one must be."""
        given = [name for name in names if name in self]
        if not given:
            raise self.error("", f"needs one of {', '.join(names)}")
        if len(given) > 1:
            raise self.error("", f"has both {given[0]} and {given[1]}", "Keep one.")
        return given[0]

    def _get(self, name: str, kinds: tuple[type, ...], what: str, default: Any) -> Any:
        if name not in self:
            if default is None:
                raise self.error(name, "is missing", f"Give {what}.")
            return default
        value = self.table[name]
        if not isinstance(value, kinds) or (isinstance(value, bool) and bool not in kinds):
            raise self.error(name, f"must be {what}, not {reprlib.repr(value)}")
        return value

    def text(self, name: str, default: str | None = None) -> str:
        value: str = self._get(name, (str,), "text in quotes", default)
        if "\0" in value:
            raise self.error(name, "holds a NUL character")
        return value

    def flag(self, name: str, default: bool) -> bool:
        return bool(self._get(name, (bool,), "true or false", default))

    def number(self, name: str, default: float | None = None, *, above: float = -math.inf) -> float:
        value = self._get(name, (int, float), "a number", default)
        if name in self and not abs(value) < 1e308:
            raise self.error(name, f"must be a finite number, not {reprlib.repr(value)}")
        if name in self and value <= above:
            raise self.error(name, f"must be above {above:g}, not {value}")
        return float(value)

    def integer(self, name: str, default: int | None = None, *, least: int | None = None) -> int:
        value: int = self._get(name, (int,), "a whole number", default)
        if name in self and least is not None and value < least:
            raise self.error(name, f"must be at least {least}, not {value}")
        return value

    def choice(self, name: str, options: Collection[str], default: str | None = None) -> str:
        """One of `options`, in any letter case, with hyphens and underscores alike."""
        if name not in self and default is not None:
            return default
        value = self._get(name, (str,), f"one of {', '.join(options)}", None)
        for option in options:
            if option.casefold().replace("-", "_") == value.casefold().replace("-", "_"):
                return option
        raise self.error(name, f"{value!r} is not known", suggestion(value, options))

    def items(self, name: str) -> list[Any]:
        """A list; one item may stand for a list of one, and an absent key for an empty list."""
        value = self.table.get(name, [])
        return list(value) if isinstance(value, list | tuple) else [value]

    def texts(self, name: str) -> list[str]:
        return [Section({name: item}, self.key, self.base).text(name) for item in self.items(name)]

    def variables(self, name: str) -> dict[str, str]:
        """A table of environment variables."""
        table = self.section(name)
        variables = {key: str(table._get(key, (str, int, float), "text", None)) for key in table.table}
        for key, value in variables.items():
            if not key or "=" in key or "\0" in key + value:
                raise table.error(key, "cannot be an environment variable")
        return variables

    def section(self, name: str) -> Section:
        """The table under `name`, empty if absent."""
        return Section(self.table.get(name, {}), f"{self.key}.{name}", self.base)

    def sections(self, name: str) -> list[Section]:
        """The tables of an array, counted from 1 in messages. One table may stand for an array of one."""
        if isinstance(self.table.get(name), Mapping):
            return [self.section(name)]
        return [
            Section(item, f"{self.key}.{name}[{position}]".removeprefix("."), self.base)
            for position, item in enumerate(self.items(name), start=1)
        ]

    @contextlib.contextmanager
    def blame(self, name: str = "") -> Iterator[None]:
        """Report trouble with a file or a value, found before any run, under the key that led to it."""
        try:
            yield
        except (FormatError, ModelError) as error:
            raise self.error(name, str(error)) from None
