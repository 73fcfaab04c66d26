"""Holds what the database has after a drill against what the replicas said during it."""

from collections import Counter
from dataclasses import dataclass

from tests.support.faults.network import Testimony
from tests.support.faults.worker import series_of
from thalweg.replies import Session, Trial


@dataclass
class Stored:
    session: Session
    trials: list[Trial]
    # From the tables themselves.
    result_orders: list
    with_residuals: list
    with_series: list
    # The values of all trials' series or, in a continuation, of a few.
    series: dict

    @property
    def values(self):
        return {trial.id: trial.value for trial in self.trials if trial.state == "completed"}


@dataclass
class Evidence:
    budget: int
    seconds: float
    faults: Counter
    testimony: Testimony
    # The trial and value of every model run that came to its end.
    runs: list
    main: Stored
    # The other sessions by name, and what was asked and answered when they were made.
    others: dict
    continuations: list
    n_bytes: int
    exit_codes: list
    spooled: dict
    server_errors: list


def violations(evidence):
    """Each broken promise, with a few of the things that break it."""
    found = _of_results(evidence) | _of_budget(evidence) | _of_replies(evidence) | _of_continuations(evidence)
    return {promise: culprits[:10] for promise, culprits in found.items() if culprits}


def _unequal(found, expected):
    return [] if found == expected else [str(found)[:500]]


def _of_results(evidence):
    completed = [trial for trial in evidence.main.trials if trial.state == "completed"]
    values, runs = evidence.main.values, set(evidence.runs)
    said = evidence.testimony.acknowledged
    return {
        "every acknowledged result is stored": [key for key in said if set(said[key]) != {values.get(key)}],
        "every stored result is a run's, and whole": [
            trial.id
            for trial in completed
            if (trial.id, trial.value) not in runs or trial.metrics != {"twice": 2 * trial.value}
        ],
        "residuals and series are stored once, and each result has its turn": [
            each.session.name
            for each in (evidence.main, *evidence.others.values())
            if not each.with_residuals == each.with_series == list(each.values)
            or each.result_orders != list(range(1, len(each.trials) + 1))
        ],
        "a series is its own run's": [
            (each.session.name, trial)
            for each in (evidence.main, *evidence.others.values())
            for trial, found in each.series.items()
            if found != series_of(each.values[trial])["outlet"]["values"]
        ],
        "the best is the best": _unequal(evidence.main.session.best.value, min(values.values())),
        "a trial fails only by running out of attempts": [
            trial.id for trial in evidence.main.trials if trial.state == "failed" and trial.attempt < 3
        ],
        "a spool keeps only the refused second run of a trial": [
            name
            for name, body in evidence.spooled.items()
            if not name.startswith("refused-") or values.get(body["trial"], body["value"]) == body["value"]
        ],
    }


def _of_budget(evidence):
    session, ids = evidence.main.session, list(range(1, evidence.budget + 1))
    states = Counter(trial.state for trial in evidence.main.trials)
    points = Counter(tuple(trial.parameters.values()) for trial in evidence.main.trials)
    return {
        "the session finishes": _unequal((session.status, session.stop_reason), ("finished", "budget")),
        "the budget is exact": _unequal([trial.id for trial in evidence.main.trials], ids)
        + _unequal(states["completed"] + states["failed"], evidence.budget),
        "the counts are right": [
            state
            for state in ("completed", "failed", "pending", "queued")
            if getattr(session.counts, state) != states[state]
        ],
        "no point is given to two trials": [point for point, count in points.items() if count > 1],
        "every worker ends well": [code for code in evidence.exit_codes if code],
    }


def _of_replies(evidence):
    testimony, stored = evidence.testimony, {trial.id: trial.parameters for trial in evidence.main.trials}
    return {
        "a trial keeps its point": [
            trial
            for trial, said in testimony.points.items()
            if any(each != stored.get(trial) for each in said)
        ],
        "a repeated request gets the same trials": [
            said for said in testimony.requests.values() if any(each != said[0] for each in said)
        ],
        "the only refusals are 409 and 503": list(testimony.statuses.keys() - {200, 409, 503}),
        "a 503 has Retry-After": _unequal(testimony.n_without_retry_after, 0),
        "no replica meets an error of its own": evidence.server_errors,
    }


def _of_continuations(evidence):
    def is_whole(asked):
        stored, earlier = evidence.others[asked.name], evidence.main
        found = Counter((*t.parameters.values(), t.value) for t in stored.trials if t.state == "completed")
        allowed = Counter(
            (*t.parameters.values(), t.value + asked.is_rescored)
            for t in earlier.trials
            if t.state == "completed"
        )
        return (
            found <= allowed
            and asked.at_least <= set(stored.values.values())
            and asked.n_kept == len(stored.trials)
        )

    return {
        "the continuations are those that were acknowledged, and not deleted": _unequal(
            sorted(evidence.others), sorted(each.name for each in evidence.continuations)
        ),
        "a continuation has every earlier run, once": [
            each.name
            for each in evidence.continuations
            if each.name in evidence.others and not is_whole(each)
        ],
    }
