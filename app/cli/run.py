"""`thalweg run` and `thalweg work`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from app.cli import summary, wording
from app.cli.connection import (
    CaFileOption,
    DatabaseOption,
    ServerOption,
    StudyArgument,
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
from thalweg.worker.definition import model_digest
from thalweg.worker.delivery import Connection
from thalweg.worker.enrolment import enrol
from thalweg.worker.listener import Listener
from thalweg.worker.local import local_model
from thalweg.worker.loop import LEASE_SECONDS, OUTAGE_SECONDS, Worker, WorkerOptions

MAX_WORKERS = 1_000
SPOOL = Path(".thalweg", "spool")
# Before the first reply, the address is as likely to be wrong as the server is to be away.
_FIRST_CONTACT_SECONDS = 30.0
_OWN_SERVER_OUTAGE_SECONDS = 120.0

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
        session = run_locally(client, study, model, workers, signals, study.base / SPOOL)
        conclude(client, session, signals)
        _advise(client, session, study_file)
        say(_next_steps(session, study_file, study_database(study, database), database is not None))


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
        spool=spool or study.base / SPOOL,
        lease_seconds=lease_seconds,
        outage_seconds=OUTAGE_SECONDS if outage_seconds is None else outage_seconds,
    )
    client = Client(server, token=token, ca_file=ca_file)
    if dask:
        say(f"Loading the model on a worker of the Dask cluster at {dask}")
    with client, DaskModel(dask, study) if dask else local_model(study) as model:
        patience = _FIRST_CONTACT_SECONDS if outage_seconds is None else outage_seconds
        session = _join(client, study, model, patience)
        slots = model.capacity if isinstance(model, DaskModel) and not workers else lambda: workers or 1
        where = f"Dask at {dask}" if dask else wording.count(slots(), "worker")
        say(f"{_opening(session)}, {where}, server {client.server}")
        conclude(client, _drive(client, session, model, slots, options, signals), signals)


def run_locally(
    client: Client, study: Study, model: Model, workers: int, signals: StopSignals, spool: Path | None
) -> Session:
    """Work on the study with this process's own server."""
    session = _join(client, study, model, _OWN_SERVER_OUTAGE_SECONDS)
    if session.status == "paused":
        warn("The session was paused, and is now resumed.")
        session = client.update_session(session.name, paused=False)
    say(f"{_opening(session)}, {wording.count(workers, 'worker')}")
    say(f"Dashboard: {client.server}/#/sessions/{quote(session.name, safe='')}")
    options = WorkerOptions(
        spool=spool,
        outage_seconds=_OWN_SERVER_OUTAGE_SECONDS,
        # One worker gives the same points however often it is restarted only if it reports in the same order.
        proven=workers == 1 and session.counts.completed > session.counts.imported,
        waits_out_failures=False,
    )
    return _drive(client, session, model, lambda: workers, options, signals)


def conclude(
    client: Client, session: Session, signals: StopSignals, true_values: Mapping[str, float] | None = None
) -> None:
    if signals.exit_code:
        warn("Stopped. The same command carries on from here.")
        raise typer.Exit(signals.exit_code)
    say(f"{session.name} is {wording.status(session)}: {wording.tally(session)}.")
    if session.best is not None:
        say(summary.findings(client, session, session.best, true_values))
    elif session.counts.completed:
        say(f"There is no best: {wording.why_no_best(session)}.")
    else:
        raise ThalwegError(f"Every run failed. The last error:\n{session.last_error}")


def _advise(client: Client, session: Session, study_file: Path) -> None:
    verdict, sentence = summary.outlook(client, session)
    if session.stop_reason == "budget" and verdict not in ("levelled", "same"):
        sentence += f" To go on, raise the budget in {study_file} and run it again."
    if sentence:
        say(f"\n{sentence.strip()}")
    if verdict != "same" and not session.objectives and (names := summary.on_bounds(session)):
        say(
            f"On a bound: {', '.join(names[:6])}{' and more' if names[6:] else ''}. If values beyond it make "
            "sense, widen the range and run the study again; no run is lost."
        )


def _next_steps(session: Session, study_file: Path, database: str, is_an_option: bool) -> str:
    """The dashboard has ended with this command's own server."""
    # A URL may hold a password, and this text may go to a log.
    shown = "URL" if "://" in database else wording.argument(_shortest(Path(database)))
    study = wording.argument(study_file) + (f" --database {shown}" if is_an_option else "")
    is_in_environment = not is_an_option and "THALWEG_DATABASE" in os.environ
    rows = [("The dashboard again:", "thalweg serve" + ("" if is_in_environment else f" --database {shown}"))]
    if session.best is not None:
        rows.append(("The model with these parameters:", f"thalweg apply {study} -o best"))
    if session.series and session.series["has_observations"] and not session.objectives:
        rows.append(("How sure the parameters are:", f"thalweg uncertainty {study}"))
    rows.append(("A report to hand over:", f"thalweg report {study} -o report.html"))
    return f"\n{wording.table(rows)}"


def _shortest(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _join(client: Client, study: Study, model: Model, seconds: float) -> Session:
    connection = Connection(client, Listener(), Backoff(seconds))
    enrolment = connection.call(lambda client: enrol(client, study, model))
    for note in enrolment.notes:
        warn(note)
    return enrolment.session


def _opening(session: Session) -> str:
    done = wording.runs_done(session)
    runs = f"{done} of {session.budget} runs done" if done else wording.count(session.budget, "run")
    return f"{session.name}: {wording.aim(session)} with {session.algorithm['name']}, {runs}"


def _drive(
    client: Client,
    session: Session,
    model: Model,
    slots: Callable[[], int],
    options: WorkerOptions,
    signals: StopSignals,
) -> Session:
    progress = progress_for(client, session)
    options = replace(
        options,
        model_digest=model_digest(model.version()),
        stops_without_effect=True,
        listener=progress,
        stop=signals.stop,
    )
    with signals.deferred(), progress.shown():
        Worker(client, session, model, options).run(slots)
    return session if signals.exit_code else client.session(session.name)
