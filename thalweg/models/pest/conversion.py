"""Writes the study that does what a PEST control file does, and says what it leaves behind."""

from __future__ import annotations

import csv
import io
import json
import os
import re
import shlex
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from thalweg.errors import FormatError
from thalweg.models.command import split_command
from thalweg.models.pest.control import Control, Parameter, read_control
from thalweg.models.workspace import find_path

_NEEDS_SHELL = re.compile(r"[<>|&;*]|%\w+%|\$\w")
_DISCARDED_OUTPUT = re.compile(r"\s[12]?> ?(?:nul|/dev/null)(?!\S)|\s2>&1$", re.IGNORECASE)
_ONE_SIDED_GROUPS = ("l_", "less_", "g_", "greater_", "<@", ">@")
_NAMED = 6


@dataclass(frozen=True)
class Conversion:
    study: str
    observations: str
    notes: list[str]


def convert(control_file: Path, study_file: Path, observations_file: Path, name: str) -> Conversion:
    """The text of the two files. They refer to the PEST case's own files, which stay as they are."""
    control = read_control(control_file)
    notes: list[str] = []
    adjustable, fixed, tied = _sorted_parameters(control, notes)
    if not adjustable:
        raise FormatError(f"{control_file.name} has no adjustable parameter")
    body = [
        f"name = {toml(name)}",
        f"budget = {min(1000, max(100, 30 * len(adjustable)))}  # Model runs. Raise it at any time to go on.",
        'direction = "minimize"  # The value is phi, the sum of squared weighted residuals.',
        *(line for parameter in adjustable for line in _parameter_table(parameter, notes)),
        *_model_table(control, control_file, study_file, notes),
        *_table("model.fixed", {one.name: toml(one.initial) for one in fixed}),
        *_table("model.derived", {one.name: toml(_tie(one, control, notes)) for one in tied}),
        *_table("model.scaling", dict(_scalings(control))),
        *_table("model.observations", {"file": toml(observations_file.name)}),
    ]
    for prior in control.priors:
        body += _table(
            "[model.observations.prior]", {key: toml(value) for key, value in prior._asdict().items()}
        )
    notes += _left_behind(control)
    header = [f"Converted from {control_file.name}.", *notes]
    comments = [f"# {line}" for text in header for line in textwrap.wrap(_printable(text), 108)]
    return Conversion("\n".join([*comments, "", *body, ""]), _observations_table(control), notes)


def toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _table(title: str, entries: dict[str, str]) -> list[str]:
    keys = {key: key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml(key) for key in entries}
    return ["", f"[{title}]", *(f"{keys[key]} = {text}" for key, text in entries.items())] if entries else []


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")


def _sorted_parameters(control: Control, notes: list[str]) -> tuple[list[Parameter], ...]:
    adjustable, fixed, tied = [], [], []
    for one in control.parameters.values():
        if one.transform == "tied":
            tied.append(one)
        elif one.transform == "fixed":
            fixed.append(one)
        elif one.low == one.high:
            notes.append(f"{one.name} is fixed, since its bounds are equal.")
            fixed.append(one)
        elif one.low > one.high or (one.transform == "log" and one.low <= 0):
            raise FormatError(
                f"{one.where}: {one.name} cannot be {one.transform!r} from {one.low:g} to {one.high:g}"
            )
        else:
            adjustable.append(one)
    # PEST only steps away from the initial value, so its users often leave bounds wide open.
    if wide := [one.name for one in adjustable if _is_wide(one)]:
        notes.append(f"Thalweg searches the whole range, so narrow the very wide bounds of {_listed(wide)}.")
    return adjustable, fixed, tied


def _is_wide(one: Parameter) -> bool:
    if one.transform == "log":
        return one.high > 1e9 * one.low
    return one.high - one.low > 1e5 * (abs(one.initial) or 1.0)


def _parameter_table(one: Parameter, notes: list[str]) -> list[str]:
    entries: dict[str, object] = {"name": one.name, "low": one.low, "high": one.high}
    if one.transform == "log":
        entries["log"] = True
    entries["initial"] = min(max(one.initial, one.low), one.high)
    if entries["initial"] != one.initial:
        notes.append(
            f"The initial value of {one.name} was outside its bounds, and is moved to the nearer one."
        )
    return _table("[parameters]", {key: toml(value) for key, value in entries.items()})


