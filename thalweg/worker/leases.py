"""Keeps a worker's trials alive with heartbeats, and hands back those that it will not finish."""

import contextlib
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from thalweg.client import Client
from thalweg.problems import Conflict, NotFound, RequestError, ServerUnavailable
from thalweg.replies import Trial

_BEATS_PER_LEASE = 4
# One after another, a thousand heartbeats would take longer than their leases.
_BEATS_AT_ONCE = 16
_REQUEST_SECONDS = 10.0
_RELEASE_RETRY_SECONDS = 1.0


@dataclass(eq=False)
class HeldTrial:
    trial: Trial
    # Ends the run: the worker is stopping, or nobody wants the result any more.
    interrupt: threading.Event = field(default_factory=threading.Event)


class Leases:
    def __init__(self, client: Client, session: str, seconds: float) -> None:
        self._client = client.with_options(retry_seconds=0, timeout=_REQUEST_SECONDS)
        self.has_released = False
        self._session = session
        self._seconds = seconds
        self._held: set[HeldTrial] = set()
        self._other_runs: set[threading.Event] = set()
        self._interrupted = False
        self._lock = threading.Lock()

    def hold(self, trial: Trial) -> HeldTrial:
        lease = HeldTrial(trial)
        with self._lock:
            self._held.add(lease)
            if self._interrupted:
                lease.interrupt.set()
        return lease

    def forget(self, lease: HeldTrial) -> None:
        with self._lock:
            self._held.discard(lease)

    def release(self, lease: HeldTrial) -> None:
        """If the server cannot be told, the lease runs out by itself."""
        self.forget(lease)
        self.has_released = True
        client = self._client.with_options(retry_seconds=_RELEASE_RETRY_SECONDS)
        with contextlib.suppress(RequestError, ServerUnavailable):
            client.release(self._session, lease.trial)

    def interrupt_all(self) -> None:
        with self._lock:
            self._interrupted = True
            for lease in self._held:
                lease.interrupt.set()
            for interrupt in self._other_runs:
                interrupt.set()

    @contextlib.contextmanager
    def interruption(self) -> Iterator[threading.Event]:
        """For a run that has no lease, but must end with the rest."""
        interrupt = threading.Event()
        with self._lock:
            self._other_runs.add(interrupt)
            if self._interrupted:
                interrupt.set()
        try:
            yield interrupt
        finally:
            with self._lock:
                self._other_runs.discard(interrupt)

    @contextlib.contextmanager
    def kept_alive(self) -> Iterator[None]:
        ended = threading.Event()
        threading.Thread(target=self._beat_until, args=(ended,), name="heartbeat", daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def _beat_until(self, ended: threading.Event) -> None:
        round_started = time.monotonic()
        while not ended.wait(round_started + self._seconds / _BEATS_PER_LEASE - time.monotonic()):
            round_started = time.monotonic()
            with self._lock:
                leases = list(self._held)
            # Not a ThreadPoolExecutor, whose threads would hold up the exit while a server hangs.
            senders = [
                threading.Thread(target=self._beat, args=(leases[first::_BEATS_AT_ONCE],), daemon=True)
                for first in range(min(len(leases), _BEATS_AT_ONCE))
            ]
            for sender in senders:
                sender.start()
            for sender in senders:
                sender.join()

    def _beat(self, leases: list[HeldTrial]) -> None:
        for lease in leases:
            if lease in self._held and not self._is_wanted(lease):
                lease.interrupt.set()

    def _is_wanted(self, lease: HeldTrial) -> bool:
        try:
            return self._client.heartbeat(self._session, lease.trial)
        except (NotFound, Conflict):
            return False
        except (RequestError, ServerUnavailable, RuntimeError):  # The last: a client closed meanwhile.
            # The run goes on: a late result is still taken.
            return True


def process_name() -> str:
    """`node7-4182`. With a slot's number after a dot, it is a worker's name unless the user gives one."""
    return f"{_host()}-{os.getpid()}"


def release_orphans(client: Client, session: str) -> int:
    """Hand back the trials of workers that died on this machine, rather than wait for their leases."""
    pattern = re.compile(rf"{re.escape(_host())}-(\d{{1,9}})(\.\d+)?")
    orphans = [
        trial
        for trial in client.trials(session, state="pending")
        if (found := pattern.fullmatch(trial.worker or "")) and _has_ended(int(found[1]))
    ]
    for trial in orphans:
        client.release(session, trial)
    return len(orphans)


def _host() -> str:
    return socket.gethostname()[:64]


def _has_ended(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
