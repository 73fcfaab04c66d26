"""Brings the server's session in line with a study file."""

import re
from dataclasses import dataclass
from typing import Any

from thalweg.client import Client
from thalweg.errors import StudyError
from thalweg.problems import AccessDenied, Conflict, InvalidRequest, NotFound
from thalweg.replies import Session
from thalweg.study import Study, parameter_key


@dataclass(frozen=True)
class Enrolment:
    session: Session
    # What the user should know about differences from the file.
    notes: list[str]


def enrol(client: Client, study: Study) -> Enrolment:
    """Create the session, or check that it is the study's. What the server finds wrong is a StudyError."""
    try:
        stored_budget = client.session(study.session["name"]).budget
    except NotFound:
        stored_budget = study.session["budget"]
    definition: dict[str, Any] = study.session | {"budget": stored_budget}
    try:
        session = client.create_session(**definition)
        return _adjust(client, session, study.session)
    except InvalidRequest as refusal:
        raise _as_study_error(refusal.faults or [("", str(refusal))], study) from None
    except Conflict as conflict:
        fix = (
            f"Undo the change to resume {study.session['name']!r}, or give the study a new name; "
            "`thalweg export` and `thalweg import` carry the runs over."
        )
        raise _as_study_error(conflict.faults or [("", str(conflict))], study, fix) from None


def _adjust(client: Client, session: Session, wanted: dict[str, Any]) -> Enrolment:
    """A budget is only ever raised: a stale copy of the file must not undo what was set on the dashboard."""
    notes = []
    changes: dict[str, Any] = {}
    if wanted["budget"] > session.budget:
        changes["budget"] = wanted["budget"]
    elif wanted["budget"] < session.budget:
        notes.append(f"The session's budget of {session.budget} stands; the study has {wanted['budget']}.")
    if wanted.get("max_consecutive_failures") not in (None, session.max_consecutive_failures):
        changes["max_consecutive_failures"] = wanted["max_consecutive_failures"]
    if not changes:
        return Enrolment(session, notes)
    try:
        adjusted = client.update_session(session.name, **changes)
    except AccessDenied:
        return Enrolment(session, [*notes, f"Only an admin token can change {' and '.join(changes)}."])
    notes += [f"Changed {key} from {getattr(session, key)} to {value}." for key, value in changes.items()]
    return Enrolment(adjusted, notes)


def _as_study_error(faults: list[tuple[str, str]], study: Study, fix: str = "") -> StudyError:
    def named(found: re.Match[str]) -> str:
        return parameter_key(study.session["parameters"], int(found[1]))

    keyed = [(re.sub(r"^parameters\[(\d+)\]", named, field), problem) for field, problem in faults]
    (key, problem), *others = keyed
    return StudyError(key, "\n".join([problem, *(": ".join(other) for other in others)]), fix)
