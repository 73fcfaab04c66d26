"""A typed client for the HTTP API."""

import copy
import io
import math
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Literal, Self
from urllib.parse import quote

from thalweg import replies, wire
from thalweg.backoff import Backoff
from thalweg.problems import InvalidRequest, NotFound
from thalweg.replies import ImportSummary, Observation, Session, Suggestion, Trial, TrialState
from thalweg.result import Result, sound_series
from thalweg.transport import Transport

DEFAULT_SERVER = "http://127.0.0.1:8000"

# Beyond this, a server takes a body only if it is announced as large.
_USUAL_BODY_BYTES = 64 * 2**20
_CHUNK_BYTES = 2**20
# What a server may need, beyond `timeout`, to check and store each byte of a file.
_SECONDS_A_BYTE = 1e-6


class Client:
    """Threads may share one. Every call is safe to repeat, and is repeated while the server is away.

    `server`, `token` and `ca_file` default to THALWEG_SERVER, THALWEG_TOKEN and THALWEG_CA_FILE. A call
    raises ServerUnavailable after `retry_seconds` without success, and RequestError at once if it is refused.
    `timeout` is how long one try waits for its answer.

        with Client("http://node7:8000") as client:
            client.create_session("fulda", parameters=[{"name": "k", "low": 5, "high": 600}], budget=50)
            for trial in client.suggest("fulda").trials:
                client.observe("fulda", trial, run_model(trial.parameters))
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
        linear_constraints, objectives, continues and the rest.
        """
        body = {"name": name, "parameters": parameters, "budget": budget, **settings}
        return replies.read_session(self._call("POST", "/sessions", body))

    def continue_session(
        self, definition: Mapping[str, Any], rescored: Iterable[tuple[int, Result | None]] | None = None
    ) -> Session:
        """Create the session of a `definition` that has `continues`, with the earlier runs that still hold.

        If they are to be scored otherwise, `rescored` gives each one's id and new result, in the order of
        their ids; None leaves a run out. The reply's `continued` counts the runs kept and left out.
        """
        if rescored is None:
            return self.create_session(**definition)
        # In a file first, so that a retry need not score them again.
        with tempfile.TemporaryFile() as body:
            body.write(b'{"session": %s, "rescored": [' % wire.encode(definition))
            for place, (trial, result) in enumerate(rescored):
                row = {"trial": trial, **(wire.result_fields(result) if result else {})}
                body.write((b",\n" if place else b"\n") + wire.encode(row))
            body.write(b"]}")
            return replies.read_session(self._upload("/continuations", body))

    def sessions(self) -> list[Session]:
        return [replies.read_session(each) for each in self._call("GET", "/sessions")["sessions"]]

    def session(self, name: str) -> Session:
        return replies.read_session(self._call("GET", _path(name)))

    def update_session(self, name: str, **changes: int | bool | None) -> Session:
        """Change `budget`, `paused`, `max_consecutive_failures` or `max_series_megabytes`."""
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

        `details` are the other fields of a Result: metrics, constraints, residuals, parameters and series.
        """
        if error is not None:
            # The server refuses a value beside the error, and says why.
            others = details if value is None else {"value": value, **details}
            return self._send_result(wire.encode(wire.failure_body(session, trial, error) | others))
        result = value if isinstance(value, Result) else Result(value)
        return self._send_result(wire.encode(wire.result_body(session, trial, replace(result, **details))))

    def _send_result(self, content: bytes) -> Observation:
        """Also for the worker, which encodes a result once for both its spool and the server."""
        query = {"large": len(content) > _USUAL_BODY_BYTES or None}
        return replies.read_observation(self._call("POST", "/observe", content, query=query))

    def heartbeat(self, session: str, trial: Trial | int) -> bool:
        """Extend the trial's lease. False if its result is no longer wanted."""
        return bool(self._call("POST", "/heartbeat", wire.trial_body(session, trial))["wanted"])

    def release(self, session: str, trial: Trial | int) -> None:
        """Hand a trial back, at no cost to its attempts."""
        self._call("POST", "/release", wire.trial_body(session, trial))

    def trials(self, session: str, *, state: TrialState | None = None, after: int = 0) -> Iterator[Trial]:
        """In the order of their ids, fetched a page at a time, without residuals and series."""
        query = {"state": state, "after": after}
        while query["after"] is not None:
            page = self._call("GET", f"{_path(session)}/trials", query=query)
            yield from map(replies.read_trial, page["trials"])
            query["after"] = page["next"]

    def trial(self, session: str, trial: int) -> Trial:
        """One trial, with its residuals."""
        return replies.read_trial(self._call("GET", f"{_path(session)}/trials/{trial:d}"))

    def series(self, session: str, trial: int) -> dict[str, dict[str, Any]]:
        """A trial's series by name, each with `values` and whatever else was reported, in lists.

        Raises NotFound if it has none.
        """
        return self._get(f"{_path(session)}/trials/{trial:d}/series")

    def result(self, session: str, trial: int) -> Result:
        """All that was stored of a completed trial. Its `parameters` are the whole point, as run."""
        found = replies.read_trial(self._get(f"{_path(session)}/trials/{trial:d}", derived=False))
        if found.state != "completed":
            raise NotFound(f"Trial {trial} of session {session!r} has no result: it is {found.state}.")
        return Result(
            value=found.value,
            metrics={name: each for name, each in found.metrics.items() if each is not None},
            constraints={name: each for name, each in found.constraints.items() if each is not None},
            residuals=[math.nan if each is None else each for each in found.residuals or ()] or None,
            parameters=found.parameters,
            series=sound_series(self.series(session, trial), []) if found.has_series else None,
        )

    def front(self, session: str) -> list[Trial]:
        """The feasible trials that no other beats, from the best in the first objective to the worst."""
        return [replies.read_trial(each) for each in self._get(f"{_path(session)}/front")["trials"]]

    def export_csv(self, session: str, *, front: bool = False) -> Iterator[bytes]:
        """The archive, or its front, as UTF-8 CSV in chunks. One that breaks off raises ServerUnavailable."""
        return self._download(f"{_path(session)}/trials.csv", front=front or None)

    def export_json(self, session: str, *, front: bool = False) -> Iterator[bytes]:
        """As `export_csv`, with residuals and series too. `import_trials` takes it."""
        return self._download(f"{_path(session)}/trials.json", front=front or None)

    def export_series_csv(self, session: str, trial: int) -> Iterator[bytes]:
        return self._download(f"{_path(session)}/trials/{trial:d}/series.csv")

    def import_trials(
        self,
        session: str,
        trials: Iterable[Mapping[str, Any] | Trial] | bytes | os.PathLike[str],
        *,
        skip_bad_rows: bool = False,
        value_column: str | None = None,
        negate: bool = False,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
    ) -> ImportSummary:
        """Add past runs: Trials, dicts with `parameters` and `value`, or a CSV or JSON file's bytes or Path.

        A row without a value is queued to be run. The last four arguments are for CSV.
        """
        body: IO[bytes]
        if isinstance(trials, os.PathLike):
            body = Path(trials).open("rb")  # noqa: SIM115
        elif isinstance(trials, bytes):
            body = io.BytesIO(trials)
        else:
            body = io.BytesIO(
                wire.encode({"trials": [row.json if isinstance(row, Trial) else row for row in trials]})
            )
        query = {"skip_bad_rows": skip_bad_rows, "value_column": value_column, "negate": negate}
        query |= {"decimal": decimal, "encoding": encoding}
        with body:
            query["large"] = body.seek(0, os.SEEK_END) > _USUAL_BODY_BYTES or None
            # Given no type, the server tells CSV from JSON by the content.
            reply = self._upload(
                f"{_path(session)}/trials", body, query=query, content_type="application/octet-stream"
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

    def _report(self, session: str) -> Iterator[bytes]:
        return self._download(f"{_path(session)}/report")

    def _get(self, path: str, **query: Any) -> dict[str, Any]:
        return self._call("GET", path, query=query)

    def _upload(self, path: str, body: IO[bytes], **options: Any) -> dict[str, Any]:
        length = body.seek(0, os.SEEK_END)
        timeout = self._timeout + _SECONDS_A_BYTE * length

        def attempt() -> dict[str, Any]:
            body.seek(0)
            chunks = iter(lambda: body.read(_CHUNK_BYTES), b"")
            response = self._transport.open(
                "POST", path, timeout=timeout, content=chunks, length=length, **options
            )
            return self._transport.document(response)

        return self._backoff.call(attempt)

    def _download(self, path: str, **query: Any) -> Iterator[bytes]:
        response = self._backoff.call(
            lambda: self._transport.open("GET", path, timeout=self._timeout, query=query, stream=True)
        )
        return self._transport.chunks(response)


def _path(session: str) -> str:
    # These would be read as steps of the path, and so reach another session or route.
    if session in ("", ".", "..") or "/" in session:
        fault = ("name", f"{session!r} cannot be a session's name. Use one with no '/', and not only dots.")
        raise InvalidRequest(fault[1], faults=[fault])
    return "/sessions/" + quote(session, safe="", errors="replace")
