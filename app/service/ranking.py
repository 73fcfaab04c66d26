"""Keeps a session's best trial up to date, and with several objectives its front."""

import numpy as np
from sqlalchemy import Connection

from app.store import sessions, trials
from app.store.records import SessionRecord, TrialRecord
from optim_core import pareto


class Ranking:
    """Lives as long as one change to a session."""

    def __init__(self, connection: Connection, session: SessionRecord) -> None:
        self._connection, self._session = connection, session
        # Rows as the front is stored: a trial's id, then its costs. They keep the order of the results.
        self._entrants: list[list[float]] = []

    def enter(self, trial: TrialRecord) -> None:
        """A feasible result. With several objectives, it counts from the next `settle`."""
        session = self._session
        if session.objectives:
            self._entrants.append(
                [trial.id, *pareto.costs_of(session.objectives, [trial.metrics])[0].tolist()]
            )
        # One lucky draw proves nothing: the engine's recommendation moves a noisy session's best.
        elif session.best_id is None or (not session.noisy and self._beats_best(trial)):
            session.best_id, session.best_value = trial.id, trial.value

    def _beats_best(self, trial: TrialRecord) -> bool:
        sign, best = pareto.sign(self._session.direction), self._session.best_value
        return trial.value is not None and (
            best is None or bool(pareto.beats(sign * trial.value, sign * best))
        )

    def settle(self) -> None:
        if not self._entrants:
            return
        session = self._session
        before = sessions.front(self._connection, session.id)
        rows, self._entrants = before + self._entrants, []
        costs = np.array(rows)[:, 1:]
        if len(rows) == len(before) + 1 and pareto.beats(costs[:-1], costs[-1]).any():
            return
        members = np.sort(pareto.front(costs))
        if (front := [rows[place] for place in members]) != before:
            sessions.save_front(self._connection, session.id, front)
            session.best_id = int(front[pareto.best(costs[members]) or 0][0])

    def clear(self) -> None:
        """No result so far is feasible."""
        session, self._entrants = self._session, []
        trials.mark_all_infeasible(self._connection, session.id)
        sessions.save_front(self._connection, session.id, [])
        session.best_id = session.best_value = None


def front_ids(connection: Connection, session: SessionRecord) -> list[int]:
    """From the best in the first objective to the worst. With one objective, the front is the best trial."""
    if not session.objectives:
        return [] if session.best_id is None else [session.best_id]
    rows = sessions.front(connection, session.id)
    return [int(row[0]) for row in sorted(rows, key=lambda row: row[1:])]
