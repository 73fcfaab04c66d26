"""What the `set` tables of named models share."""

from __future__ import annotations

from dataclasses import dataclass

from thalweg.errors import FormatError
from thalweg.models.run import Setup
from thalweg.models.section import Section, resolve, suggestion
from thalweg.models.workspace import is_file, missing_file
from thalweg.models.writing.fields import Field
from thalweg.models.writing.templates import Slot, Source
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import read_bytes

OPERATIONS = ("value", "add", "multiply")

_MAX_INPUT_BYTES = 512_000_000


@dataclass(frozen=True)
class Edit:
    """Replaces a number of the input file with a named value, adds the value to it, or multiplies it."""

    operation: str
    name: str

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
        return cls(operation, name)

    def slot(self, original: str, field: Field, where: str) -> Slot:
        number = 0.0 if self.operation == "value" else finite_number(original, where)
        return Slot(self.name, field, where, self.operation, number)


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
        raise section.error("", f"needs the package {module}", f'Run pip install "thalweg[{extra}]".{where}')


def names_in(section: Section, key: str) -> list[str]:
    """Names that are often numbers, and that a study may then write without quotes."""
    items = section.items(key)
    if not all(type(item) in (str, int, float) for item in items):
        raise section.error(key, "must be a name or a list of names")
    return [str(item).strip() for item in items]
