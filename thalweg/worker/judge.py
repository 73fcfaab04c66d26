"""Decides whether failed runs are the fault of their points or of this worker."""

import threading
from collections.abc import Callable

from thalweg.client import Client
from thalweg.errors import ModelError, ThalwegError
from thalweg.replies import Session, Trial
from thalweg.result import Result
from thalweg.wire import failure_body
from thalweg.worker.delivery import Connection, Courier
from thalweg.worker.failures import Failure, FailureRecord
from thalweg.worker.leases import Leases
from thalweg.worker.listener import Listener

# Where 40% of the range fails, a sound model starts with this many failures once in 10,000 sessions.
_SUSPICIOUS_STREAK = 10
# The same for when there is nothing more to try, as with a small budget.
_SUSPICIOUS_LAST_STREAK = 4
# More than one, for a model that fails at random.
_CONTROL_RUNS = 3


class BrokenModel(ThalwegError):
    """The worker has stopped, since the model fails here whatever the parameters."""


class Judge:
    def __init__(
        self,
        session: Session,
        record: FailureRecord,
        connection: Connection,
        courier: Courier,
        leases: Leases,
        run_model: Callable[[Trial, threading.Event], Result],
        listener: Listener,
    ) -> None:
        self._session = session.name
        self._record = record
        self._connection = connection
        self._courier = courier
        self._leases = leases
        self._run_model = run_model
        self._listener = listener
        # A user who raises the session's limit expects long streaks. Half of it comes before the pause.
        self._streak_limit = max(_SUSPICIOUS_STREAK, (session.max_consecutive_failures or 0) // 2)
        # Slots that fail during a judgement wait here, so that they take no further trials.
        self._lock = threading.Lock()
        self._verdict: BrokenModel | None = None

    def report(self, failure: Failure) -> None:
        self._courier.keep(failure_body(self._session, failure.lease.trial, failure.error))()
        self._leases.forget(failure.lease)

    def report_held(self) -> None:
        for failure in self._record.take_held():
            self.report(failure)

    def review(self, failure: Failure) -> None:
        """After each failure."""
        with self._lock:
            if self._verdict:
                raise self._verdict
            if (streak := self._record.streak(failure.place)) >= self._streak_limit:
                self._check_model(streak, failure.error)

    def settle(self) -> None:
        """When the server has nothing more to try. It may be waiting for the failures that are held back."""
        with self._lock:
            if self._verdict:
                raise self._verdict
            count, error = self._record.n_held, self._record.held_error()
            if error is not None and count >= _SUSPICIOUS_LAST_STREAK:
                session = self._fetch_session()
                if session.counts.completed or session.counts.failed + count >= session.budget:
                    self._check_model(count, error)
            self.report_held()

    def _check_model(self, streak: int, error: str) -> None:
        """Raise BrokenModel unless the model still runs at a point where it has worked."""
        if self._record.last_success is None and self._record.wait_for_runs():
            self._record.forget_streaks()
            return
        control = self._record.last_success or self._connection.call(self._find_completed_trial)
        if control is None:
            raise self._give_up(f"The model failed {streak} times in a row and has not worked once", error)
        self._listener.notice(f"{streak} runs failed in a row. Checking the model on trial {control.id}.")
        for _ in range(_CONTROL_RUNS):
            if (control_error := self._run_control(control)) is None:
                self._record.forget_streaks()
                self.report_held()
                return
            error = control_error
        cause = f"The model failed {streak} times in a row, and then on trial {control.id}, which had worked"
        raise self._give_up(cause, error)

    def _run_control(self, trial: Trial) -> str | None:
        place = self._record.start_run()
        try:
            with self._leases.interruption() as interrupt:
                self._run_model(trial, interrupt)
            self._record.add_success(trial, place)
        except ModelError as error:
            return str(error)
        finally:
            self._record.end_run(place)
        return None

    def _find_completed_trial(self, client: Client) -> Trial | None:
        best = client.session(self._session).best
        return best or next(client.trials(self._session, state="completed"), None)

    def _fetch_session(self) -> Session:
        return self._connection.call(lambda client: client.session(self._session))

    def _give_up(self, cause: str, error: str) -> BrokenModel:
        held = self._record.take_held()
        # One failure is stored, so that the reason can be seen on the server too.
        if held and not self._fetch_session().counts.failed:
            self.report(held.pop())
        for failure in held:
            self._leases.release(failure.lease)
        returned = f" Trials handed back at no cost to the budget: {len(held)}." if held else ""
        self._verdict = BrokenModel(f"{cause}, so this worker stops.{returned} The last error:\n{error}")
        return self._verdict
