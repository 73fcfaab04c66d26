"""Stores results: the work of /observe."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from app.service.changes import Change
from app.service.errors import Conflict, Fault, Invalid
from app.service.limits import MAX_METRICS
from app.service.points import as_run, load_definition
from app.service.reports import RESIDUAL_TYPE, Outcome, Report
from app.store import trials
from app.store.records import SessionRecord, TrialRecord


@dataclass(slots=True)
class Observation:
    session: SessionRecord
    trial: TrialRecord
    best: TrialRecord | None


def observe(
    change: Change,
    trial: TrialRecord,
    *,
    report: Report,
    parameters: Mapping[str, Any] | None,
    worker: str | None,
) -> Observation:
    session, point, point_key = change.session, None, trial.point_key
    if parameters:
        point, point_key = as_run(load_definition(change.connection, session), trial.parameters, parameters)
    outcome = report.outcome(point)
    if trial.result_key is None:
        trial = replace(trial, parameters_as_run=point, point_key=point_key)
        if worker and trial.worker not in (None, worker):
            # The trial went to another worker since, so its start is not this run's.
            trial.started_at = None
        trial.worker = worker or trial.worker
        finish(change, trial, outcome)
    elif trial.result_key != outcome.key:
        raise _contradiction(session, trial)
    return Observation(
        copy(session), trial, None if session.best_id is None else change.trial(session.best_id)
    )


def _contradiction(session: SessionRecord, trial: TrialRecord) -> Conflict:
    stored = f"value {trial.value!r}" if trial.error is None else f"error {trial.error[:200]!r}"
    return Conflict(
        f"Trial {trial.id} of session {session.name!r} already has a different result ({stored}), "
        "and the first stands. Go on to the next trial."
    )


def finish(change: Change, trial: TrialRecord, outcome: Outcome) -> None:
    """End a trial that was to be run."""
    apply_outcome(change, trial, outcome)
    change.keep(trial)
    if outcome.residuals:
        trials.add_residuals(change.connection, trial.session_id, trial.id, outcome.residuals)
    if outcome.error is None:
        change.session.consecutive_failures = 0
        _time_run(change, trial)
    else:
        change.session.last_error = outcome.error
        _count_failure(change, trial)


def apply_outcome(change: Change, trial: TrialRecord, outcome: Outcome) -> None:
    """Put a result on the trial's record and into the session's totals."""
    session = change.session
    session.metric_names, session.constraint_names = (
        _with_names(session.metric_names, outcome.metrics or (), "metrics"),
        _with_names(session.constraint_names, outcome.constraints or (), "constraints"),
    )
    change.move(trial, "completed" if outcome.error is None else "failed")
    trial.result_order = trial.result_order or session.n_results
    trial.result_key, trial.finished_at = outcome.key, change.moment.now
    trial.value, trial.error, trial.feasible = outcome.value, outcome.error, outcome.feasible
    trial.metrics, trial.constraints = outcome.metrics, outcome.constraints
    trial.n_residuals = len(outcome.residuals or b"") // RESIDUAL_TYPE.itemsize
    if outcome.value is not None and trial.feasible and _beats_best(session, outcome.value):
        session.best_id, session.best_value = trial.id, outcome.value


def _beats_best(session: SessionRecord, value: float) -> bool:
    if session.best_value is None:
        return True
    # One lucky draw proves nothing: the engine's recommendation moves a noisy session's best.
    if session.noisy:
        return False
    return value > session.best_value if session.direction == "maximize" else value < session.best_value


def _with_names(known: list[str], reported: Iterable[str], kind: str) -> list[str]:
    names = list(dict.fromkeys([*known, *reported]))
    if len(names) > MAX_METRICS:
        raise Invalid(
            Fault(kind, f"a session may use {MAX_METRICS:,} names in all; use the same ones in every trial")
        )
    return names


def _time_run(change: Change, trial: TrialRecord) -> None:
    """Only successes are timed: a model that fails at once says nothing about how long a run takes."""
    if trial.started_at is None:
        return
    session, seconds = change.session, max(change.moment.now - trial.started_at, 0.0)
    session.n_timed += 1
    session.total_run_seconds += seconds
    session.longest_run_seconds = max(seconds, session.longest_run_seconds or 0.0)


def _count_failure(change: Change, trial: TrialRecord) -> None:
    """Pause when enough failures have come in a row, and their trials are neighbours too.

    Failures come back sooner than successes, so with many workers the order of arrival alone would
    pause a session whose model merely fails in part of the box.
    """
    session, limit = change.session, change.session.max_consecutive_failures
    session.consecutive_failures += 1
    if limit is None or session.consecutive_failures < limit or session.pause_reason:
        return
    change.flush()
    before = trials.states_between(change.connection, session.id, trial.id - limit, trial.id - 1)
    onward = trials.states_between(change.connection, session.id, trial.id, trial.id + limit)
    neighbours = sum(len(list(takewhile("failed".__eq__, side))) for side in (before[::-1], onward))
    if neighbours >= limit:
        session.pause_reason = "failures"
