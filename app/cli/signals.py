"""Turns Ctrl-C and a scheduler's signals into an orderly stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# Slurm can send SIGUSR1 or SIGUSR2 ahead of a time limit. Windows has SIGBREAK, and few of the others.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGBREAK")


class StopSignals:
    """The first signal ends the command. Later ones are ignored, lest they cut the clean-up short."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self.exit_code = 0
        self._is_deferred = False
        for name in _STOP_SIGNALS:
            number = getattr(signal, name, None)
            is_under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number and not is_under_nohup:
                signal.signal(number, self._handle)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Within this, a signal only sets `stop`. Elsewhere it raises SystemExit."""
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self.exit_code:
            return
        self.exit_code = 128 + number
        self.stop.set()
        if not self._is_deferred:
            raise SystemExit(self.exit_code)
