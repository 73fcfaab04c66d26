"""The worker: slots that each ask for a trial, run the model and report, until the session ends."""

import threading
import time
import uuid
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from thalweg.backoff import Backoff
from thalweg.client import Client
from thalweg.errors import ModelError, RunInterrupted
from thalweg.problems import NotFound, ServerUnavailable
from thalweg.replies import Session, Suggestion, Trial
from thalweg.result import Result, for_session
from thalweg.wire import result_body
from thalweg.worker.delivery import Connection, Courier
from thalweg.worker.failures import Failure, FailureRecord
from thalweg.worker.judge import BrokenModel, Judge
from thalweg.worker.leases import HeldTrial, Leases, process_name, release_orphans
from thalweg.worker.listener import Listener
from thalweg.worker.sameness import SamenessWatch
from thalweg.worker.spool import Spool

LEASE_SECONDS = 60.0
OUTAGE_SECONDS = 3600.0
_LONG_POLL_SECONDS = 20.0
_HOLDING_POLL_SECONDS = 1.0
# Time to end the models and hand their trials back, well inside the 30 s that Slurm gives.
_SHUTDOWN_SECONDS = 10.0
_LINGER_SECONDS = 4.0
_BRIEF_LINGER_SECONDS = 0.5
_STOP_CHECK_SECONDS = 0.1


class Runner(Protocol):
    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result: ...


@dataclass(frozen=True)
class WorkerOptions:
    name: str | None = None
    spool: Path | None = None
    lease_seconds: float = LEASE_SECONDS
    outage_seconds: float = OUTAGE_SECONDS
    # What each trial records of the model's files.
    model_digest: str | None = None
    # The model is known to have worked here, so no failure need be held back.
    proven: bool = False
    # Whether to wait when failures have paused the session, in the hope that somebody resumes it.
    waits_out_failures: bool = True
    # Whether to stop when the first runs all give the same result, or only to warn.
    stops_without_effect: bool = False
    listener: Listener = field(default_factory=Listener)
    stop: threading.Event = field(default_factory=threading.Event)


