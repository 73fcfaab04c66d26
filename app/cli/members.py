"""Runs a posterior's members through another study, and gives the range of its results."""

import csv
import hashlib
import io
import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from app.cli import wording
from app.cli.results import write_whole
from app.cli.side_studies import side_study, work_on
from app.cli.signals import StopSignals
from app.cli.terminal import say, warn
from thalweg.client import Client
from thalweg.errors import StudyError, ThalwegError
from thalweg.replies import Session, Trial
from thalweg.study import Study
from thalweg.worker.enrolment import enrol
from thalweg.worker.local import local_model

_LEVELS = {"lowest": 0.0, "5%": 0.05, "median": 0.5, "95%": 0.95, "highest": 1.0}
_MOST_SHOWN = 30


def plan_through(study: Study, other: Study) -> Study:
    """The other study, with the calibration's own bounds for the parameters that they share."""
    calibrated = {each["name"]: each for each in study.session["parameters"]}
    names = [each["name"] for each in other.session["parameters"]]
    if not calibrated.keys() & names:
        fix = f"List them under the same names: {', '.join(calibrated)}."
        raise StudyError("parameters", f"{other.session['name']} has none of the calibrated ones", fix)
    for each in other.session["parameters"]:
        if each["name"] not in calibrated and "initial" not in each:
            fix = "Give it the value to run with, as initial or under [model.fixed]."
            raise StudyError(
                f"parameters.{each['name']}", f"of {other.session['name']} was not calibrated", fix
            )
    if unused := [name for name in calibrated if name not in names]:
        warn(f"Warning: {other.session['name']} lacks {', '.join(unused)}, so the range leaves that out.")
    parameters = [calibrated.get(each["name"], each) for each in other.session["parameters"]]
    kept = {key: each for key, each in other.session.items() if key not in ("linear_constraints", "noisy")}
    return replace(other, session=kept | {"parameters": parameters})


def run_through(
    client: Client,
    sampling: Session,
    posterior: dict[str, Any],
    other: Study,
    workers: int,
    signals: StopSignals,
    output: Path | None,
) -> None:
    """As a session of queued trials, so that no run is lost or made twice."""
    members = [client.trial(sampling.name, trial).parameters for trial in posterior["members"]]
    rows = [
        {each["name"]: member.get(each["name"], each.get("initial")) for each in other.session["parameters"]}
        for member in members
    ]
    rows = list({json.dumps(row): row for row in rows}.values())
    say()
    with local_model(other) as model:
        # Other members, or a changed model, make another session.
        facts = json.dumps([rows, model.version(), model.scoring(), other.model], sort_keys=True, default=str)
        name = f"{other.session['name']}-members-{hashlib.sha256(facts.encode()).hexdigest()[:6]}"
        study = side_study(other, name, len(rows), {"name": "random"})
        enrol(client, study, model)
    if next(client.trials(name), None) is None:
        client.import_trials(name, [{"parameters": row} for row in rows])
    session = work_on(client, study, workers, signals)
    done = [trial for trial in client.trials(name, state="completed") if trial.origin == "queued"]

    say(f"\n{wording.table(_ranges(done), '  ')}\n")
    say(f"That is the range of {len(done)} members, from the parameters alone, without errors.")
    if len(done) < len(rows):
        warn(f"Warning: {len(rows) - len(done)} failed, and may be the extremes. {session.last_error or ''}")
    if session.limits or any(trial.constraints for trial in done):
        say(f"{sum(bool(trial.feasible) for trial in done)} of them meet the constraints.")
    if not posterior["settled"]:
        warn("Warning: the posterior has not settled, so neither has this range.")
    say(f"Each member's results: thalweg export {wording.argument(name)}")
    if output is not None:
        if not (with_series := [trial.id for trial in done if trial.has_series]):
            raise ThalwegError(
                f"{other.session['name']} reports no series, so there is nothing to write to {output}."
            )
        write_whole(output, _series_ranges(client, name, with_series))
        say(f"Wrote the range of each step to {output}.")


def _quantiles(values: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a step that no member has
        return np.nanquantile(np.array(values, dtype=float), list(_LEVELS.values()), axis=0, method="hazen")


def _ranges(trials: list[Trial]) -> list[list[object]]:
    results = [{"value": trial.value, **trial.metrics} for trial in trials]
    names = dict.fromkeys(name for result in results for name, each in result.items() if each is not None)
    rows: list[list[object]] = [["", *_LEVELS]]
    for name in list(names)[:_MOST_SHOWN]:
        rows.append([name, *_quantiles([result.get(name) for result in results]).tolist()])
    return rows


def _series_ranges(client: Client, session: str, trials: list[int]) -> Iterator[bytes]:
    from app.service.export import defuse  # slow to import

    first = client.series(session, trials[0])
    runs: dict[str, list[Any]] = {name: [] for name in first}
    for trial in trials:
        for name, one in client.series(session, trial).items():
            is_alike = name in first and len(one["values"]) == len(first[name]["values"])
            if not is_alike or one.get("times") != first[name].get("times"):
                raise ThalwegError(
                    f"The series {name!r} has other times in trial {trial} than in trial {trials[0]}."
                )
            runs[name].append(np.array(one["values"], dtype=float))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["series", "time", *_LEVELS])
    for name, one in first.items():
        times = (
            one.get("times")
            or [defuse(each) for each in one.get("labels", ())]
            or range(1, len(one["values"]) + 1)
        )
        for time, row in zip(times, _quantiles(runs[name]).T.tolist(), strict=True):
            writer.writerow([defuse(name), time, *(f"{each:.8g}" if each == each else "" for each in row)])
    yield text.getvalue().encode()