def _tie(one: Parameter, control: Control, notes: list[str]) -> str:
    """A tied parameter keeps its initial ratio to its parent."""
    parent = control.parameters[one.parent]
    if parent.transform == "tied" or parent.initial == 0:
        raise FormatError(
            f"{one.where}: {one.name} is tied to {parent.name}, which is itself tied or starts at 0"
        )
    reach = sorted(one.initial * (bound / parent.initial) for bound in (parent.low, parent.high))
    slack = 1e-9 * abs(one.initial)
    if parent.transform != "fixed" and (reach[0] < one.low - slack or reach[1] > one.high + slack):
        notes.append(f"The bounds of {one.name} are not kept: it follows {parent.name}.")
    return f"{one.initial!r} * ({{{parent.name}}} / {parent.initial!r})"


def _scalings(control: Control) -> Iterator[tuple[str, str]]:
    for one in control.parameters.values():
        if (one.scale, one.offset) != (1, 0):
            yield one.name, f"{{ scale = {one.scale!r}, offset = {one.offset!r} }}"


def _model_table(control: Control, control_file: Path, study_file: Path, notes: list[str]) -> list[str]:
    case, base = control_file.resolve().parent, study_file.resolve().parent

    def locate(name: str) -> Path:
        return Path(os.path.normpath(find_path(case, name)))

    # A case may write and read files above its own folder. Each run then needs a copy of those too.
    names = [name for _, name in (*control.templates, *control.instructions)]
    absolute = [n for n in names if re.match(r"[A-Za-z]:|[\\/]", n) and not locate(n).is_relative_to(case)]
    if absolute:
        notes.append(
            f"Each run needs its own {_listed(absolute)}: make the model use paths within its folder."
        )
    directory = Path(
        os.path.commonpath([case, *(locate(name).parent for name in names if name not in absolute)])
    )

    def pairs(key: str, files: list[tuple[str, str]], more: str = "") -> str:
        entries = [
            (toml(_relative(locate(a), base)), toml(_relative(locate(b), directory))) for a, b in files
        ]
        return "\n".join(["[", *(f"  {{ source = {a}, {key} = {b}{more} }}," for a, b in entries), "]"])

    steps = [_command(line, case.relative_to(directory), notes) for line in control.commands]
    if len(steps) > 1:
        notes.append("The command lines all run, in turn. Remove any that only served PEST's derivatives.")
    entries = {
        "directory": toml(_relative(directory, base)) + "  # Copied for each run.",
        "command": toml(steps if len(steps) > 1 else steps[0]),
        "templates": pairs("target", control.templates, ", point = false" * ("nopoint" in control.settings)),
        "instructions": pairs("file", control.instructions),
    }
    return _table("model", entries)


def _relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def _command(line: str, start_in: Path, notes: list[str]) -> list[str]:
    line = _DISCARDED_OUTPUT.sub("", line).strip()
    words = split_command(line)
    if len(words) == 1 and " " in words[0] and not re.search(r"\.(exe|bat|cmd)$", words[0], re.IGNORECASE):
        line, words = words[0], split_command(words[0])  # The whole line was in quotes.
    if _NEEDS_SHELL.search(line) or start_in.parts:
        is_windows = sys.platform == "win32"
        words = ["cmd", "/c", line] if is_windows else ["sh", "-c", line]
        if start_in.parts:
            words[2] = f"cd {start_in if is_windows else shlex.quote(str(start_in))} && {line}"
        notes.append(f"The command needs a shell, so it starts {words[0]}. Change that on another system.")
    return [re.sub(r"(?<!\$)\{[\w.:-]+\}", r"{\g<0>}", word) for word in words]


def _left_behind(control: Control) -> Iterator[str]:
    yield "Not carried over: PEST's solver settings, derivative increments and parameter change limits."
    if control.passed_over:
        yield f"Not carried over: {', '.join(dict.fromkeys(control.passed_over))}."
    if any(word.startswith("regul") for word in control.settings):
        yield "Regularisation is not carried over: its observations and prior information keep fixed weights."
    for mode in control.settings & {"prediction", "pareto"}:
        yield f"The {mode} mode is not carried over: the study only minimizes phi."
    if control.covariance_groups:
        yield f"Weights stand in for the covariance matrices of {_listed(control.covariance_groups)}."
    groups = {one.group for one in control.observations if one.group.startswith(_ONE_SIDED_GROUPS)}
    if groups:
        yield f"{_listed(sorted(groups))} count as ordinary misfits. Move limits to [model.constraints]."


def _observations_table(control: Control) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "value", "weight", "group"])
    writer.writerows(control.observations)
    return text.getvalue()
