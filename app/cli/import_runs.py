"""`thalweg import`."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.cli import wording
from app.cli.connection import (
    CaFileOption,
    DatabaseOption,
    ServerOption,
    SessionArgument,
    TokenOption,
    connect,
    open_session,
    private_server,
    study_database,
)
from app.cli.terminal import say, warn
from app.service.limits import MAX_IMPORT_BYTES
from thalweg.client import Client
from thalweg.errors import FormatError, StudyError, ThalwegError, TooLargeError
from thalweg.models import Model
from thalweg.problems import RequestError
from thalweg.replies import ImportSummary
from thalweg.study import Study, load_study
from thalweg.worker.enrolment import enrol, find_session
from thalweg.worker.local import local_model

# What spotpy's header has before the simulated series.
_SPOTPY_RESULTS = re.compile(rb"like[\d_]+(?:,like[\d_]+)*+(?:,par[^,\r\n]+)++(?=,simulation)")


class DecimalMark(StrEnum):
    point = "."
    comma = ","


def import_runs(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or JSON.")],
    target: SessionArgument = None,
    value_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The result's column. Default: value, or spotpy's like1."),
    ] = None,
    negate: Annotated[
        bool, typer.Option("--negate", help="Change the values' sign, as for a file that holds -NSE.")
    ] = False,
    skip_bad_rows: Annotated[
        bool,
        typer.Option("--skip-bad-rows", help="Store the good rows. Otherwise one bad row stops the import."),
    ] = False,
    decimal: Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, for a file that leaves it in doubt.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as cp1251, for a file that leaves it in doubt.")
    ] = None,
    server: ServerOption = None,
    database: DatabaseOption = None,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Add past runs to a session, and queue the rows that have no value. A study's session is created."""
    content = _read(file)
    if target is not None and target.lower().endswith(".toml"):
        opened = _study_session(load_study(target), server, database, token, ca_file)
    else:
        opened = open_session(target, server, database, token, ca_file, writes=True)
    with opened as (client, name):
        summary = client.import_trials(
            name,
            content,
            skip_bad_rows=skip_bad_rows,
            value_column=value_column,
            negate=negate,
            decimal=None if decimal is None else decimal.value,
            encoding=encoding,
        )
        session = client.session(name)
    _report(summary, name)
    if session.best is not None and not session.objectives:
        # A file with the wrong sign shows here, before any run is spent on it.
        extreme = "highest" if session.direction == "maximize" else "lowest"
        say(f"Best value, the {extreme}: {wording.best_headline(session, session.best)}")


def _read(file: Path) -> bytes | Path:
    """The file's bytes, less spotpy's simulated series: they can take gigabytes, and are not imported."""
    try:
        with file.open("rb") as stream:
            if file.suffix.lower() == ".json":  # With its series, an export is too large to hold.
                return file
            content = bytearray(stream.readline(MAX_IMPORT_BYTES + 1))
            if results := _SPOTPY_RESULTS.match(content):
                content, width = bytearray(results[0] + b"\n"), results[0].count(b",") + 1
                while len(content) <= MAX_IMPORT_BYTES and (line := stream.readline(MAX_IMPORT_BYTES)):
                    cells = line.rstrip().split(b",", width)
                    # A line that ends early was cut off, perhaps inside its last number.
                    content += b",".join(cells[:-1]) + b"\n"
            else:
                content += stream.read(MAX_IMPORT_BYTES)
    except OSError as error:
        raise FormatError(f"Cannot read {file}: {error.strerror}.") from None
    if len(content) > MAX_IMPORT_BYTES:
        raise TooLargeError(f"{file} has more than {MAX_IMPORT_BYTES:,} bytes. Import it in parts.")
    return bytes(content)


@contextmanager
def _study_session(
    study: Study, server: str | None, database: str | None, token: str | None, ca_file: Path | None
) -> Iterator[tuple[Client, str]]:
    """The study's session on the given server, or else where `thalweg run` will look for it."""
    if server or (not database and os.environ.get("THALWEG_SERVER")):
        opened = connect(study.base, server, database, token, ca_file, writes=True)
    else:
        opened = private_server(study_database(study, database))
    name = study.session["name"]
    with opened as client:
        is_new = find_session(client, name) is None
        with _model_if_here(study) as model:
            for note in enrol(client, study, model).notes:
                warn(note)
        try:
            yield client, name
        except ThalwegError:
            # The cure may be wider bounds in the study, which a session left behind would refuse.
            with suppress(RequestError):
                if is_new and next(client.trials(name), None) is None:
                    client.delete_session(name)
            raise


def _model_if_here(study: Study) -> AbstractContextManager[Model | None]:
    """Runs may be imported on a machine that lacks the model."""
    try:
        return local_model(study)
    except StudyError as error:
        if "continues" in study.session:  # Its runs may have to be scored anew.
            raise
        if "calibration" in study.model:
            warn(f"Warning: the file cannot be checked against the study's score. {error}")
        return nullcontext()


def _report(summary: ImportSummary, name: str) -> None:
    for row, problem in summary.errors:
        warn(f"Skipped {row}: {problem}")
    for note in summary.notes:
        warn(note)
    parts = [f"imported {wording.count(summary.imported, 'result')}"]
    for amount, verb, noun, after in (
        (summary.queued, "queued", "point", " to be run"),
        (summary.duplicates, "left out", "row", " that it has already"),
        (summary.skipped, "skipped", "bad row", ""),
    ):
        if amount:
            parts.append(f"{verb} {wording.count(amount, noun)}{after}")
    say(f"{name}: {', '.join(parts)}.")
