"""`thalweg apply`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from app.cli import readings, wording
from app.cli.connection import (
    CaFileOption,
    DatabaseOption,
    ServerOption,
    StudyArgument,
    TokenOption,
    TrialOption,
    chosen_trial,
    connect,
)
from app.cli.terminal import say, warn
from thalweg.errors import ModelError, ThalwegError
from thalweg.models import Model
from thalweg.replies import Session, Trial
from thalweg.result import Result
from thalweg.study import Study, load_study
from thalweg.worker.definition import changed_keys, model_digest
from thalweg.worker.local import local_model


def apply(
    study_file: StudyArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="A folder that is new, or empty.")
    ],
    trial: TrialOption = None,
    run: Annotated[
        bool, typer.Option("--run", help="Run the model there once, so that its output is there too.")
    ] = False,
    server: ServerOption = None,
    database: DatabaseOption = None,
    token: TokenOption = None,
    ca_file: CaFileOption = None,
) -> None:
    """Write a copy of the model with the best parameters in it. The original stays as it is."""
    study = load_study(study_file)
    with connect(study.base, server, database, token, ca_file) as client:
        session = client.session(study.session["name"])
        chosen = chosen_trial(client, session, trial)
    with local_model(study) as model:
        _refuse_other_parameters(study, model, session, chosen)
        for warning in _warnings(model, session, chosen):
            warn(f"Warning: {warning}")
        try:
            result = model.apply(chosen.parameters, output, run=run, tell=say)
        except ModelError as error:
            raise ThalwegError(f"trial {chosen.id} in {output}: {error}") from None
    role = "" if trial else ", the compromise" if session.objectives else ", the best"
    say(f"\n{output} holds the model of {session.name} with the parameters of trial {chosen.id}{role}.")
    if result is not None:
        _compare(result, model, session, chosen)


def _refuse_other_parameters(study: Study, model: Model, session: Session, trial: Trial) -> None:
    """The folder would hold a model that was never run."""
    differing = sorted({each["name"] for each in study.session["parameters"]} ^ set(trial.parameters))
    if fixed := session.fixed:
        differing += [name for name in changed_keys(fixed, model.fixed) if name not in differing]
    if differing:
        raise ThalwegError(
            f"The study and the session {session.name} differ in {', '.join(differing)}, so the folder would "
            f"not be trial {trial.id}. Undo that change to the study, or run it first."
        )


def _warnings(model: Model, session: Session, trial: Trial) -> list[str]:
    warnings = []
    if trial.state != "completed":
        warnings.append(f"trial {trial.id} has no result: it is {trial.state}.")
    elif trial.feasible is False:
        warnings.append(f"trial {trial.id} does not meet the constraints.")
    if trial.model not in (None, model_digest(model.version())):
        changed = ", ".join(changed_keys(session.model, model.version()))
        warnings.append(
            f"the model has changed since trial {trial.id} was run{changed and f' ({changed})'}. "
            "--run shows whether it still gives the same result."
        )
    return warnings


def _compare(result: Result, model: Model, session: Session, trial: Trial) -> None:
    aims = session.objectives
    for block in readings.tables(result.metrics, result.constraints, model.limits, aims):
        say(f"\n{block}")
    pairs = {name: (result.metrics.get(name), trial.metrics.get(name)) for name in aims}
    for name, (now, then) in (pairs or {"value": (result.value, trial.value)}).items():
        if now is not None and then is not None and math.isclose(now, then, rel_tol=1e-6, abs_tol=1e-12):
            say(f"\nRun there, its {name} is {wording.number(now)}, as in the session.")
        else:
            shown = wording.number(now), wording.number(then)
            warn(f"\nWarning: run there, its {name} is {shown[0]}, but the session has {shown[1]}.")
