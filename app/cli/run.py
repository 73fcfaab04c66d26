"""`thalweg run` and `thalweg work`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from app.cli import wording
from app.cli.connection import (
    CaFileOption,
    DatabaseOption,
    ServerOption,
    TokenOption,
    private_server,
    study_database,
)
from app.cli.progress import progress_for
from app.cli.signals import StopSignals
from app.cli.terminal import say, warn
from thalweg.backoff import Backoff
from thalweg.client import Client
from thalweg.errors import ThalwegError
from thalweg.models import Model
from thalweg.replies import Session
from thalweg.study import Study, load_study
from thalweg.worker.dask import DaskModel
from thalweg.worker.delivery import Connection
from thalweg.worker.enrolment import enrol
from thalweg.worker.listener import Listener
from thalweg.worker.local import local_model
from thalweg.worker.loop import LEASE_SECONDS, OUTAGE_SECONDS, Worker, WorkerOptions

MAX_WORKERS = 1_000
_SPOOL = Path(".thalweg", "spool")
# Before the first reply, the address is as likely to be wrong as the server is to be away.
_FIRST_CONTACT_SECONDS = 30.0
_OWN_SERVER_OUTAGE_SECONDS = 120.0

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
WorkersOption = Annotated[
    int, typer.Option(min=1, max=MAX_WORKERS, metavar="N", help="Model runs at a time.")
]
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="The dashboard's port; 0 takes a free one.")]


def run(
    study_file: StudyArgument,
    workers: WorkersOption = 1,
    database: DatabaseOption = None,
    port: PortOption = 0,
) -> None:
    """Run a study on this machine. Run it again to resume."""
    signals = StopSignals()
    study = load_study(study_file)
    with local_model(study) as model, private_server(study_database(study, database), port) as client:
        session = run_locally(client, study, model, workers, signals, study.base / _SPOOL)
        conclude(session, signals)
        if session.stop_reason == "budget":
            say(f"\nTo go on, raise the budget in {study_file} and run it again.")


def work(
    study_file: StudyArgument,
    server: ServerOption = None,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MAX_WORKERS,
            metavar="N",
            help="Model runs at a time. Default: 1, or with --dask one for each of the cluster's threads.",
        ),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run the model on Dask: a scheduler's address or its .json file."
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="This worker's name. Default: host and process id.")
    ] = None,
    spool: Annotated[
        Path | None,
        typer.Option(
            envvar="THALWEG_SPOOL",
            metavar="FOLDER",
            help="Where undelivered results wait. Default: .thalweg/spool beside the study.",
        ),
    ] = None,
    lease_seconds: Annotated[
        float,
        typer.Option(min=1, max=86_400, metavar="S", help="How long a dead worker's trial stays its own."),
    ] = LEASE_SECONDS,
    outage_seconds: Annotated[
        float | None,
        typer.Option(
            min=0, metavar="S", help="How long to wait for the server. Default: 3600, or 30 at the start."
        ),
    ] = None,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Run a study's trials for a server. The session is created if need be."""
    signals = StopSignals()
    study = load_study(study_file)
    options = WorkerOptions(
        name=name,
        spool=spool or study.base / _SPOOL,
        lease_seconds=lease_seconds,
        outage_seconds=OUTAGE_SECONDS if outage_seconds is None else outage_seconds,
    )
    client = Client(server, token=token, ca_file=ca_file)
    with client, DaskModel(dask, study) if dask else local_model(study) as model:
        session = _join(client, study, _FIRST_CONTACT_SECONDS if outage_seconds is None else outage_seconds)
        slots = model.capacity if isinstance(model, DaskModel) and not workers else lambda: workers or 1
        where = f"Dask at {dask}" if dask else wording.count(slots(), "worker")
        say(f"{_opening(session)}, {where}, server {client.server}")
        conclude(_drive(client, session, model, slots, options, signals), signals)


def run_locally(
    client: Client, study: Study, model: Model, workers: int, signals: StopSignals, spool: Path | None
) -> Session:
    """Work on the study with this process's own server."""
    session = _join(client, study, _OWN_SERVER_OUTAGE_SECONDS)
    if session.status == "paused":
        warn("The session was paused, and is now resumed.")
        session = client.update_session(session.name, paused=False)
    say(f"{_opening(session)}, {wording.count(workers, 'worker')}")
    say(f"Dashboard: {client.server}/")
    options = WorkerOptions(
        spool=spool,
        outage_seconds=_OWN_SERVER_OUTAGE_SECONDS,
        # One worker gives the same points however often it is restarted only if it reports in the same order.
        proven=workers == 1 and session.counts.completed > session.counts.imported,
        waits_out_failures=False,
    )
    return _drive(client, session, model, lambda: workers, options, signals)


def conclude(session: Session, signals: StopSignals, true_values: Mapping[str, float] | None = None) -> None:
    if signals.exit_code:
        warn("Stopped. The same command carries on from here.")
        raise typer.Exit(signals.exit_code)
    say(f"{session.name} is {wording.status(session)}: {wording.tally(session)}.")
    if session.best is not None:
        say(wording.best_report(session, session.best, true_values))
    elif session.counts.completed:
        say(f"There is no best: {wording.why_no_best(session)}.")
    else:
        raise ThalwegError(f"Every run failed. The last error:\n{session.last_error}")


def _join(client: Client, study: Study, seconds: float) -> Session:
    enrolment = Connection(client, Listener(), Backoff(seconds)).call(lambda client: enrol(client, study))
    for note in enrolment.notes:
        warn(note)
    return enrolment.session


def _opening(session: Session) -> str:
    done = wording.runs_done(session)
    runs = f"{done} of {session.budget} runs done" if done else wording.count(session.budget, "run")
    return f"{session.name}: {session.direction} with {session.algorithm['name']}, {runs}"


def _drive(
    client: Client,
    session: Session,
    model: Model,
    slots: Callable[[], int],
    options: WorkerOptions,
    signals: StopSignals,
) -> Session:
    progress = progress_for(client, session)
    with signals.deferred(), progress.shown():
        Worker(client, session, model, replace(options, listener=progress, stop=signals.stop)).run(slots)
    return session if signals.exit_code else client.session(session.name)
