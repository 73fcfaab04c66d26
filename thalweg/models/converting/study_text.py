"""What the converters of other tools' files share: the text of a study, and paths and commands in it."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

_NAMED = 6


@dataclass(frozen=True)
class Conversion:
    """The text of the study and, unless empty, of its table of observations."""

    study: str
    observations: str
    notes: list[str]


def toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


class Text(str):
    """A value that is TOML already."""


def rows(tables: Iterable[Mapping[str, object]]) -> Text:
    return Text("\n".join(["[", *(f"  {toml(one)}," for one in tables), "]"]))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml(key)


def keys(entries: Mapping[str, object]) -> list[str]:
    return [
        f"{_key(key)} = {item if isinstance(item, Text) else toml(item)}" for key, item in entries.items()
    ]


def table(title: str, entries: Mapping[str, object]) -> list[str]:
    """Nothing, if there are no entries."""
    return ["", f"[{title}]", *keys(entries)] if entries else []


def study_text(source: Path, notes: Sequence[str], body: Sequence[str]) -> str:
    header = (
        "".join(c if c.isprintable() else " " for c in text)
        for text in [f"Converted from {source.name}.", *notes]
    )
    return "\n".join([*(f"# {line}" for text in header for line in textwrap.wrap(text, 108)), "", *body, ""])


def csv_text(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *lines])
    return text.getvalue()


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")


def usual_budget(n_parameters: int) -> int:
    return min(1000, max(100, 30 * n_parameters))


def relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def for_windows(command: str) -> list[str]:
    """A note, if the command cannot run on this system."""
    program = re.search(r"(?i)[\w.-]+\.(exe|bat|cmd)\b", command)
    if sys.platform == "win32" or not program:
        return []
    return [f"{program[0]} looks made for Windows: run the study there, or name this system's program."]


def literal(word: str) -> str:
    """A command's argument, in which nothing is taken for a placeholder."""
    return re.sub(r"(?<!\$)\{[\w.:-]+\}", r"{\g<0>}", word)
