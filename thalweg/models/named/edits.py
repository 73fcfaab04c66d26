"""What the `set` tables of named models share."""

from __future__ import annotations

import dataclasses
import fnmatch
import itertools
import logging
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from thalweg.errors import FormatError
from thalweg.models.running.run import Setup
from thalweg.models.running.workspace import is_file, missing_file
from thalweg.models.settings.section import Section, resolve, suggestion
from thalweg.models.writing.fields import Field
from thalweg.models.writing.templates import Slot, Source
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import read_bytes

OPERATIONS = ("value", "add", "multiply")
EDIT_KEYS = (*OPERATIONS, "min", "max")
UNLIMITED = (-math.inf, math.inf)

_MAX_INPUT_BYTES = 512_000_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Edit:
    """Replaces a number of the input file with a named value, adds the value to it, or multiplies it."""

    operation: str
    name: str
    limits: tuple[float, float]

    @classmethod
    def read(cls, section: Section, setup: Setup) -> Edit:
        operation = section.one_of(*OPERATIONS)
        word = section.text(operation).strip().removeprefix("{").removesuffix("}")
        if not (name := resolve(word, setup.values.names)):
            fix = f"{suggestion(word, setup.values.names)} A formula goes in [model.derived]."
            raise section.error(operation, f"no parameter is called {word!r}", fix)
        choices = setup.values.parameters.get(name, {}).get("values", [])
        if operation != "value" and any(isinstance(choice, str) for choice in choices):
            raise section.error(operation, f"{name} is not a number")
        limits = section.number("min", -math.inf), section.number("max", math.inf)
        if operation == "value" and limits != UNLIMITED:
            raise section.error("", "min and max go with add or multiply", f"Narrow the bounds of {name}.")
        if limits[0] > limits[1]:
            raise section.error("min", f"{limits[0]:g} is above max = {limits[1]:g}", "Swap them.")
        return cls(operation, name, limits)

    def slot(self, original: str, field: Field, where: str, natural: tuple[float, float] = UNLIMITED) -> Slot:
        """`natural` are the limits of the quantity itself, such as a percentage's. The study's go first."""
        number = 0.0 if self.operation == "value" else finite_number(original, where)
        low, high = (own if math.isfinite(own) else it for own, it in zip(self.limits, natural, strict=True))
        return Slot(self.name, field, where, self.operation, number, (low, high))


def warn_of_limits(entry: Section, setup: Setup, slots: Sequence[Slot]) -> None:
    """Where a parameter's range takes a number past a limit that the study did not state itself."""
    name = slots[0].name
    parameter = setup.values.parameters.get(name, {})
    ends = parameter.get("values") or [
        parameter.get("low"),
        parameter.get("high"),
        setup.values.fixed.get(name),
    ]
    for slot, end in itertools.product(slots, [end for end in ends if type(end) in (int, float)]):
        number = slot.original * end if slot.operation == "multiply" else slot.original + end
        key, limit = ("min", slot.limits[0]) if number < slot.limits[0] else ("max", slot.limits[1])
        if not slot.limits[0] <= number <= slot.limits[1] and key not in entry:
            problem = f"{name} = {end:g} would make {number:g} of {slot.where}, past its limit of {limit:g}"
            fix = "Narrow its bounds." if slot.operation == "value" else f"{limit:g} is written instead."
            return log.warning("%s", entry.error("", problem, fix))
    return None


def folded(name: str) -> str:
    """Neither model minds letter case, and HEC-RAS pads its names with blanks."""
    return " ".join(name.casefold().split())


def picked(section: Section, key: str, known: Collection[str], lacking: str) -> set[str]:
    """Those known names that the key's names or patterns stand for, or all without the key."""
    by_folded: dict[str, list[str]] = {}
    for name in known:
        by_folded.setdefault(folded(name), []).append(name)
    chosen = set() if key in section else set(known)
    for pattern in names_in(section, key):
        found = by_folded.get(folded(pattern)) or [
            name for name in known if fnmatch.fnmatchcase(folded(name), folded(pattern))
        ]
        if not found:
            raise section.error(key, f"{lacking} {pattern!r}", suggestion(pattern, known))
        chosen.update(found)
    return chosen


def replaced(source: Source, changes: Iterable[tuple[int, int, str]]) -> Source:
    """With each stretch from start to end replaced by its text."""
    parts, position = [], 0
    for start, end, text in sorted(changes):
        parts += [source.text[position:start], text]
        position = end
    return dataclasses.replace(source, text="".join(parts) + source.text[position:])


def input_file(section: Section, key: str, setup: Setup, relative: str) -> Source:
    """A file of the model's folder."""
    path = setup.workspace.directory / relative
    if not is_file(path):
        raise missing_file(section, key, path)
    try:
        return Source.decode(read_bytes(path, relative, _MAX_INPUT_BYTES), relative)
    except FormatError as error:
        raise section.error(key, str(error)) from None


def require(section: Section, module: str, extra: str) -> None:
    """Without importing it, which only the process that runs the model needs to do."""
    from importlib.util import find_spec

    if find_spec(module) is None:
        where = " It runs on Windows only." if module == "win32com" else ""
        raise section.error(
            "", f"needs the package {module}", f'In the clone, run pip install ".[{extra}]".{where}'
        )


def names_in(section: Section, key: str) -> list[str]:
    """Names that are often numbers, and that a study may then write without quotes."""
    items = section.items(key)
    if not all(type(item) in (str, int, float) for item in items) or (key in section and not items):
        raise section.error(key, "must be a name or a list of names")
    return [str(item).strip() for item in items]


def name_in(section: Section, key: str) -> str:
    """One such name, or "" without the key."""
    names = names_in(section, key) or [""]
    if len(names) > 1:
        raise section.error(key, "must be one name", "Give each its own metric, and add them in a formula.")
    return names[0]
