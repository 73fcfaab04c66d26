"""Why a request is refused. The API turns each of these into a problem document."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

_MOST_IN_MESSAGE = 5


@dataclass(frozen=True)
class Fault:
    """One thing to fix."""

    field: str
    message: str
    value: Any = None

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


def in_brief(faults: Sequence[Fault]) -> str:
    return "; ".join(map(str, faults[:_MOST_IN_MESSAGE]))


class Refusal(Exception):
    status: ClassVar[int]
    code: ClassVar[str]

    def __init__(self, detail: str, faults: Sequence[Fault] = ()) -> None:
        super().__init__(detail)
        self.faults = faults


class Malformed(Refusal):
    status, code = 400, "malformed"


class Unauthorized(Refusal):
    status, code = 401, "unauthorized"


class Forbidden(Refusal):
    status, code = 403, "forbidden"


class NotFound(Refusal):
    status, code = 404, "not-found"


class UnknownSession(NotFound):
    code = "unknown-session"


class UnknownTrial(NotFound):
    code = "unknown-trial"


class NoSeries(NotFound):
    code = "no-series"


class Stalled(Refusal):
    status, code = 408, "stalled"


class Conflict(Refusal):
    status, code = 409, "conflict"


class StaleTicket(Conflict):
    code = "stale-ticket"


class TooLarge(Refusal):
    status, code = 413, "too-large"


class Invalid(Refusal):
    status, code = 422, "invalid"

    def __init__(self, *faults: Fault, advice: str = "") -> None:
        lines = [str(fault) for fault in faults[:_MOST_IN_MESSAGE]]
        if len(faults) > _MOST_IN_MESSAGE:
            lines.append(f"... and {len(faults) - _MOST_IN_MESSAGE} more")
        super().__init__("\n".join([*lines, advice]).strip(), faults)


class UnreadableState(Refusal):
    status, code = 500, "unreadable-state"

    def __init__(self, session: str, cause: object) -> None:
        super().__init__(
            f"The stored state of session {session!r} cannot be used ({str(cause)[:500]}). "
            "Its trials are safe: restore a backup, or export them and import them into a new session."
        )


class Unavailable(Refusal):
    status, code = 503, "unavailable"