class Worker:
    def __init__(self, client: Client, session: Session, model: Runner, options: WorkerOptions) -> None:
        self._session = session.name
        self._definition = session.json
        self._model = model
        self._options = options
        self._name = options.name or process_name()
        self._listener = options.listener
        self._connection = Connection(client, options.listener, Backoff(options.outage_seconds, options.stop))
        spool = Spool(options.spool, session) if options.spool else None
        self._courier = Courier(self._connection, spool, options.listener)
        self._leases = Leases(client, session.name, options.lease_seconds)
        self._failures = FailureRecord(proven=options.proven)
        self._judge = Judge(
            session,
            self._failures,
            self._connection,
            self._courier,
            self._leases,
            self._run_model,
            options.listener,
        )
        self._sameness = SamenessWatch(
            session, self._connection, options.listener, stops=options.stops_without_effect
        )
        self._slots: list[threading.Thread] = []
        # Those in a long poll, which a stop does not sit out.
        self._idle: set[threading.Thread] = set()
        self._errors: list[BaseException] = []
        self._is_paused = False

    def run_here(self) -> None:
        """One slot, in the calling thread."""
        with self._leases.kept_alive():
            self._recover()
            self._run_slot(self._name)
            self._release_held_failures()
        self._raise_first_error()

    def run(self, slots: Callable[[], int]) -> None:
        """Slots in threads, so the model must do its work in other processes. Their number may grow."""
        with self._leases.kept_alive():
            self._recover()
            while not self._options.stop.is_set():
                while len(self._slots) < slots():
                    self._add_slot(f"{self._name}.{len(self._slots) + 1}" if slots() > 1 else self._name)
                # After an error, runs in progress go on to their end, and reach the spool at least.
                if self._join_slots(_STOP_CHECK_SECONDS, but_for=self._idle if self._errors else ()):
                    break
            self._leases.interrupt_all()
            self._join_slots(_SHUTDOWN_SECONDS, but_for=self._idle)
            self._release_held_failures()
            # A trial that was just handed back goes to the next long poll, which may be one of ours.
            self._join_slots(_LINGER_SECONDS if self._leases.has_released else _BRIEF_LINGER_SECONDS)
        self._raise_first_error()

    @property
    def _is_closing(self) -> bool:
        return self._options.stop.is_set() or bool(self._errors)

    def _add_slot(self, name: str) -> None:
        self._slots.append(threading.Thread(target=self._run_slot, args=(name,), name=name, daemon=True))
        self._slots[-1].start()

    def _join_slots(self, seconds: float, but_for: Container[threading.Thread] = ()) -> bool:
        """Whether they have ended in time."""
        deadline = time.monotonic() + seconds
        while left := [slot for slot in self._slots if slot.is_alive() and slot not in but_for]:
            if time.monotonic() >= deadline:
                return False
            left[0].join(_STOP_CHECK_SECONDS)
        return True

    def _recover(self) -> None:
        try:
            self._courier.deliver_spooled()
            if count := self._connection.call(lambda client: release_orphans(client, self._session)):
                self._listener.notice(f"Trials taken over from a worker that was killed here: {count}.")
        except ServerUnavailable as error:
            self._errors.append(error)

    def _release_held_failures(self) -> None:
        for failure in self._failures.take_held():
            self._leases.release(failure.lease)

    def _raise_first_error(self) -> None:
        for error in self._errors:
            # A stop cuts retries short, and that is no error.
            if not (self._options.stop.is_set() and isinstance(error, ServerUnavailable)):
                raise error

    def _run_slot(self, name: str) -> None:
        try:
            while (trial := self._next_trial(name)) is not None:
                self._run_trial(self._leases.hold(trial))
        except RunInterrupted:
            pass
        except BaseException as error:
            self._errors.append(error)
            if isinstance(error, BrokenModel | NotFound):
                self._leases.interrupt_all()

    def _next_trial(self, name: str) -> Trial | None:
        wait = 0.0
        while not self._is_closing:
            asked_at = time.monotonic()
            suggestion = self._ask(name, wait)
            self._note_pause(suggestion.status == "paused")
            if suggestion.trials:
                return suggestion.trials[0]
            if self._failures.n_held and not self._failures.n_running:
                self._judge.settle()
            if suggestion.status == "finished":
                break
            if wait and time.monotonic() - asked_at < wait / 2:  # A server that will not hold the request.
                self._options.stop.wait(min(suggestion.retry_after or 1.0, wait))
            wait = _HOLDING_POLL_SECONDS if self._failures.n_held else _LONG_POLL_SECONDS
        return None

    def _ask(self, name: str, wait: float) -> Suggestion:
        request_id = uuid.uuid4().hex
        seconds = self._options.lease_seconds
        if wait == _LONG_POLL_SECONDS:
            self._idle.add(threading.current_thread())
        try:
            return self._connection.call(
                lambda client: client.suggest(
                    self._session, worker=name, wait=wait, lease_seconds=seconds, request_id=request_id
                )
            )
        finally:
            self._idle.discard(threading.current_thread())

    def _note_pause(self, is_paused: bool) -> None:
        was_paused, self._is_paused = self._is_paused, is_paused
        if is_paused and not was_paused:
            session = self._connection.call(lambda client: client.session(self._session))
            if session.pause_reason == "failures" and not self._options.waits_out_failures:
                raise BrokenModel(
                    f"{session.max_consecutive_failures} runs failed in a row, so the session is paused. "
                    "If that is to be expected, raise max_consecutive_failures in the study. "
                    f"The last error:\n{session.last_error}"
                )
            self._listener.paused(session)

    def _run_trial(self, lease: HeldTrial) -> None:
        place = self._failures.start_run()
        try:
            result = self._run_model(lease.trial, lease.interrupt)
        except ModelError as error:
            failure = Failure(lease, str(error) or "the model failed", place)
            is_held = self._failures.add_failure(failure)
            self._listener.failed(lease.trial, failure.error)
            if not is_held:
                self._judge.report(failure)
            self._judge.review(failure)
        except BaseException as error:
            self._failures.end_run(place)
            self._leases.release(lease)
            if not isinstance(error, RunInterrupted):
                raise
        else:
            self._failures.add_success(lease.trial, place)
            body = result_body(self._session, lease.trial, result, self._options.model_digest)
            deliver = self._courier.keep(body)
            self._courier.mention(lease.trial.id, result.notes)
            self._judge.report_held()
            deliver()
            self._leases.forget(lease)
            self._sameness.review()

    def _run_model(self, trial: Trial, interrupt: threading.Event) -> Result:
        if not self._is_closing:
            try:
                result = self._model.run(trial.parameters, trial=trial.id, stop=interrupt)
                return for_session(result, self._definition)
            except ModelError:
                # The signal that stops the worker may have reached the model too, which is no failure.
                if not self._options.stop.is_set():
                    raise
        raise RunInterrupted("the worker is stopping")
