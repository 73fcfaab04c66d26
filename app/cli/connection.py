"""Finds the server, or the database, that a command is about."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from app.cli import wording
from app.settings import DEFAULT_DATABASE
from thalweg.client import DEFAULT_SERVER, Client
from thalweg.errors import ThalwegError
from thalweg.problems import ServerUnavailable
from thalweg.replies import Session, Trial
from thalweg.study import Study, load_study

_RETRY_SECONDS = 3.0

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
TrialOption = Annotated[
    int | None, typer.Option("--trial", min=1, metavar="N", help="This trial. Default: the best.")
]
SessionArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[SESSION]",
        help="A session's name or its study file. Not needed if there is only one session.",
    ),
]
ServerOption = Annotated[
    str | None,
    typer.Option(
        "--server", metavar="URL", help=f"The server's address. Default: THALWEG_SERVER, or {DEFAULT_SERVER}."
    ),
]
DatabaseOption = Annotated[
    str | None,
    typer.Option(
        "--database",
        metavar="URL",
        help=f"A SQLite file or a URL. Default: THALWEG_DATABASE, or {DEFAULT_DATABASE} beside the study.",
    ),
]
TokenOption = Annotated[
    str | None,
    typer.Option("--token", metavar="TOKEN", help="Default: THALWEG_TOKEN, which other users cannot see."),
]
CaFileOption = Annotated[
    Path | None,
    typer.Option(
        "--ca-file", metavar="FILE", help="Certificates to trust for https. Default: THALWEG_CA_FILE."
    ),
]


def study_database(study: Study, database: str | None) -> str:
    """Where `thalweg run` keeps the study's session."""
    return database or os.environ.get("THALWEG_DATABASE") or str(study.base / DEFAULT_DATABASE)


@contextmanager
def private_server(database: str, port: int = 0, *, writes: bool = True) -> Iterator[Client]:
    """A server on loopback, inside this process, and a client for it."""
    from app.server import running_server

    with running_server(database, port=port, writes=writes) as address, Client(address, token="") as client:
        yield client


@contextmanager
def open_session(
    target: str | None,
    server: str | None,
    database: str | None,
    token: str | None = None,
    ca_file: Path | None = None,
    *,
    writes: bool = False,
) -> Iterator[tuple[Client, str]]:
    """A client and the session's name, for a name, a study file, or the only session that there is."""
    name, folder = resolve_target(target)
    with connect(folder, server, database, token, ca_file, writes=writes) as client:
        yield client, name or _only_session(client)


def resolve_target(target: str | None) -> tuple[str | None, Path]:
    """The session's name, and the folder in which `thalweg run` would have left its database."""
    if target is not None and target.lower().endswith(".toml"):
        study = load_study(target)
        return study.session["name"], study.base
    return target, Path.cwd()


@contextmanager
def connect(
    folder: Path,
    server: str | None,
    database: str | None,
    token: str | None,
    ca_file: Path | None,
    *,
    writes: bool = False,
) -> Iterator[Client]:
    """Options come first, then the environment, then a database in `folder`, then the default server.

    Without `writes`, a SQLite file is left byte for byte as it is.
    """
    if server and database:
        raise ThalwegError("Give --server or --database, not both.")
    if not server and not database:
        server, database = os.environ.get("THALWEG_SERVER"), os.environ.get("THALWEG_DATABASE")
    if not server and not database and (folder / DEFAULT_DATABASE).is_file():
        database = str(folder / DEFAULT_DATABASE)
    if database and not server:
        _require_existing(database)
        with private_server(database, writes=writes) as client:
            yield client
        return
    try:
        with Client(server, token=token, ca_file=ca_file, retry_seconds=_RETRY_SECONDS) as client:
            yield client
    except ServerUnavailable as error:
        if server:
            raise
        raise ThalwegError(
            f"{error} There is no {DEFAULT_DATABASE} in {folder} either. Give --server, or the study file "
            "that was given to `thalweg run`."
        ) from None


def chosen_trial(client: Client, session: Session, trial: int | None) -> Trial:
    if trial is not None:
        return client.trial(session.name, trial)
    if session.best is None:
        raise ThalwegError(f"{session.name} has no best trial: {wording.why_no_best(session)}.")
    return session.best


def _require_existing(database: str) -> None:
    """A server makes the SQLite file that it lacks, which would hide a mistyped path."""
    file = database.removeprefix("sqlite:///").partition("?")[0]
    if "://" not in file and not Path(file).expanduser().is_file():
        raise ThalwegError(f"There is no database {file}.")


def _only_session(client: Client) -> str:
    names = [session.name for session in client.sessions()]
    if len(names) == 1:
        return names[0]
    if not names:
        raise ThalwegError("There is no session yet. Start one with `thalweg run` or `thalweg work`.")
    raise ThalwegError(f"Name one of the sessions: {', '.join(names[:20])}{', ...' if names[20:] else '.'}")
