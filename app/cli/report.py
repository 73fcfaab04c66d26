"""`thalweg report`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from app.cli.connection import (
    CaFileOption,
    DatabaseOption,
    ServerOption,
    SessionArgument,
    TokenOption,
    open_session,
)
from app.cli.results import write_whole
from app.cli.terminal import say, warn
from thalweg.errors import ThalwegError


def report(
    target: SessionArgument = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: SESSION-report.html.")
    ] = None,
    server: ServerOption = None,
    database: DatabaseOption = None,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Write a report as one HTML file, to read offline or print."""
    if output is not None and output.suffix.lower() not in (".html", ".htm", ""):
        raise ThalwegError(
            f"A report is an HTML file: write -o {output.stem}.html. For a PDF, print it from a browser."
        )
    with open_session(target, server, database, token, ca_file) as (client, name):
        session = client.session(name)
        output = output or Path(re.sub(r"[^\w.-]+", "-", name)[:100].strip("-.") + "-report.html")
        write_whole(output, client._report(name))
    say(f"Wrote {output}. Open it in a browser, where it also prints to PDF.")
    if session.status != "finished":
        warn(f"{name} is not finished, and the report says so.")
