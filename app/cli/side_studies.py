"""Sessions that a command makes beside a study's own: the same model, run to another end."""

from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from app.cli import wording
from app.cli.connection import private_server, study_database
from app.cli.run import SPOOL, conclude, run_locally
from app.cli.signals import StopSignals
from app.cli.terminal import say
from thalweg.client import Client
from thalweg.errors import ThalwegError
from thalweg.replies import Session
from thalweg.study import Study
from thalweg.worker.local import local_model

ElsewhereOption = Annotated[
    str | None,
    typer.Option(
        "--server", metavar="URL", help="Keep the session on this server. The model still runs here."
    ),
]


def served(
    study: Study, server: str | None, database: str | None, port: int, token: str | None, ca_file: Path | None
) -> AbstractContextManager[Client]:
    if server and database:
        raise ThalwegError("Give --server or --database, not both.")
    if server:
        return Client(server, token=token, ca_file=ca_file)
    return private_server(study_database(study, database), port)


def side_study(
    study: Study, name: str, budget: int, algorithm: dict[str, Any], continues: str | None = None
) -> Study:
    session = {key: each for key, each in study.session.items() if key != "continues"}
    session |= {"name": name, "budget": budget, "algorithm": algorithm}
    return replace(study, session=session | ({"continues": continues} if continues else {}))


def work_on(client: Client, study: Study, workers: int, signals: StopSignals) -> Session:
    """Until it is finished. An interruption, or a failure of every run, ends the command."""
    with local_model(study) as model:
        session = run_locally(client, study, model, workers, signals, study.base / SPOOL)
    if signals.exit_code or not session.counts.completed:
        conclude(client, session, signals)
    say(f"{session.name} is {wording.status(session)}: {wording.tally(session)}.")
    return session


def route(session: str, view: str) -> str:
    return f"/sessions/{quote(session, safe='')}/{view}"
