"""Tries a request again while the server is away."""

import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from thalweg.problems import ServerUnavailable

_Reply = TypeVar("_Reply")
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 10.0
# Not the global generator, which the user's model may have seeded.
_jitter = random.SystemRandom()


@dataclass(frozen=True)
class Backoff:
    """Gives up `seconds` after the first failure, or when `stop` is set. There is always a first try."""

    seconds: float
    stop: threading.Event = field(default_factory=threading.Event)
    on_outage: Callable[[ServerUnavailable], None] = lambda error: None

    def call(self, request: Callable[[], _Reply]) -> _Reply:
        deadline = None
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                return request()
            except ServerUnavailable as error:
                if deadline is None:
                    deadline = time.monotonic() + self.seconds
                else:
                    # One failure is no news: it may be an idle connection that the server has closed.
                    self.on_outage(error)
                left = deadline - time.monotonic()
                # Jitter keeps a cluster's workers from all coming back at the same moment.
                delay = max(pause, error.retry_after or 0) * _jitter.uniform(1.0, 1.3)
                if left <= 0 or self.stop.wait(min(delay, left)):
                    raise
            pause = min(1.6 * pause, _LONGEST_PAUSE_SECONDS)
