"""Carries results to the server, by way of the spool."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from thalweg.backoff import Backoff
from thalweg.client import Client
from thalweg.problems import Conflict, InvalidRequest, NotFound, RequestError, ServerUnavailable
from thalweg.wire import encode
from thalweg.worker.listener import Listener
from thalweg.worker.spool import Spool

_Reply = TypeVar("_Reply")
_OUTAGE_NOTICE_SECONDS = 300.0
_MOST_NOTES = 20


class Connection:
    """A connection that rides out an outage, and mentions it once however many slots are waiting."""

    def __init__(self, client: Client, listener: Listener, backoff: Backoff) -> None:
        self._client = client.with_options(retry_seconds=0)
        self._listener = listener
        self._backoff = Backoff(backoff.seconds, backoff.stop, self._note_outage)
        self._noted_at: float | None = None

    def call(self, request: Callable[[Client], _Reply]) -> _Reply:
        reply = self._backoff.call(lambda: request(self._client))
        noted_at, self._noted_at = self._noted_at, None
        if noted_at is not None:
            self._listener.notice("The server is back.")
        return reply

    def _note_outage(self, error: ServerUnavailable) -> None:
        if self._noted_at is None or time.monotonic() - self._noted_at > _OUTAGE_NOTICE_SECONDS:
            self._noted_at = time.monotonic()
            self._listener.notice(f"{error} Trying again for up to {self._backoff.seconds:g} s.")


class Courier:
    def __init__(self, connection: Connection, spool: Spool | None, listener: Listener) -> None:
        self._connection = connection
        self._spool = spool
        self._listener = listener
        self._spool_has_failed = False
        self._notes: set[str] = set()

    def mention(self, trial: int, notes: Iterable[str]) -> None:
        """What was set aside of a result. The same flaw is likely in every run, so it is said once."""
        for note in notes:
            if note not in self._notes and len(self._notes) < _MOST_NOTES:
                self._notes.add(note)
                self._listener.notice(f"Trial {trial}: {note}")

    def keep(self, body: dict[str, Any]) -> Callable[[], None]:
        """Save a body of `/observe`, and return the call that delivers it."""
        content = encode(body)
        path = self._save(body["trial"], content)
        return lambda: self._deliver(body, content, path)

    def deliver_spooled(self) -> None:
        """What earlier workers left behind."""
        for path, body in self._spool.undelivered() if self._spool else ():
            if body is None:
                self._listener.notice(f"The saved result {path} is damaged. Its trial will be run again.")
            else:
                self._listener.notice(f"Delivering the saved result of trial {body['trial']}.")
                self._deliver(body, encode(body), path)

    def _save(self, trial: int, content: bytes) -> Path | None:
        if self._spool is None:
            return None
        try:
            return self._spool.save(trial, content)
        except OSError as error:
            if not self._spool_has_failed:
                self._spool_has_failed = True
                self._listener.notice(
                    f"Results cannot be saved in {self._spool.folder} ({error.strerror}), so they wait in "
                    "memory while the server is away. Choose another folder with --spool."
                )
            return None

    def _deliver(self, body: dict[str, Any], content: bytes, path: Path | None) -> None:
        try:
            is_taken = self._send(body, content)
        except (RequestError, ServerUnavailable) as error:
            if path is not None:
                trial = body["trial"]
                self._listener.notice(f"The result of trial {trial} is kept for the next start, in {path}")
            if not isinstance(error, NotFound):
                raise
            # A session restored from a backup may lack the trial. If it is gone itself, the next ask says so.
            self._listener.notice(str(error))
        else:
            if self._spool is None or path is None:
                return
            if is_taken or "error" in body:
                self._spool.discard(path)
            else:
                kept = self._spool.set_aside(path)
                self._listener.notice(f"It is kept in {kept}, which `thalweg import` can add as a run.")

    def _send(self, body: dict[str, Any], content: bytes) -> bool:
        """Whether the server now has the run's value."""
        try:
            observation = self._connection.call(lambda client: client._send_result(content))
        except Conflict as conflict:
            run = f" It was {body['value']} at {body.get('parameters')}." if "value" in body else ""
            self._listener.notice(f"The result of trial {body['trial']} was not taken.{run} {conflict}")
            return False
        except InvalidRequest as refusal:
            reduced = _reduce(body, refusal)
            if reduced is None:
                raise
            self._listener.notice(f"Part of the result of trial {body['trial']} was refused: {refusal}")
            return self._send(reduced, encode(reduced)) and "error" not in reduced
        self.mention(body["trial"], observation.notes)
        self._listener.stored(observation)
        return True


def _reduce(body: dict[str, Any], refusal: InvalidRequest) -> dict[str, Any] | None:
    """The most that may still be taken of a refused result. A run's value is too dear to lose for its extras.

    Constraints and the parameters as run are no extras: without them the value would mislead.
    """
    extras = [key for key in ("series", "residuals", "metrics") if key in body]
    blamed = {field.split(".")[0].split("[")[0] for field, _ in refusal.faults}
    for key in extras:
        if key in blamed or not blamed:
            return {name: item for name, item in body.items() if name != key}
    if "error" in body:
        return None
    error = f"the server refused the result (value {body.get('value')}): {refusal}"
    claim: dict[str, Any] = {
        key: body[key] for key in ("session", "trial", "worker", "ticket") if key in body
    }
    return {**claim, "error": error[:2000]}
