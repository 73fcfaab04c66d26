"""`thalweg check`."""

import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import readings, wording
from app.cli.connection import StudyArgument
from app.cli.effects import show_effects
from app.cli.terminal import say, warn
from thalweg.errors import ModelError, ThalwegError
from thalweg.models import Model
from thalweg.result import Result, for_session
from thalweg.study import Study, load_study
from thalweg.worker.continuation import score_name
from thalweg.worker.definition import definition
from thalweg.worker.enrolment import as_study_error
from thalweg.worker.local import local_model

if TYPE_CHECKING:
    from optim_core.definition import Definition

# Where --each moves a parameter to, as shares of its range. The bounds themselves often break a model.
_MOVES = (0.1, 0.9)
_MOST_CHOICES_TRIED = 4


def check(
    study_file: StudyArgument,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Run with this value. Repeatable.")
    ] = None,
    each: Annotated[
        bool, typer.Option("--each", help="Then move each parameter in turn, and name those with no effect.")
    ] = False,
) -> None:
    """Run the model once, and show what was written and read."""
    study = load_study(study_file)
    with checked_model(study) as model:
        session = definition(study, model)
        searched = _validated(session, study)
        parameters = _point(searched, settings or [])
        say(wording.table([("parameter", "value"), *parameters.items()], "  ") + "\n")
        started = time.monotonic()
        try:
            result = for_session(model.check(parameters, say), session)
        except ModelError as error:
            raise ThalwegError(f"the run failed: {error}") from None
        seconds = time.monotonic() - started
        say(_report(result, parameters, session))
        for note in result.notes:
            warn(f"Warning: {note}")
        total = wording.duration(searched.budget * seconds)
        say(f"The run took {seconds:.2f} s, so {searched.budget} take about {total} on one worker.")
        if each:
            aims = list(session.get("objectives", ()))
            show_effects(model, parameters, result, _moves(searched, parameters), aims)


def checked_model(study: Study) -> Model:
    """The study's model, after the checks that a server would make of its session."""
    _validated(study.session, study)
    return local_model(study)


def _validated(session: Mapping[str, Any], study: Study) -> "Definition":
    from app.service.errors import Invalid
    from app.service.sessions import NewSession
    from app.service.validation import validate

    try:
        return validate(NewSession, session)
    except Invalid as invalid:
        raise as_study_error([(fault.field, fault.message) for fault in invalid.faults], study) from None


def _point(searched: "Definition", settings: list[str]) -> dict[str, Any]:
    """Initial values, and the middle of the range where there is none."""
    from optim_core.definition import Definition
    from optim_core.engine import Engine
    from optim_core.space import SearchSpace

    middle = _at_share(searched, 0.5)
    point = {
        one.name: middle[one.name] if one.initial is None else one.initial for one in searched.parameters
    }
    if searched.linear_constraints:  # The middle may break one.
        region = searched.model_dump(include={"parameters", "budget", "linear_constraints"})
        if trial := Engine(Definition(**region, algorithm="random", seed=0)).ask():
            point = dict(trial.parameters)
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise ThalwegError(f"--set {setting}: write it as NAME=VALUE")
        point[name] = _parsed(
            text, next((one.values for one in searched.parameters if one.name == name), None)
        )
    try:
        return SearchSpace(searched.parameters).check(point)
    except ValueError as error:
        raise ThalwegError(f"--set: {error}") from None


def _at_share(searched: "Definition", share: float) -> dict[str, Any]:
    """Each parameter that far along its own scale, at a value that the search could give it."""
    import numpy as np

    from optim_core.space import SearchSpace

    space = SearchSpace(searched.parameters)
    return space.parameters_of(space.to_numbers(np.full(space.dimension, share)))


def _moves(searched: "Definition", point: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Other values for each parameter, the farthest first."""
    ends = [_at_share(searched, share) for share in _MOVES]
    moves = {}
    for parameter in searched.parameters:
        now = point[parameter.name]
        values: Sequence[Any] = parameter.values or sorted(
            {end[parameter.name] for end in ends}, key=lambda value: -abs(value - now)
        )
        moves[parameter.name] = [value for value in values if value != now][:_MOST_CHOICES_TRIED]
    return {name: values for name, values in moves.items() if values}


def _parsed(text: str, choices: tuple[Any, ...] | None) -> Any:
    for choice in choices or ():
        if text in (choice, wording.number(choice)):
            return choice
    try:
        return float(text)
    except ValueError:
        return text


def _report(result: Result, parameters: Mapping[str, Any], session: Mapping[str, Any]) -> str:
    as_run = (result.parameters or {}).items()
    rows: list[tuple[object, ...]] = [("rounded", name, x) for name, x in as_run if x != parameters[name]]
    if result.residuals is not None:
        rows.append(("residuals", "count", len(result.residuals)))
    rows += [
        ("series", name, wording.count(len(one["values"]), "step"))
        for name, one in (result.series or {}).items()
    ]
    objectives = session.get("objectives", {})
    aims = [*objectives, score_name(session.get("scoring"))]
    blocks = [wording.table(rows, "  ")] if rows else []
    blocks += readings.tables(result.metrics, result.constraints, session.get("limits", {}), aims)
    lines = [f"Objective {name}: {result.metrics[name]:.10g} (to {way})" for name, way in objectives.items()]
    blocks.append(
        "\n".join(lines) or f"Value: {result.value:.10g} (to {session.get('direction', 'minimize')})"
    )
    return "\n" + "\n\n".join(blocks)
