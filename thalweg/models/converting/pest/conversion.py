"""Writes the study that does what a PEST control file does, and says what it leaves behind."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from thalweg.errors import FormatError
from thalweg.models.converting.pest.control import Control, Observation, Parameter, read_control
from thalweg.models.converting.study_text import (
    Conversion,
    Text,
    csv_text,
    for_windows,
    listed,
    literal,
    relative,
    rows,
    study_text,
    table,
    toml,
    usual_budget,
)
from thalweg.models.running.command import split_command
from thalweg.models.running.workspace import find_path, is_file, is_folder

_NEEDS_SHELL = re.compile(r"[<>|&;*]|%\w+%|\$\w")
_PATH = re.compile(r"""[^\s"'<>|&;=]++""")
_DISCARDED_OUTPUT = re.compile(r"\s[12]?> ?(?:nul|/dev/null)(?!\S)|\s2>&1$", re.IGNORECASE)


def convert(control_file: Path, study_file: Path, observations_file: Path, name: str) -> Conversion:
    """The text of the two files. They refer to the PEST case's own files, which stay as they are."""
    control = read_control(control_file)
    notes: list[str] = []
    adjustable, fixed, tied = _sorted_parameters(control, notes)
    if not adjustable:
        raise FormatError(f"{control_file.name} has no adjustable parameter")
    body = [
        f"name = {toml(name)}",
        f"budget = {usual_budget(len(adjustable))}  # Model runs. Raise it at any time to go on.",
        'direction = "minimize"  # The value is phi, the sum of squared weighted residuals.',
        *(line for parameter in adjustable for line in _parameter_table(parameter, notes)),
        *_model_table(control, control_file, study_file, notes),
        *table("model.fixed", {one.name: one.initial for one in fixed}),
        *table("model.derived", {one.name: _tie(one, control, notes) for one in tied}),
        *table("model.scaling", dict(_scalings(control))),
        *table("model.observations", {"file": observations_file.name}),
    ]
    for prior in control.priors:
        body += table("[model.observations.prior]", {k: v for k, v in prior._asdict().items() if v != ""})
    notes += _left_behind(control)
    n_columns = len(Observation._fields) - (not any(one.limit for one in control.observations))
    observations = csv_text(
        Observation._fields[:n_columns], (one[:n_columns] for one in control.observations)
    )
    return Conversion(study_text(control_file, notes, body), observations, notes)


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
        notes.append(f"Thalweg searches the whole range, so narrow the very wide bounds of {listed(wide)}.")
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
    return table("[parameters]", entries)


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


def _scalings(control: Control) -> Iterator[tuple[str, dict[str, float]]]:
    for one in control.parameters.values():
        if (one.scale, one.offset) != (1, 0):
            yield one.name, {"scale": one.scale, "offset": one.offset}


def _model_table(control: Control, control_file: Path, study_file: Path, notes: list[str]) -> list[str]:
    case, base = control_file.resolve().parent, study_file.resolve().parent

    def locate(name: str) -> Path:
        return Path(os.path.normpath(find_path(case, name)))

    # A case may write and read files above its own folder. Each run then needs a copy of those too.
    names = [name for _, name in (*control.templates, *control.instructions)]
    absolute = [n for n in names if re.match(r"[A-Za-z]:|[\\/]", n) and not locate(n).is_relative_to(case)]
    if absolute:
        notes.append(
            f"Each run needs its own {listed(absolute)}: make the model use paths within its folder."
        )
    directory = Path(
        os.path.commonpath([case, *(locate(name).parent for name in names if name not in absolute)])
    )

    def pairs(key: str, files: list[tuple[str, str]], more: dict[str, object]) -> Text:
        return rows(
            {"source": relative(locate(a), base), key: relative(locate(b), directory), **more}
            for a, b in files
        )

    reading = {"dialect": "pest++" * control.is_pestpp, "delimiters": control.delimiters}
    steps = [_command(line, case, case.relative_to(directory), notes) for line in control.commands]
    if len(steps) > 1:
        notes.append("The command lines all run, in turn. Remove any that only served PEST's derivatives.")
    entries = {
        "directory": Text(toml(relative(directory, base)) + "  # Copied for each run."),
        "command": steps if len(steps) > 1 else steps[0],
        "templates": pairs(
            "target", control.templates, {"point": False} if "nopoint" in control.settings else {}
        ),
        "instructions": pairs(
            "file", control.instructions, {key: text for key, text in reading.items() if text}
        ),
    }
    return table("model", entries)


def _spelt_for_here(word: str, case: Path) -> str:
    """A path from Windows, with its backslashes and loose letter case, as this system needs it."""
    path = find_path(case, word)
    is_meant = is_folder(path.parent) if "\\" in word else "." in word and is_file(path)
    if sys.platform == "win32" or not is_meant or not path.is_relative_to(case) or path == case / word:
        return word
    return "./" * word.startswith((".\\", "./")) + path.relative_to(case).as_posix()


def _command(line: str, case: Path, start_in: Path, notes: list[str]) -> list[str]:
    line = _PATH.sub(lambda word: _spelt_for_here(word[0], case), _DISCARDED_OUTPUT.sub("", line).strip())
    notes += for_windows(line)
    words = split_command(line)
    if len(words) == 1 and " " in words[0] and not re.search(r"\.(exe|bat|cmd)$", words[0], re.IGNORECASE):
        line, words = words[0], split_command(words[0])  # The whole line was in quotes.
    if _NEEDS_SHELL.search(line) or start_in.parts:
        is_windows = sys.platform == "win32"
        words = ["cmd", "/c", line] if is_windows else ["sh", "-c", line]
        if start_in.parts:
            words[2] = f"cd {start_in if is_windows else shlex.quote(str(start_in))} && {line}"
        notes.append(f"The command needs a shell, so it starts {words[0]}. Change that on another system.")
    return list(map(literal, words))


def _left_behind(control: Control) -> Iterator[str]:
    yield "Not carried over: PEST's solver settings, derivative increments and parameter change limits."
    if control.passed_over:
        yield f"Not carried over: {', '.join(dict.fromkeys(control.passed_over))}."
    if any(word.startswith("regul") for word in control.settings):
        yield "Regularisation is not carried over: its observations and prior information keep fixed weights."
    for mode in control.settings & {"prediction", "pareto"}:
        yield f"The {mode} mode is not carried over: the study only minimizes phi."
    if control.covariance_groups:
        yield f"Weights stand in for the covariance matrices of {listed(control.covariance_groups)}."
    if groups := sorted({one.group for one in control.observations if one.limit}):
        yield (
            f"As in PEST++, observations of {listed(groups)} count only beyond their limit. "
            "If they are ordinary ones, empty the column limit in the table of observations."
        )
