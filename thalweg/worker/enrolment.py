"""Brings the server's session in line with a study file."""

import json
import re
from dataclasses import dataclass
from typing import Any

from thalweg.client import Client
from thalweg.errors import StudyError
from thalweg.models import Model
from thalweg.problems import AccessDenied, Conflict, InvalidRequest, NotFound
from thalweg.replies import Session
from thalweg.spelling import suggestion
from thalweg.study import Study, next_name, parameter_key
from thalweg.worker.continuation import Rescoring, scoring_of
from thalweg.worker.definition import changed_keys, definition, other_grids

_MOST_NAMED = 6


@dataclass(frozen=True)
class Enrolment:
    session: Session
    # What the user should know about differences from the file.
    notes: list[str]


def enrol(client: Client, study: Study, model: Model | None = None) -> Enrolment:
    """Create the session, or check that it is the study's. What the server finds wrong is a StudyError.

    Without the model, the session learns nothing of its grid, its scoring and its version.
    """
    stored = find_session(client, study.session["name"])
    try:
        return _begin(client, study, model) if stored is None else _resume(client, study, model, stored)
    except InvalidRequest as refusal:
        raise as_study_error(refusal.faults or [("", str(refusal))], study) from None
    except Conflict as conflict:
        raise _edited(client, study, conflict.faults or [("", str(conflict))]) from None


def find_session(client: Client, name: str) -> Session | None:
    try:
        return client.session(name)
    except NotFound:
        return None


def _begin(client: Client, study: Study, model: Model | None) -> Enrolment:
    wanted = definition(study, model)
    if "continues" not in wanted:
        return Enrolment(client.create_session(**wanted), [])
    earlier = find_session(client, wanted["continues"])
    if earlier is None:
        fix = suggestion(wanted["continues"], [each.name for each in client.sessions()])
        fix = f"{fix} It must be in the same database, or on the same server.".lstrip()
        raise StudyError("continues", f"there is no session {wanted['continues']!r}", fix)
    if model is None:
        return Enrolment(session := client.create_session(**wanted), [_taken_over(session)])
    rescoring = Rescoring(client, earlier, scoring_of(client, earlier, model.scoring()), model)
    rescored = rescoring.results(wanted["parameters"]) if rescoring.changed else None
    session = client.continue_session(wanted, rescored)
    notes = [_taken_over(session)]
    if rescoring.changed:
        notes.append(f"They were scored anew, with no model run, for {_listed(rescoring.changed)}.")
        notes += [f"Not scored anew ({n}): {why}" for why, n in rescoring.obstacles.most_common(_MOST_NAMED)]
    if not earlier.scoring and len(model.scoring()) > 1:
        notes.append(
            f"Warning: {earlier.name} did not record its observations and periods. Its runs hold only if "
            "those are the same now."
        )
    return Enrolment(session, notes + _model_change(earlier, session))


def _taken_over(session: Session) -> str:
    def runs(amount: int) -> str:
        return f"{amount} run" + "s" * (amount != 1)

    counts = session.continued or {"kept": 0, "left_out": {}}
    left_out = "; ".join(f"{runs(amount)} {why}" for why, amount in counts["left_out"].items())
    kept = f"{session.name} starts with {runs(counts['kept'])} of {session.continues}."
    return f"{kept} Left out: {left_out}." if left_out else kept


def _resume(client: Client, study: Study, model: Model | None, stored: Session) -> Enrolment:
    wanted = definition(study, model, stored)
    unadjusted: dict[str, Any] = wanted | {"budget": stored.budget}
    session = client.create_session(**unadjusted)
    notes = _adjust(client, session, wanted)
    if model is not None:
        notes += _model_change(stored, session)
        if names := other_grids(study, model, session):
            notes.append(
                "The session keeps the steps that it began with, which are not those of the placeholders "
                f"for {_listed(names)}. A new study that `continues` it would search on these."
            )
    return Enrolment(client.session(session.name), notes)


def _model_change(before: Session, now: Session) -> list[str]:
    """A warning, if there are runs from another version of the model."""
    changed = changed_keys(before.model, now.model) if before.model and before.counts.completed else []
    # A parameter that is fixed or freed is no change: the server knows the value that each run had.
    varied = {each["name"] for each in (*before.parameters, *now.parameters)}
    if set(changed_keys(before.fixed, now.fixed)) <= varied:
        changed = [key for key in changed if key != "model.fixed"]
    warning = (
        f"Warning: the model has changed since {before.name} last ran: {_listed(changed)}. If that changes "
        "its results, the earlier runs no longer hold: start afresh under a new name, without `continues`."
    )
    return [warning] if changed else []


def _adjust(client: Client, session: Session, wanted: dict[str, Any]) -> list[str]:
    """A stale copy of the file must not undo what was set on the dashboard."""
    notes = []
    changes: dict[str, Any] = {}
    if wanted["budget"] < session.budget:
        notes.append(f"The session's budget of {session.budget} stands; the study has {wanted['budget']}.")
    elif wanted["budget"] > session.budget and wanted["budget"] in session.earlier_budgets:
        notes.append(
            f"The session's budget was lowered from the study's {wanted['budget']} to {session.budget}, "
            "which stands. To raise it again, use the dashboard, or write another number in the study."
        )
    elif wanted["budget"] > session.budget:
        changes["budget"] = wanted["budget"]
    if wanted.get("max_consecutive_failures") not in (None, session.max_consecutive_failures):
        changes["max_consecutive_failures"] = wanted["max_consecutive_failures"]
    if session.series and wanted.get("max_series_megabytes") not in (None, session.series["max_megabytes"]):
        changes["max_series_megabytes"] = wanted["max_series_megabytes"]
    if not changes:
        return notes
    try:
        client.update_session(session.name, **changes)
    except AccessDenied:
        return [*notes, f"Only an admin token can change {' and '.join(changes)}."]
    return notes + [f"Changed {key} to {new}." for key, new in changes.items()]


def _edited(client: Client, study: Study, faults: list[tuple[str, str]]) -> StudyError:
    name = study.session["name"]
    new_name = next_name(name)
    while find_session(client, new_name) is not None:
        new_name = next_name(new_name)
    old_lines = "name and continues" if "continues" in study.session else "name"
    error = as_study_error([(key.removeprefix("scoring."), problem) for key, problem in faults], study)
    return StudyError(
        error.key,
        f"{error.problem.rstrip('.')}.\n\nThe study has changed since {name} began. To go on with every run "
        f"that still holds, and repeat none,\nput these lines in place of its {old_lines}:\n\n"
        f"name = {_as_toml(new_name)}\ncontinues = {_as_toml(name)}\n\n"
        "The budget then counts the new runs only. Or undo the change to resume, or start afresh with a "
        "new name alone.",
    )


def as_study_error(faults: list[tuple[str, str]], study: Study) -> StudyError:
    """With the study's own names for what the server calls by number."""

    def named(found: re.Match[str]) -> str:
        return parameter_key(study.session["parameters"], int(found[1]))

    keyed = [(re.sub(r"^parameters\[(\d+)\]", named, field), problem) for field, problem in faults]
    (key, problem), *others = keyed
    return StudyError(key, "\n".join([problem, *(": ".join(other) for other in others)]))


def _as_toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return ", ".join(names[:_MOST_NAMED]) + more
