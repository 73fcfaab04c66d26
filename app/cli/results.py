"""`thalweg status`, `best` and `export`."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from app.cli import summary, wording
from app.cli.connection import (
    CaFileOption,
    DatabaseOption,
    ServerOption,
    SessionArgument,
    TokenOption,
    TrialOption,
    chosen_trial,
    connect,
    open_session,
    resolve_target,
)
from app.cli.terminal import say, warn
from thalweg.client import Client
from thalweg.errors import ThalwegError
from thalweg.replies import Session

JsonOption = Annotated[bool, typer.Option("--json", help="Write JSON, with numbers in full.")]


def status(
    target: Annotated[
        str | None, typer.Argument(metavar="[SESSION]", help="A name or a study file. Default: all sessions.")
    ] = None,
    as_json: JsonOption = False,
    server: ServerOption = None,
    database: DatabaseOption = None,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Show how far the sessions are."""
    name, folder = resolve_target(target)
    with connect(folder, server, database, token, ca_file) as client:
        if name is not None:
            session = client.session(name)
            say(json.dumps(session.json, indent=2) if as_json else _describe(client, session))
        else:
            sessions = client.sessions()
            say(json.dumps([each.json for each in sessions], indent=2) if as_json else _overview(sessions))


def best(
    target: SessionArgument = None,
    as_json: JsonOption = False,
    server: ServerOption = None,
    database: DatabaseOption = None,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Show the best trial, or the front. They always meet the constraints."""
    with open_session(target, server, database, token, ca_file) as (client, name):
        session = client.session(name)
        found = chosen_trial(client, session, None)
        if not as_json:
            say(summary.findings(client, session, found))
        elif session.objectives:
            say(json.dumps(found.json | {"front": [each.json for each in client.front(name)]}, indent=2))
        else:
            say(json.dumps(found.json, indent=2))


def export(
    target: SessionArgument = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Write JSON in place of CSV, as for a FILE that ends in .json.")
    ] = False,
    front: Annotated[
        bool, typer.Option("--front", help="Only the trials that no other beats in every objective.")
    ] = False,
    series: Annotated[
        bool, typer.Option("--series", help="One trial's simulated and observed series, in place of trials.")
    ] = False,
    trial: TrialOption = None,
    server: ServerOption = None,
    database: DatabaseOption = None,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Write the trials, the front or a series as CSV."""
    if trial is not None and not series:
        raise typer.BadParameter("it chooses the trial for --series; add that", param_hint="--trial")
    if front and series:
        raise typer.BadParameter("give --front or --series, not both", param_hint="--front")
    as_json = as_json or (output is not None and output.suffix.lower() == ".json")
    with open_session(target, server, database, token, ca_file) as (client, name):
        session = client.session(name)  # An unknown name is refused before anything is written.
        if series:
            chunks = _series_chunks(client, name, chosen_trial(client, session, trial).id, as_json)
        else:
            chunks = (client.export_json if as_json else client.export_csv)(name, front=front)
        if output is not None:
            write_whole(output, chunks)
            warn(f"Wrote {output}")
        elif sys.stdout.isatty():
            say(b"".join(chunks).decode().rstrip())
        else:
            sys.stdout.buffer.writelines(chunks)
            sys.stdout.buffer.flush()


def _series_chunks(client: Client, name: str, trial: int, as_json: bool) -> Iterable[bytes]:
    if as_json:
        return [json.dumps(client.series(name, trial)).encode() + b"\n"]
    return client.export_series_csv(name, trial)


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    """A download that breaks off leaves an earlier export as it was."""
    is_stream = path.is_symlink() or (path.exists() and not path.is_file())
    partial = path if is_stream else path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(chunks)
        if not is_stream:
            partial.replace(path)
    except OSError as error:
        raise ThalwegError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        if not is_stream and partial.exists():
            partial.unlink()


def _overview(sessions: list[Session]) -> str:
    if not sessions:
        return "There is no session yet. Start one with `thalweg run` or `thalweg work`."
    rows: list[list[object]] = [["session", "status", "runs", "failed", "pending", "direction", "best"]]
    for session in sessions:
        runs, counts = f"{wording.runs_done(session)}/{session.budget}", session.counts
        aim, value = wording.aim(session), wording.outcome(session, session.best)
        rows.append([session.name, session.status, runs, counts.failed, counts.pending, aim, value])
    return wording.table(rows)


def _describe(client: Client, session: Session) -> str:
    best = session.best
    found = wording.best_headline(session, best) if best else f"none: {wording.why_no_best(session)}"
    noise = ", noisy" if session.noisy else ""
    rows = [
        ("session", session.name),
        ("status", wording.status(session)),
        ("search", f"{wording.aim(session)} with {session.algorithm['name']}, seed {session.seed}{noise}"),
        ("progress", wording.tally(session)),
        ("compromise" if session.objectives else "best", found),
    ]
    if earlier := session.continues:
        rows.insert(1, ("continues", earlier))
    if sentence := summary.outlook(client, session)[1]:
        rows.append(("outlook", sentence))
    last_error = f"\n\nThe last error:\n{session.last_error}" if session.last_error else ""
    return wording.table(rows) + last_error
