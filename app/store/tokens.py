"""SQL for access tokens."""

from dataclasses import fields

from sqlalchemy import Connection, bindparam, insert, select, update

from app.store.clock import NOW
from app.store.records import Role, TokenRecord
from app.store.tables import tokens

_ALL = select(*(tokens.c[field.name] for field in fields(TokenRecord)))
_FIND = _ALL.where(tokens.c.digest == bindparam("digest"), tokens.c.revoked_at.is_(None))


def add(connection: Connection, name: str, digest: str, role: Role, session: str | None) -> None:
    connection.execute(
        insert(tokens).values(name=name, digest=digest, role=role, session=session, created_at=NOW)
    )


def find_valid(connection: Connection, digest: str) -> TokenRecord | None:
    row = connection.execute(_FIND, {"digest": digest}).first()
    return None if row is None else TokenRecord(*row)


def every(connection: Connection) -> list[TokenRecord]:
    return [
        TokenRecord(*row) for row in connection.execute(_ALL.order_by(tokens.c.created_at, tokens.c.name))
    ]


def revoke(connection: Connection, name: str) -> None:
    connection.execute(
        update(tokens).where(tokens.c.name == name, tokens.c.revoked_at.is_(None)).values(revoked_at=NOW)
    )
