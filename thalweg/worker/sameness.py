"""Notices that a session's first runs all give the very same result, as when a template is never read."""

import threading
from dataclasses import dataclass

from thalweg.client import Client
from thalweg.errors import ThalwegError
from thalweg.replies import Session, Trial
from thalweg.worker.delivery import Connection
from thalweg.worker.listener import Listener

_POINTS_TO_WARN = 4
# A plateau looks just the same, so the search gets a fifth of its budget to find the edge, within these.
_POINTS_TO_STOP = (8, 20)

LIKELY_CAUSE = (
    "The parameters may not be reaching the model: does it read the very file that the template writes? "
    "`thalweg check STUDY --each` shows which parameters have an effect."
)


class NoEffect(ThalwegError):
    """The worker has stopped, since the parameters seem to change nothing."""


@dataclass(frozen=True)
class Sameness:
    n_points: int
    shown: str
    # Metrics or constraints that move may show that the model responds, or may be formulas of the parameters.
    is_whole: bool

    def __str__(self) -> str:
        return f"All {self.n_points} points so far gave exactly {self.shown}."


def _sameness(client: Client, session: Session) -> Sameness | None:
    """None as soon as two trials differ in their value, or in an objective."""

    def aims(trial: Trial) -> list[float | None]:
        return [trial.metrics.get(name) for name in session.objectives] or [trial.value]

    first: Trial | None = None
    points, is_whole = set(), True
    for trial in client.trials(session.name, state="completed"):
        first = first or trial
        if aims(trial) != aims(first):
            return None
        points.add(tuple(sorted(trial.parameters.items())))
        is_whole &= (trial.metrics, trial.constraints) == (first.metrics, first.constraints)
    if first is None:
        return None
    return Sameness(len(points), " and ".join(f"{aim:.10g}" for aim in aims(first)), is_whole)


def suspicious_sameness(client: Client, session: Session) -> Sameness | None:
    found = _sameness(client, session)
    return found if found and found.is_whole and found.n_points >= _POINTS_TO_WARN else None


class SamenessWatch:
    """Looks at the whole session, since on a cluster each worker sees few of its runs.

    It stops only a worker that was there before the limit was reached. Starting again says "go on".
    """

    def __init__(self, session: Session, connection: Connection, listener: Listener, *, stops: bool) -> None:
        self._session = session
        self._connection = connection
        self._listener = listener
        fewest, most = _POINTS_TO_STOP
        self._limit = min(max(fewest, session.budget // 5), most)
        self._stops = stops
        self._has_warned = False
        self._is_over = session.counts.completed >= self._limit
        self._lock = threading.Lock()

    def review(self) -> None:
        """After each result that is stored. Raises NoEffect."""
        with self._lock:
            if self._is_over:
                return
            found = self._connection.call(lambda client: _sameness(client, self._session))
            if found is None:
                self._is_over = True
            elif self._stops and found.is_whole and self._limit <= found.n_points < self._session.budget:
                self._is_over = True
                raise NoEffect(
                    f"{found} This worker stops, so that no more runs are wasted.\n{LIKELY_CAUSE}\n"
                    "Once that is mended, give the study a new name, to leave these runs behind. "
                    "If the value really is the same over most of the range, run the same command again: "
                    "it will search on."
                )
            elif found.n_points >= _POINTS_TO_WARN and not self._has_warned:
                self._has_warned, self._is_over = True, not (self._stops and found.is_whole)
                self._listener.notice(f"Warning: {found} {LIKELY_CAUSE}")
            elif self._has_warned and not found.is_whole:
                self._is_over = True
