"""`thalweg token`. It works on the database itself, so the first token needs no token."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.serve import DatabaseOption
from app.cli.terminal import say, warn
from app.settings import DEFAULT_DATABASE
from thalweg.errors import ThalwegError

if TYPE_CHECKING:
    from app.store.database import Database

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke the tokens that a server asks for.")


class Role(StrEnum):
    admin = "admin"
    worker = "worker"
    reader = "reader"


@contextmanager
def _opened(location: str) -> Iterator[Database]:
    from app.service.errors import Refusal
    from app.store.errors import StoreError
    from app.store.migrate import open_database

    try:
        with closing(open_database(location)) as database:
            yield database
    except (StoreError, Refusal) as error:
        raise ThalwegError(str(error)) from error


@app.command()
def create(
    role: Annotated[Role, typer.Option(help="admin does anything, worker runs trials, reader only looks.")],
    name: Annotated[
        str | None, typer.Option(help="What to list and revoke it by. By default ROLE-N.")
    ] = None,
    session: Annotated[str | None, typer.Option(help="Hold a worker's token to this session.")] = None,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from app.service import tokens

    with _opened(database) as opened:
        name, secret = tokens.create(opened, role.value, name, session)
        warn(f"Created the {role} token {name!r} in {opened.label}. Give it to clients as THALWEG_TOKEN:")
    say(secret)


@app.command("list")
def list_tokens(database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Show every token's name, role and state."""
    from app.service import tokens

    with _opened(database) as opened:
        found = tokens.every(opened)
        if not found:
            say(f"There are no tokens in {opened.label}. Make one with `thalweg token create --role admin`.")
            return
    rows = [("NAME", "ROLE", "SESSION", "CREATED", "REVOKED")]
    rows += [(t.name, t.role, t.session or "any", _day(t.created_at), _day(t.revoked_at)) for t in found]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(str.ljust, row, widths)).rstrip())


def _day(seconds: float | None) -> str:
    return "" if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d}"


@app.command()
def revoke(
    name: Annotated[str, typer.Argument(help="The token's name, or the token itself.")],
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Make a token stop working, at once and on every replica."""
    from app.service import tokens

    with _opened(database) as opened:
        say(f"Revoked {tokens.revoke(opened, name)!r}.")
