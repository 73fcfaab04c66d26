"""`thalweg uncertainty`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import wording
from app.cli.connection import CaFileOption, DatabaseOption, StudyArgument, TokenOption
from app.cli.results import write_whole
from app.cli.run import PortOption, WorkersOption
from app.cli.side_studies import ElsewhereOption, route, served, side_study, work_on
from app.cli.signals import StopSignals
from app.cli.terminal import say
from thalweg.client import Client
from thalweg.errors import StudyError, ThalwegError
from thalweg.problems import NotFound
from thalweg.replies import Session
from thalweg.study import Study, load_study
from thalweg.worker.enrolment import find_session

_RUNS, _RUNS_FROM_COLD, _MORE_RUNS = 150, 300, 150
_POLL_SECONDS = 0.5
_NO_EVIDENCE = (
    "The runs have neither series with observations nor residuals, and a value alone cannot tell how sure a "
    "fit is. Use [model.calibration], or have the model's function return `series` or `residuals`; "
    "then give the study a new name, as the earlier runs cannot be used."
)


def uncertainty(
    study_file: StudyArgument,
    runs: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help=f"Model runs for this, in all. Default: {_RUNS}, or {_RUNS_FROM_COLD} with no calibration.",
        ),
    ] = None,
    residual_sd: Annotated[
        float | None,
        typer.Option(metavar="SD", help="Of independent errors, if you know it. Default: from the best run."),
    ] = None,
    members: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the runs that stand for the result, as CSV.")
    ] = None,
    through: Annotated[
        Path | None,
        typer.Option(metavar="STUDY", help="Run those members through another study, and give the range."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="With --through: the range of each series, as CSV."
        ),
    ] = None,
    workers: WorkersOption = 1,
    server: ElsewhereOption = None,
    database: DatabaseOption = None,
    port: PortOption = 0,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Find how well the observations pin a calibration's parameters down. Run it again to resume."""
    if output is not None and through is None:
        raise typer.BadParameter(
            "it goes with --through; for the members, use --members", param_hint="--output"
        )
    if residual_sd is not None and not 0 < residual_sd < float("inf"):
        raise typer.BadParameter("give a number above zero", param_hint="--residual-sd")
    from app.cli.members import plan_through, run_through  # needs NumPy, which a worker starts without

    signals, study = StopSignals(), load_study(study_file)
    _refuse_choices(study)
    other = None if through is None else plan_through(study, load_study(through))
    with served(study, server, database, port, token, ca_file) as client:
        sampling = _sampling_study(client, study, runs, residual_sd)
        name = sampling.session["name"]
        with _stopped_without_evidence(client, name, signals):
            session = work_on(client, sampling, workers, signals)
        found = client._get(route(name, "posterior"))
        if found["verdict"] == "unavailable":
            raise ThalwegError(found["message"].replace("`residual_sd`", "--residual-sd"))
        if found["samples"]:
            say(_findings(client, session, found))
        say(f"\n{found['message']}")
        if not found["settled"] and session.stop_reason == "budget":
            say(f"To go on from these runs, give the same command with --runs {session.budget + _MORE_RUNS}.")
        if (members or other) and not found["members"]:
            raise ThalwegError(
                "There are no members yet: no run so far fits as the posterior says it should."
            )
        if members is not None:
            write_whole(members, client._download(route(name, "members.csv")))
            say(f"Wrote {wording.count(len(found['members']), 'member')} to {members}.")
        if other is not None:
            run_through(client, session, found, other, workers, signals, output)


def _refuse_choices(study: Study) -> None:
    for parameter in study.session["parameters"]:
        if "values" in parameter:
            fix = "Give it one value under [model.fixed], or make it a number with low and high."
            raise StudyError(
                f"parameters.{parameter['name']}", "is a choice, and a posterior needs numbers", fix
            )


