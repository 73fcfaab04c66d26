"""A typed client for the HTTP API."""

import copy
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self
from urllib.parse import quote

from thalweg import replies, wire
from thalweg.backoff import Backoff
from thalweg.problems import InvalidRequest
from thalweg.replies import ImportSummary, Observation, Session, Suggestion, Trial, TrialState
from thalweg.result import Result
from thalweg.transport import Transport

DEFAULT_SERVER = "http://127.0.0.1:8000"


class Client:
    """Threads may share one. Every call is safe to repeat, and is repeated while the server is away.

    `server`, `token` and `ca_file` default to THALWEG_SERVER, THALWEG_TOKEN and THALWEG_CA_FILE. A call
    raises ServerUnavailable after `retry_seconds` without success, and RequestError at once if it is refused.
    `timeout` is how long one try waits for its answer.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        retry_seconds: float = 60.0,
        timeout: float = 120.0,
    ) -> None:
        self._transport = Transport(
            (server or os.environ.get("THALWEG_SERVER") or DEFAULT_SERVER).strip(),
            (os.environ.get("THALWEG_TOKEN", "") if token is None else token).strip(),
            ca_file or os.environ.get("THALWEG_CA_FILE"),
        )
        self._backoff = Backoff(retry_seconds)
        self._timeout = timeout

    @property
    def server(self) -> str:
        return self._transport.address

    def with_options(self, *, retry_seconds: float | None = None, timeout: float | None = None) -> Self:
        """A client with other limits, on the same connections."""
        other = copy.copy(self)
        other._backoff = self._backoff if retry_seconds is None else Backoff(retry_seconds)
        other._timeout = self._timeout if timeout is None else timeout
        return other

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def create_session(
        self, name: str, *, parameters: Sequence[Mapping[str, Any]], budget: int, **settings: Any
    ) -> Session:
        """Create a session, or get the one that has this very definition.

        `settings` are the other fields of `POST /sessions`: direction, algorithm, seed, noisy,
        linear_constraints and max_consecutive_failures.
        """
        body = {"name": name, "parameters": parameters, "budget": budget, **settings}
        return replies.read_session(self._call("POST", "/sessions", body))

    def sessions(self) -> list[Session]:
        return [replies.read_session(each) for each in self._call("GET", "/sessions")["sessions"]]

    def session(self, name: str) -> Session:
        return replies.read_session(self._call("GET", _path(name)))

    def update_session(self, name: str, **changes: int | bool | None) -> Session:
        """Change `budget`, `paused` or `max_consecutive_failures`."""
        return replies.read_session(self._call("PATCH", _path(name), changes))

    def delete_session(self, name: str) -> None:
        self._backoff.call(lambda: self._transport.open("DELETE", _path(name), timeout=self._timeout))

    def suggest(
        self,
        session: str,
        *,
        worker: str | None = None,
        count: int = 1,
        wait: float = 0.0,
        lease_seconds: float | None = None,
        request_id: str | None = None,
    ) -> Suggestion:
        """Up to `count` trials. The server waits up to `wait` seconds for one."""
        body = {"session": session, "worker": worker, "count": count, "wait": wait}
        body |= {"lease_seconds": lease_seconds, "request_id": request_id or uuid.uuid4().hex}
        reply = self.with_options(timeout=self._timeout + wait)._call("POST", "/suggest", body)
        return replies.read_suggestion(reply, worker)

    def observe(
        self,
        session: str,
        trial: Trial | int,
        value: float | Result | None = None,
        *,
        error: str | None = None,
        **details: Any,
    ) -> Observation:
        """Report a value, a Result, or an `error`. It is durable once this returns.

        `details` are the other fields of a Result: metrics, constraints, residuals and parameters.
        """
        if error is not None:
            # The server refuses a value beside the error, and says why.
            others = details if value is None else {"value": value, **details}
            return self._send_result(wire.encode(wire.failure_body(session, trial, error) | others))
        result = value if isinstance(value, Result) else Result(value)  # type: ignore[arg-type]
        return self._send_result(wire.encode(wire.result_body(session, trial, replace(result, **details))))

    def _send_result(self, content: bytes) -> Observation:
        """Also for the worker, which encodes a result once for both its spool and the server."""
        return replies.read_observation(self._call("POST", "/observe", content))

    def heartbeat(self, session: str, trial: Trial | int) -> bool:
        """Extend the trial's lease. False if its result is no longer wanted."""
        return bool(self._call("POST", "/heartbeat", wire.trial_body(session, trial))["wanted"])

    def release(self, session: str, trial: Trial | int) -> None:
        """Hand a trial back, at no cost to its attempts."""
        self._call("POST", "/release", wire.trial_body(session, trial))

    def trials(self, session: str, *, state: TrialState | None = None, after: int = 0) -> Iterator[Trial]:
        """In the order of their ids, fetched a page at a time, without residuals."""
        query = {"state": state, "after": after}
        while query["after"] is not None:
            page = self._call("GET", f"{_path(session)}/trials", query=query)
            yield from map(replies.read_trial, page["trials"])
            query["after"] = page["next"]

    def trial(self, session: str, trial: int) -> Trial:
        """One trial, with its residuals."""
        return replies.read_trial(self._call("GET", f"{_path(session)}/trials/{trial:d}"))

    def export_csv(self, session: str) -> Iterator[bytes]:
        """The archive as UTF-8 CSV, in chunks. A download that breaks off raises ServerUnavailable."""
        return self._download(f"{_path(session)}/trials.csv")

    def import_trials(
        self,
        session: str,
        trials: Iterable[Mapping[str, Any] | Trial] | bytes,
        *,
        skip_bad_rows: bool = False,
        value_column: str | None = None,
        negate: bool = False,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
    ) -> ImportSummary:
        """Add past runs: Trials, dicts with `parameters` and `value`, or the bytes of a CSV or JSON file.

        A row without a value is queued to be run. The last four arguments are for CSV.
        """
        if not isinstance(trials, bytes):
            trials = wire.encode({"trials": [row.json if isinstance(row, Trial) else row for row in trials]})
        query = {"skip_bad_rows": skip_bad_rows, "value_column": value_column, "negate": negate}
        query |= {"decimal": decimal, "encoding": encoding}
        # Given no type, the server tells CSV from JSON by the content.
        reply = self._call(
            "POST", f"{_path(session)}/trials", trials, query=query, content_type="application/octet-stream"
        )
        return replies.read_import_summary(reply)

    def algorithms(self) -> dict[str, dict[str, Any]]:
        """By name: each one's `summary`, and its `options` as a JSON Schema."""
        return {each["name"]: each for each in self._call("GET", "/algorithms")["algorithms"]}

    def health(self) -> dict[str, Any]:
        """The server's `status` and `version`."""
        return self._call("GET", "/health")

    def access(self) -> dict[str, Any]:
        """The token's `role`, and the one `session` that it is good for, if so."""
        return self._call("GET", "/access")

    def metrics(self) -> str:
        """In Prometheus's text format."""
        return b"".join(self._download("/metrics")).decode()

    def _call(
        self, method: str, path: str, body: Mapping[str, Any] | bytes | None = None, **options: Any
    ) -> dict[str, Any]:
        content = wire.encode(body) if isinstance(body, Mapping) else body

        def attempt() -> dict[str, Any]:
            response = self._transport.open(method, path, timeout=self._timeout, content=content, **options)
            return self._transport.document(response)

        return self._backoff.call(attempt)

    def _download(self, path: str) -> Iterator[bytes]:
        response = self._backoff.call(
            lambda: self._transport.open("GET", path, timeout=self._timeout, stream=True)
        )
        return self._transport.chunks(response)


def _path(session: str) -> str:
    # These would be read as steps of the path, and so reach another session or route.
    if session in ("", ".", "..") or "/" in session:
        fault = ("name", f"{session!r} cannot be a session's name. Use one with no '/', and not only dots.")
        raise InvalidRequest(fault[1], faults=[fault])
    return "/sessions/" + quote(session, safe="", errors="replace")
