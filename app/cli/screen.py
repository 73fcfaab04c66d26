"""`thalweg screen`."""

from typing import Annotated, Any

import typer

from app.cli import wording
from app.cli.connection import CaFileOption, DatabaseOption, StudyArgument, TokenOption
from app.cli.run import PortOption, WorkersOption
from app.cli.side_studies import ElsewhereOption, route, served, side_study, work_on
from app.cli.signals import StopSignals
from app.cli.terminal import say
from thalweg.errors import StudyError
from thalweg.replies import Session
from thalweg.study import load_study
from thalweg.worker.enrolment import find_session

_RUNS_A_PARAMETER = 20


def screen(
    study_file: StudyArgument,
    runs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help=f"Model runs in all. Default: {_RUNS_A_PARAMETER} a parameter."
        ),
    ] = None,
    workers: WorkersOption = 1,
    server: ElsewhereOption = None,
    database: DatabaseOption = None,
    port: PortOption = 0,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Before calibrating, find which parameters matter and which could be fixed. Run it again to resume."""
    signals, study = StopSignals(), load_study(study_file)
    if study.session.get("linear_constraints"):
        problem = "tie the parameters together, so that none has a share of the variance to itself"
        raise StudyError("linear_constraints", problem, "Screen a copy of the study without them.")
    name = f"{study.session['name']}-screening"
    with served(study, server, database, port, token, ca_file) as client:
        begun = find_session(client, name)
        budget = runs or (begun.budget if begun else _RUNS_A_PARAMETER * len(study.session["parameters"]))
        session = work_on(
            client, side_study(study, name, budget, {"name": "random", "even": True}), workers, signals
        )
        found = client._get(route(name, "importance"))
    say(f"\n{_why_withheld(session, found) if found['withheld'] else _findings(session, found)}")
    say(f'To start the calibration from these runs, add continues = "{name}" to the top of {study_file}.')


def _findings(session: Session, found: dict[str, Any]) -> str:
    effects = sorted(found["parameters"], key=lambda each: -each["total"])
    rows = [
        [each["name"], f"{each['total']:.0%}", f"{each['main']:.0%}", "could be fixed" * each["could_fix"]]
        for each in effects
    ]
    aim = next(iter(session.objectives), "the value")
    return (
        f"{wording.table([['parameter', 'with others', 'alone', ''], *rows], '  ')}\n\n"
        f"These are shares of the variance of {aim} between the bounds (Sobol's indices).\n"
        f"They come from a surrogate of the model, whose {_skill(found)}."
    )


def _skill(found: dict[str, Any]) -> str:
    return f"R² on runs that it has not seen is {found['skill'] or 0:.2f}"


def _why_withheld(session: Session, found: dict[str, Any]) -> str:
    if found["withheld"] == "no-variation":
        return "Every run gave the same value. `thalweg check` shows whether the parameters reach the model."
    why = f"it takes {found['n_needed']} completed runs, and there are {found['n_used']}"
    if found["withheld"] == "poor-skill":
        why = f"the surrogate's {_skill(found)}, and {found['min_skill']} is needed"
    more = max(2 * session.budget, found["n_needed"])
    return f"No ranking yet: {why}.\nTo go on from these runs, give the same command with --runs {more}."