def _sampling_study(client: Client, study: Study, runs: int | None, residual_sd: float | None) -> Study:
    """The study of the `posterior` session. One that names that algorithm is its own."""
    name, algorithm = study.session["name"], study.session.get("algorithm")
    if (algorithm.get("name") if isinstance(algorithm, dict) else algorithm) == "posterior":
        if residual_sd is not None:
            raise StudyError("algorithm", "is already posterior", "Give residual_sd there, not as an option.")
        return replace(study, session=study.session | ({"budget": runs} if runs else {}))
    if objectives := study.session.get("objectives"):
        # The series decide a posterior, so any one score serves as its value.
        single = {key: each for key, each in study.session.items() if key != "objectives"}
        study = replace(study, session=single | {"direction": next(iter(objectives.values()))})
    own_name = f"{name}-uncertainty" + (f"-sd{residual_sd:g}".replace("+", "") if residual_sd else "")
    options = {"name": "posterior"} | ({"residual_sd": residual_sd} if residual_sd else {})
    if (begun := find_session(client, own_name)) is not None:
        return side_study(study, own_name, runs or begun.budget, options, begun.continues)
    earlier = find_session(client, name) or find_session(client, study.session.get("continues", name))
    if earlier is None or not earlier.counts.completed:
        say(f"{name} has not been calibrated, so the first runs do that.")
        return side_study(study, own_name, runs or _RUNS_FROM_COLD, options)
    if _lacks_evidence(client, earlier):
        raise ThalwegError(_NO_EVIDENCE)
    return side_study(study, own_name, runs or _RUNS, options, earlier.name)


def _lacks_evidence(client: Client, session: Session) -> bool:
    if session.best is None or (session.series and session.series["has_observations"]):
        return False
    return not client.trial(session.name, session.best.id).residuals


@contextmanager
def _stopped_without_evidence(client: Client, name: str, signals: StopSignals) -> Iterator[None]:
    """Only a first result shows what a model reports. The rest of the budget should not go to waste."""
    is_over = threading.Event()

    def watch() -> None:
        while not is_over.wait(_POLL_SECONDS):
            try:
                if client.session(name).best is not None:
                    if client._get(route(name, "posterior"))["verdict"] == "unavailable":
                        signals.stop.set()
                    return
            except ThalwegError:
                continue

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def _findings(client: Client, session: Session, found: dict[str, Any]) -> str:
    rows: list[list[object]] = [["parameter", "median", "90% interval", "of its bounds", ""]]
    for each in found["parameters"]:
        digits = 3 + sum(each["high"] - each["low"] < abs(each["median"]) * 10.0**-n for n in range(1, 12))
        low, median, high = (f"{float(f'{each[key]:.{digits}g}'):.15g}" for key in ("low", "median", "high"))
        remark = f"against its {each['at_bound']} bound" if each["at_bound"] else ""
        share = f"{each['share_of_prior']:.0%}" if each["share_of_prior"] >= 0.005 else "<1%"
        rows.append(
            [
                each["name"],
                median,
                f"{low} to {high}",
                share,
                remark if each["pinned_down"] else "not pinned down",
            ]
        )
    lines = ["", wording.table(rows, "  "), ""]
    if pairs := [
        f"{' and '.join(each['parameters'])} ({each['correlation']:+.2f})" for each in found["trade_offs"]
    ]:
        lines.append(f"One can make up for the other: {'; '.join(pairs)}.")
    lines += [f"{name.strip('()')}: {model['description']}" for name, model in found["error_models"].items()]
    return "\n".join([*lines, *_coverage(client, session)])


def _coverage(client: Client, session: Session) -> list[str]:
    try:
        bands = client._get(route(session.name, "band"))
    except NotFound:
        return []
    return [
        f"{gauge}: the 95% band holds "
        + " and ".join(
            f"{each['p_factor']:.0%} of the {period} period" for period, each in band["factors"].items()
        )
        + "."
        for gauge, band in bands.items()
    ]
