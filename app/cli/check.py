"""`thalweg check`."""

import math
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import wording
from app.cli.terminal import say
from thalweg.errors import ModelError, StudyError, ThalwegError
from thalweg.models import Model, load_model
from thalweg.result import Result
from thalweg.study import Study, load_study, parameter_key


def check(
    study_file: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Run with this value. Repeatable.")
    ] = None,
) -> None:
    """Run the model once, with no server, and show what was written and read."""
    study = load_study(study_file)
    with checked_model(study) as model:
        parameters = _point(study, settings or [])
        say(wording.table([("parameter", "value"), *parameters.items()], "  ") + "\n")
        started = time.monotonic()
        try:
            result = model.check(parameters, say)
        except ModelError as error:
            raise ThalwegError(f"the run failed: {error}") from None
        seconds = time.monotonic() - started
    say(_report(result, parameters, study.session.get("direction", "minimize")))
    budget = study.session["budget"]
    total = wording.duration(budget * seconds)
    say(f"The run took {seconds:.2f} s, so {budget} take about {total} on one worker.")


def checked_model(study: Study) -> Model:
    """The study's model, after the checks that a server would make of its session."""
    from app.service.errors import Invalid
    from app.service.sessions import NewSession
    from app.service.validation import validate

    parameters = study.session["parameters"]
    try:
        session = validate(NewSession, study.session)
    except Invalid as invalid:
        fault = invalid.faults[0]
        key = re.sub(
            r"^parameters\[(\d+)\]", lambda found: parameter_key(parameters, int(found[1])), fault.field
        )
        raise StudyError(key, fault.message) from None
    return load_model(study.model, base=study.base, parameters=parameters, direction=session.direction)


def _point(study: Study, settings: list[str]) -> dict[str, Any]:
    """Initial values, and the middle of the range where there is none."""
    from optim_core.definition import Definition
    from optim_core.engine import Engine
    from optim_core.space import SearchSpace

    keys = ("parameters", "budget", "linear_constraints")
    definition = Definition(
        **{key: study.session[key] for key in keys if key in study.session}, algorithm="random", seed=0
    )
    point = {one["name"]: one.get("initial", _middle(one)) for one in study.session["parameters"]}
    if definition.linear_constraints and (trial := Engine(definition).ask()):
        point = dict(trial.parameters)  # The middle may break a constraint.
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise ThalwegError(f"--set {setting}: write it as NAME=VALUE")
        point[name] = _parsed(
            text, next((one.values for one in definition.parameters if one.name == name), None)
        )
    try:
        return SearchSpace(definition.parameters).check(point)
    except ValueError as error:
        raise ThalwegError(f"--set: {error}") from None


def _middle(parameter: Mapping[str, Any]) -> Any:
    if choices := parameter.get("values"):
        return choices[(len(choices) - 1) // 2]
    low, high = parameter["low"], parameter["high"]
    middle = math.sqrt(low) * math.sqrt(high) if parameter.get("log") else low / 2 + high / 2
    return round(middle) if parameter.get("type") == "int" else middle


def _parsed(text: str, choices: tuple[Any, ...] | None) -> Any:
    for choice in choices or ():
        if text in (choice, wording.number(choice)):
            return choice
    try:
        return float(text)
    except ValueError:
        return text


def _report(result: Result, parameters: Mapping[str, Any], direction: str) -> str:
    rows: list[tuple[object, ...]] = [
        ("rounded", name, value, "")
        for name, value in (result.parameters or {}).items()
        if value != parameters.get(name)
    ]
    rows += [("metric", name, value, "") for name, value in result.metrics.items()]
    rows += [
        ("constraint", name, x, "holds" if x <= 0 else "broken") for name, x in result.constraints.items()
    ]
    if result.residuals is not None:
        rows.append(("residuals", "count", len(result.residuals), ""))
    table = wording.table(rows, "  ") + "\n\n" if rows else ""
    return f"\n{table}Value: {result.value:.10g} (to {direction})"
