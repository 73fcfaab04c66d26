"""A study's tables in words that are the same on every machine, by which a session remembers them."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from thalweg.models.reading import columns
from thalweg.models.settings.section import Section

_OF_FORM = ("rows", "real", "missing", *columns.FILE_KEYS)


def in_words(item: object) -> str:
    """A value of the study, spelled the same whatever its order of keys, and 2 like 2.0."""
    if isinstance(item, Mapping):
        return "{ " + ", ".join(f"{key} = {in_words(item[key])}" for key in sorted(item)) + " }"
    if isinstance(item, list):
        return f"[{', '.join(map(in_words, item))}]"
    return f"{item:.15g}" if isinstance(item, float) else " ".join(str(item).split())


def described(section: Section, without: Collection[str] = ()) -> str:
    """What a table of the study reads, leaving out what only concerns a file's form or a check on it."""
    table = {key: item for key, item in section.table.items() if key not in (*_OF_FORM, *without)}
    if "file" in table:
        table["file"] = str(table["file"]).replace("\\", "/").removeprefix("./")
    return ", ".join(f"{key} = {in_words(table[key])}" for key in sorted(table))
