"""Issues, checks and revokes bearer tokens."""

import hashlib
import secrets
from itertools import count

from app.service.errors import Conflict, Fault, Invalid, NotFound
from app.service.limits import MAX_NAME_LENGTH
from app.service.names import check_name
from app.store import tokens
from app.store.database import Database
from app.store.records import Role, TokenRecord

# Lets a secret scanner, or a person, see what a leaked string is.
_PREFIX = "thw_"


def _digest(secret: str) -> str:
    """With 256 random bits there is nothing to guess, so a slow hash would only slow every request."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create(
    database: Database, role: Role, name: str | None = None, session: str | None = None
) -> tuple[str, str]:
    """The token's name, and its secret, which is not stored."""
    if session is not None and role != "worker":
        raise Invalid(Fault("session", "only a worker token can be held to one session; leave it out"))
    for field, text in (("name", name), ("session", session)):
        if text is not None:
            _check_text(field, text)
    secret = _PREFIX + secrets.token_urlsafe(32)
    with database.write() as connection:
        taken = {token.name for token in tokens.every(connection)}
        if name in taken:
            raise Conflict(f"There is a token named {name!r} already. Choose another name.")
        name = name or next(free for number in count(1) if (free := f"{role}-{number}") not in taken)
        tokens.add(connection, name, _digest(secret), role, session)
    return name, secret


def _check_text(field: str, text: str) -> None:
    if not 1 <= len(text) <= MAX_NAME_LENGTH:
        raise Invalid(Fault(field, f"must have 1 to {MAX_NAME_LENGTH} characters"))
    try:
        check_name(text)
    except ValueError as error:
        raise Invalid(Fault(field, str(error))) from None


def identify(database: Database, secret: str) -> TokenRecord | None:
    """Never cached, so that a revocation holds at once on every replica."""
    with database.read() as connection:
        return tokens.find_valid(connection, _digest(secret))


def every(database: Database) -> list[TokenRecord]:
    with database.read() as connection:
        return tokens.every(connection)


def revoke(database: Database, name_or_secret: str) -> str:
    """Returns the token's name."""
    with database.write() as connection:
        found = tokens.find_valid(connection, _digest(name_or_secret))
        name, names = (
            found.name if found else name_or_secret,
            [token.name for token in tokens.every(connection)],
        )
        if name not in names:
            raise NotFound("There is no such token. `thalweg token list` shows their names.")
        tokens.revoke(connection, name)
    return name
