"""`thalweg serve`."""

from enum import StrEnum
from typing import Annotated

import typer

from app.cli.terminal import say
from app.settings import DEFAULT_DATABASE, Settings

DatabaseOption = Annotated[
    str,
    typer.Option(
        envvar="THALWEG_DATABASE",
        metavar="URL",
        help="A SQLite file, sqlite:///FILE or postgresql://USER@HOST/NAME.",
    ),
]


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


class LogFormat(StrEnum):
    auto = "auto"
    json = "json"
    text = "text"


def serve(
    host: Annotated[
        str, typer.Option(envvar="THALWEG_HOST", help="0.0.0.0 lets other machines in, with tokens.")
    ] = Settings.host,
    port: Annotated[
        int, typer.Option(envvar="THALWEG_PORT", min=0, max=65535, help="0 takes any free port.")
    ] = Settings.port,
    database: DatabaseOption = DEFAULT_DATABASE,
    auth: Annotated[
        bool | None,
        typer.Option(
            "--auth/--no-auth",
            envvar="THALWEG_AUTH",
            help="Whether requests need a token. By default they do, except on loopback.",
        ),
    ] = None,
    allowed_host: Annotated[
        list[str] | None,
        typer.Option(
            envvar="THALWEG_ALLOWED_HOSTS",
            metavar="NAME",
            help="Without tokens: a host name to answer to, beside localhost. May be repeated.",
        ),
    ] = None,
    root_path: Annotated[
        str,
        typer.Option(
            envvar="THALWEG_ROOT_PATH", help="The sub-path behind a reverse proxy, such as /thalweg."
        ),
    ] = "",
    tls_certificate: Annotated[
        str | None,
        typer.Option(
            envvar="THALWEG_TLS_CERTIFICATE", metavar="FILE", help="Serve HTTPS with this PEM chain."
        ),
    ] = None,
    tls_key: Annotated[
        str | None, typer.Option(envvar="THALWEG_TLS_KEY", metavar="FILE", help="The certificate's PEM key.")
    ] = None,
    processes: Annotated[
        int, typer.Option(envvar="THALWEG_PROCESSES", min=1, max=64, help="Server processes on the one port.")
    ] = Settings.processes,
    cache_megabytes: Annotated[
        int,
        typer.Option(
            envvar="THALWEG_CACHE_MEGABYTES",
            min=0,
            help="Memory a process may keep sessions in between requests.",
        ),
    ] = Settings.cache_megabytes,
    log_level: Annotated[
        LogLevel,
        typer.Option(envvar="THALWEG_LOG_LEVEL", case_sensitive=False, help="debug logs every request."),
    ] = LogLevel.info,
    log_format: Annotated[
        LogFormat,
        typer.Option(envvar="THALWEG_LOG_FORMAT", help="auto is text on a terminal, else JSON lines."),
    ] = LogFormat.auto,
) -> None:
    """Run the server and its dashboard. It creates and migrates its database by itself."""
    from app import server

    settings = Settings(
        database=database,
        host=host,
        port=port,
        auth=auth,
        allowed_hosts=tuple(name for names in allowed_host or () for name in names.replace(",", " ").split()),
        root_path=root_path,
        tls_certificate=tls_certificate,
        tls_key=tls_key,
        processes=processes,
        cache_megabytes=cache_megabytes,
        log_level=log_level.value,
        log_format=log_format.value,
    )
    server.serve(settings, say)
