"""Reads TOML as editors really save it, and explains the mistakes that people make in it."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from thalweg.errors import StudyError
from thalweg.tables.text import marked_encoding

_MAX_BYTES = 16 * 2**20
_MAX_DEPTH = 12
_BACKSLASH_FIX = "Write a path with forward slashes, or in single quotes: 'C:\\models\\run.exe'."
# "runs\test.py" is valid TOML, with a tab where the folder should end.
_MANGLED_PATH = re.compile(r"[\w .:/-]*(?:[\b\t\n\f\r][\w .-]+)+(?::\w+)?")
_HAS_DRIVE_OR_EXTENSION = re.compile(r"^[A-Za-z]:|\.[A-Za-z]\w{0,3}(:\w+)?$")

# What a line that does not parse may look like, and the likely fix. The first match is given.
_SYNTAX_FIXES = (
    (r"[“”‘’„]", 'Use straight quotes (") in place of the curly ones.'),
    (r'"[^"]*\\', _BACKSLASH_FIX),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write numbers with a decimal point and no thousands separator."),
    (r"=\s*-?(\.\d|\d+\.(\D|$))", "Put a digit on both sides of the decimal point: 0.5, 5.0."),
    (r"=\s*-?[\d.]+[dD][-+]?\d", "Write the exponent with an e: 1.5e-3."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*−", "Use a hyphen (-) as the minus sign."),
    (r"=\s*(?!true|false|inf|nan)[^\W\d]", 'Put text in quotes: key = "text".'),
    (r"^\s*\[parameters\]", "Start each parameter with [[parameters]], in double brackets."),
    (r"^\s*[\w-]+\s*:", "Write key = value, with an equals sign."),
    (r"^\s*```", "Remove the lines of backticks that were copied with the text."),
    (r"^\s*(;|//)", "Start a comment with #."),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_toml(path: Path) -> dict[str, Any]:
    text = _read_text(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(error, text.split("\n")) from None
    except (RecursionError, ValueError):
        raise StudyError(path.name, "a value is too long or nested too deeply") from None
    for key, value in _texts(document):
        # A legacy code page does no harm in a comment. In a value, its letters could only be guessed.
        if _UNDECODED.search(key + value):
            problem = f"{_UNDECODED.sub('?', value)!r:.60} is not in UTF-8"
            raise StudyError(_UNDECODED.sub("?", key), problem, "Save the file as UTF-8.")
        is_path = key.endswith(".directory") or _HAS_DRIVE_OR_EXTENSION.search(value)
        if is_path and _MANGLED_PATH.fullmatch(value):
            raise StudyError(key, f"a backslash in {value!r:.80} was read as an escape", _BACKSLASH_FIX)
    return document


def _texts(value: object, keys: tuple[str, ...] = (), depth: int = 0) -> Iterator[tuple[str, str]]:
    """Each plain value's dotted key, with the value if it is text."""
    if depth > _MAX_DEPTH:
        raise StudyError(".".join(keys), "is nested too deeply")
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _texts(item, (*keys, key), depth + 1)
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, keys, depth + 1)
    else:
        yield ".".join(keys), value if isinstance(value, str) else ""


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        hidden_extension = path.with_name(path.name + ".txt")
        fix = "Check the path, or write one with `thalweg init`."
        if hidden_extension.exists():
            fix = f"Rename {hidden_extension.name}: the editor added .txt to it."
        raise StudyError(str(path), "there is no such study file", fix) from None
    except OSError as error:
        raise StudyError(str(path), f"cannot be read as a study file: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise StudyError(str(path), f"a study file has at most {_MAX_BYTES // 2**20} MB")
    mark, encoding = marked_encoding(data)
    try:
        text = data.removeprefix(mark).decode(encoding or "utf-8", errors="surrogateescape")
    except UnicodeDecodeError:
        raise StudyError(str(path), "the file is not text", "Save the study as UTF-8.") from None
    return re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")


def _explain(error: tomllib.TOMLDecodeError, lines: list[str]) -> StudyError:
    problem, _, position = str(error).rpartition(" (at ")
    found = re.match(r"line (\d+)", position)
    number = int(found[1]) if found else len(lines)
    line = _UNDECODED.sub("?", lines[number - 1])[:200]
    if _UNDECODED.search(lines[number - 1].partition("#")[0]):
        fix = "Save the file as UTF-8."
    elif "overwrite" in problem:
        fix = "Give each key once, and start each parameter with its own [[parameters]] line."
    elif "\xa0" in line:
        fix = "Replace the non-breaking spaces in this line with ordinary ones."
    else:
        fix = next((fix for pattern, fix in _SYNTAX_FIXES if re.search(pattern, line)), "")
    return StudyError(f"line {number}", f"`{line.strip()}` is not valid TOML ({problem})", fix)
