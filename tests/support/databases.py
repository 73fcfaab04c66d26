"""Fresh SQLite and PostgreSQL databases."""

import os
import uuid
from contextlib import contextmanager
from functools import cache

import pytest

from tests.support.needs import unavailable

BACKENDS = ["sqlite", "postgres"]
_LOCAL_SERVERS = ["postgresql:///postgres", "postgresql://127.0.0.1/postgres"]


def postgres_connection(url):
    import psycopg

    return psycopg.connect(url.replace("+psycopg", "", 1), autocommit=True, connect_timeout=20)


@cache
def _find_postgres():
    """The URL of a server on which we may create databases, and else why there is none."""
    try:
        import psycopg
    except ImportError:
        return None, "psycopg is not installed"
    given = os.environ.get("THALWEG_TEST_DATABASE_URL")
    for url in [given] if given else _LOCAL_SERVERS:
        try:
            with postgres_connection(url) as connection:
                query = "SELECT rolsuper OR rolcreatedb FROM pg_roles WHERE rolname = current_user"
                if connection.execute(query).fetchone()[0]:
                    return url, None
                cause = "the user may not create databases"
        except psycopg.OperationalError as error:
            cause = str(error).partition("\n")[0]
    return None, cause


@contextmanager
def fresh_postgres():
    """The URL of an empty database, which is dropped afterwards."""
    from sqlalchemy import make_url

    server, cause = _find_postgres()
    if server is None:
        unavailable(f"no PostgreSQL ({cause}); set THALWEG_TEST_DATABASE_URL")
    name = f"thalweg_test_{uuid.uuid4().hex[:12]}"
    with postgres_connection(server) as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8'")
    try:
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
    finally:
        with postgres_connection(server) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def fresh_database(backend, folder):
    if backend == "sqlite":
        yield f"sqlite:///{folder / f'{uuid.uuid4().hex[:8]}.db'}"
    else:
        with fresh_postgres() as url:
            yield url


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'thalweg.db'}"


@pytest.fixture
def postgres_url():
    with fresh_postgres() as url:
        yield url


@pytest.fixture(params=BACKENDS)
def database_url(request):
    """Runs the test once on each kind of database."""
    return request.getfixturevalue(f"{request.param}_url")
