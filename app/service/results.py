"""Stores results: the work of /observe."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from app.service import series
from app.service.changes import Change
from app.service.errors import Conflict, Fault, Invalid
from app.service.points import load_ground
from app.service.reports import Outcome, Sifted
from app.store import trials
from app.store.records import SessionRecord, TrialRecord
from thalweg.result import MAX_METRICS


@dataclass(slots=True)
class Observation:
    session: SessionRecord
    trial: TrialRecord
    best: TrialRecord | None
    notes: list[str]


def observe(
    change: Change,
    trial: TrialRecord,
    *,
    report: Sifted,
    parameters: Mapping[str, Any] | None,
    worker: str | None,
) -> Observation:
    session, notes = change.session, list(report.notes)
    point, point_key, is_in_region = None, trial.point_key, True
    if parameters and parameters != trial.parameters:
        ground = load_ground(change.connection, session)
        point, point_key = ground.as_run(trial.parameters, parameters, notes)
        is_in_region = point is None or ground.allows(point)
    outcome = report.outcome(session.objectives, point)
    if trial.result_key is None:
        had_feasible = session.best_id is not None
        if (new := require_constraints(change, outcome.constraints or ())) and had_feasible:
            notes.append(
                f"The constraint {new[0]!r} is new. Earlier results lack it, so none is feasible now."
            )
        trial = replace(trial, parameters_as_run=point, point_key=point_key)
        if worker and trial.worker not in (None, worker):
            # The trial went to another worker since, so its start is not this run's.
            trial.started_at = None
        trial.worker = worker or trial.worker
        finish(change, trial, outcome, is_in_region=is_in_region)
    elif trial.result_key != outcome.key:
        raise _contradiction(session, trial)
    notes += _remarks(session, trial, outcome, is_in_region)
    best = change.best()
    # A later result of the same batch may change them before the reply is written.
    return Observation(copy(session), copy(trial), copy(best), notes)


def _remarks(
    session: SessionRecord, trial: TrialRecord, outcome: Outcome, is_in_region: bool
) -> Iterator[str]:
    if len(trial.metrics or ()) < len(outcome.metrics or ()):
        yield f"Some metrics were set aside: a session takes {MAX_METRICS:,} names in all."
    if trial.state == "completed":
        if lacking := [name for name in session.constraint_names if name not in (trial.constraints or ())]:
            yield f"The result lacks the session's constraint {lacking[0]!r}, so it is not feasible."
        if not is_in_region:
            yield "The parameters as run break a linear constraint, so the result is not feasible."


def _contradiction(session: SessionRecord, trial: TrialRecord) -> Conflict:
    numbers = {name: (trial.metrics or {}).get(name) for name in session.objectives} or {"value": trial.value}
    shown = ", ".join(f"{name} {number!r}" for name, number in numbers.items())
    stored = shown if trial.error is None else f"error {trial.error[:200]!r}"
    return Conflict(
        f"Trial {trial.id} of session {session.name!r} already has a different result ({stored}), "
        "and the first stands. Go on to the next trial."
    )


def finish(change: Change, trial: TrialRecord, outcome: Outcome, *, is_in_region: bool = True) -> None:
    """End a trial that was to be run."""
    apply_outcome(change, trial, outcome, is_in_region=is_in_region)
    change.keep(trial)
    attach(change, trial, outcome)
    if outcome.error is None:
        change.session.consecutive_failures = 0
        _time_run(change, trial)
    else:
        change.session.last_error = outcome.error
        _count_failure(change, trial)


def require_constraints(change: Change, names: Iterable[str]) -> list[str]:
    """Make these constraints the session's, and give the new ones. No result so far has those."""
    session = change.session
    if new := [name for name in names if name not in session.constraint_names]:
        if len(session.constraint_names) + len(new) > MAX_METRICS:
            problem = f"a session may use {MAX_METRICS:,} names in all; use the same ones in every trial"
            raise Invalid(Fault("constraints", problem))
        session.constraint_names = [*session.constraint_names, *new]
        if session.n_completed:
            change.mark_all_infeasible()
    return new


def apply_outcome(change: Change, trial: TrialRecord, outcome: Outcome, *, is_in_region: bool = True) -> None:
    """Put a result on the trial's record and into the session's totals, after `require_constraints`."""
    session, constraints = change.session, outcome.constraints or {}
    change.move(trial, "completed" if outcome.error is None else "failed")
    trial.result_order = trial.result_order or session.n_results
    trial.result_key, trial.finished_at = outcome.key, change.moment.now
    trial.value, trial.error, trial.model = outcome.value, outcome.error, outcome.model
    trial.metrics, trial.constraints = _with_room(session, outcome.metrics), outcome.constraints
    trial.n_residuals, trial.has_series = outcome.n_residuals, outcome.series is not None
    if outcome.error is None:
        margins = map(constraints.get, session.constraint_names)
        trial.feasible = is_in_region and all(each is not None and each <= 0 for each in margins)
    if trial.feasible:
        change.ranking.enter(trial)


def _with_room(
    session: SessionRecord, metrics: dict[str, float | None] | None
) -> dict[str, float | None] | None:
    """The metrics that the session has names for, after it has taken all the new ones that it can."""
    if not metrics:
        return None
    names = list(dict.fromkeys([*session.metric_names, *session.objectives, *metrics]))
    session.metric_names = names[:MAX_METRICS]
    return (
        {name: metrics[name] for name in session.metric_names if name in metrics}
        if names[MAX_METRICS:]
        else metrics
    )


def attach(change: Change, trial: TrialRecord, outcome: Outcome) -> None:
    """Store the long parts of a result, once the trial has its row."""
    if outcome.residuals:
        trials.add_residuals(change.connection, trial.session_id, trial.id, outcome.residuals)
    if outcome.series:
        series.keep(change.connection, change.session, trial.id, outcome.series)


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
