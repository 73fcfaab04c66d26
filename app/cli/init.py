"""`thalweg init`."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.terminal import say, warn
from thalweg.errors import StudyError, ThalwegError

if TYPE_CHECKING:
    from thalweg.models.converting.study_text import Conversion

_STUDY = """\
# A Thalweg study. It runs as it is: try `thalweg check` and `thalweg run` on it, then put in your model.
# Paths are relative to this file. Write Windows paths in single quotes.

name = NAME
budget = 60             # Model runs. Raise it at any time to go on.
direction = "minimize"  # Or "maximize", as for NSE and KGE.
# algorithm = "auto"
# seed = 1
# continues = "earlier" # After a change of bounds or score: start with that session's runs.
# objectives = { cost = "minimize", flood = "minimize" }  # Several metrics, in place of direction.

[[parameters]]
name = "k"
low = 5
high = 600
initial = 100           # Optional: your best guess, which is run first.
# step = 5              # Optional: only 5, 10, 15 and so on. A format such as {k:.1f} sets one too.

[[parameters]]
name = "ks"
low = 1e-4
high = 0.1
log = true              # For a range over several powers of ten.

# [[parameters]]
# name = "pumps"
# type = "int"
# low = 1
# high = 6

# [[parameters]]
# name = "pipe"
# values = [300, 400, 600]

[model]
# The program and its arguments, with no shell. {k} becomes the value of k.
command = ["{python}", "-c", "print(({k} / 40 - 1)**2 + ({ks} * 50 - 1)**2)"]
# command = ["model.exe", "in.dat"]
# directory = "model"   # Copied for each run. Without it, this file's folder is.
# timeout = 3600        # Seconds.
# exit_codes = [1]      # Codes that mean success, beside 0.

# Input files with {k} or {k:10.4f} where the values go, or PEST templates as they are:
# templates = [{ source = "in.tpl", target = "in.dat" }]

# Or, in place of all the above, a Python function from a dict of parameters to a number:
# function = "model.py:simulate"
# python = ".venv"      # Your own environment, which needs no Thalweg.

# Or a spotpy setup, which brings its own parameters:
# spotpy = "setup.py:MySetup"

# The value is the last line that the command prints, unless you say where it is:
# [model.output]
# file = "out.txt"
# regex = 'Total cost:\\s*(\\S+)'

# Or score a simulated series against observations, with direction = "maximize":
# [model.calibration]
# score = "kge"         # Or "nse", "log_nse", or "rmse" with "minimize".
# warmup_days = 365
# validation = { start = 2015-10-01, end = 2020-09-30 }  # Scored, and hidden from the search.
# simulated = { file = "out.csv", column = "flow" }  # Add stamps = "end" if a date ends its step.
# observed = { file = "observed.csv", column = "flow", missing = [-9999] }

# Another number to keep, which formulas and objectives can name:
# [model.metrics.flood]
# file = "out.csv"
# column = "overflow"
# reduce = "sum"

# A limit that the best run must keep:
# [model.constraints.peak]
# file = "out.csv"
# column = "flow"
# reduce = "max"
# max = 250
"""


def init(
    study_file: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The file to write.")] = Path(
        "study.toml"
    ),
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Convert PEST's case.pst or OSTRICH's ostIn.txt."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that are already there.")] = False,
) -> None:
    """Write a commented study file, or convert a PEST or OSTRICH case."""
    from thalweg.models.converting.study_text import toml

    if study_file.suffix.lower() == ".pst" or study_file.name.lower() == "ostin.txt":
        raise ThalwegError(f"{study_file} would be the file to write; to convert it, use --from {study_file}")
    if study_file.is_dir() or not study_file.suffix:
        study_file /= "study.toml"
    if source is None:
        is_default = study_file.stem == "study"
        name = _session_name(study_file.resolve().parent.name if is_default else study_file.stem)
        _write({study_file: _STUDY.replace("NAME", toml(name))}, force)
    else:
        table = study_file.with_name(f"{study_file.stem}-observations.csv")
        conversion = _converted(source, study_file, table)
        files = {study_file: conversion.study, table: conversion.observations}
        _write({path: text for path, text in files.items() if text}, force)
        for note in conversion.notes:
            say(f"- {note}")
        _try_loading(study_file)
    say(f"Next: thalweg check {shlex.quote(study_file.as_posix())}")


def _converted(source: Path, study_file: Path, table: Path) -> "Conversion":
    from thalweg.models.converting.ostrich import conversion as ostrich
    from thalweg.models.converting.pest import conversion as pest
    from thalweg.tables.text import decode, read_bytes

    text = decode(read_bytes(source, str(source)), source.name)
    if source.suffix.lower() == ".pst" or re.search(r"(?im)^[ \t]*+pcf\b", text):
        return pest.convert(source, study_file, table, _session_name(source.stem))
    return ostrich.convert(source, study_file, table, _session_name(source.resolve().parent.name))


def _session_name(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:100].strip(" .") or "study"


def _write(files: dict[Path, str], force: bool) -> None:
    for path in files:
        if path.exists() and not force:
            raise ThalwegError(f"{path} is already there; name another file, or replace it with --force")
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", errors="replace")
        except OSError as error:
            raise ThalwegError(f"{path} cannot be written: {error.strerror}") from None
        say(f"Wrote {path}")


def _try_loading(study_file: Path) -> None:
    from app.cli.check import checked_model
    from thalweg.study import load_study

    try:
        checked_model(load_study(study_file)).close()
    except StudyError as error:
        warn(f"To put right before a run: {error}")
