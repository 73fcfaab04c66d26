"""How a request to the server can go wrong."""

from collections.abc import Sequence

from thalweg.errors import ThalwegError


class ServerUnavailable(ThalwegError):
    """The server gave no answer, or failed. The same request may work later."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class RequestError(ThalwegError):
    """The request was refused, and would be again. `faults` pairs each field to fix with what is wrong."""

    def __init__(
        self, message: str, status: int | None = None, faults: Sequence[tuple[str, str]] = ()
    ) -> None:
        super().__init__(message)
        self.status = status
        self.faults = list(faults)


class InvalidRequest(RequestError):
    """400, 413 or 422."""


class AccessDenied(RequestError):
    """401 or 403."""


class NotFound(RequestError):
    """There is no such session or trial, or the trial has no series."""


class Conflict(RequestError):
    """409: the server has something else under that name, and keeps it."""
