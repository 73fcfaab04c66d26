"""`thalweg backup` and `thalweg restore`. They work on the database itself, and need no server."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.serve import DatabaseOption
from app.cli.terminal import say
from app.cli.wording import count
from app.settings import DEFAULT_DATABASE
from thalweg.errors import ThalwegError

if TYPE_CHECKING:
    from app.store.backup import Contents


def backup(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The backup to write, which is a SQLite file.")
    ],
    database: DatabaseOption = DEFAULT_DATABASE,
    force: Annotated[
        bool, typer.Option("--force", help="Replace FILE once the new backup is complete.")
    ] = False,
) -> None:
    """Copy a database to a file, as of one moment, while its servers carry on."""
    from app.store.backup import back_up
    from app.store.errors import StoreError

    try:
        contents = back_up(database, file, replace=force)
    except StoreError as error:
        raise ThalwegError(str(error)) from error
    say(f"Backed up {_describe(contents)} to {file}.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup, or a server's SQLite database.")],
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Fill a new or empty database, SQLite or PostgreSQL, from a backup."""
    from app.store import backup
    from app.store.errors import StoreError

    try:
        contents = backup.restore(file, database)
    except StoreError as error:
        raise ThalwegError(str(error)) from error
    say(f"Restored {_describe(contents)} from {file}.")


def _describe(contents: Contents) -> str:
    sessions, trials = count(contents.sessions, "session"), count(contents.trials, "trial")
    return f"{sessions}, {trials} and {count(contents.tokens, 'token')}"
