"""Calls a Python function in a process of its own, which is kept from one run to the next.

There it can be timed out or stopped, can crash, and can hold the interpreter lock, all without harm to
the worker. Messages are pickled over the child's standard input and output, between our own two processes.
"""

from __future__ import annotations

import contextlib
import functools
import pickle
import queue
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from thalweg.errors import ModelError
from thalweg.models.running import guest
from thalweg.models.running.guest import describe_exception as describe_exception
from thalweg.models.running.processes import ProcessTree, Watch, python_running

_EXIT_SECONDS = 2.0


class Host:
    """One child process. In another `python`, only the guest's functions can be called, by name."""

    def __init__(self, folder: Path, environment: Mapping[str, str], python: Sequence[str] = ()) -> None:
        command = (
            [*python, guest.__file__]
            if python
            else python_running(f"import {guest.__name__} as g; g.serve()")
        )
        try:
            self._tree = ProcessTree(
                command, folder=folder, environment=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        except OSError as error:
            raise ModelError(f"{command[0]} cannot be started: {error}") from None
        requests, replies = self._tree.process.stdin, self._tree.process.stdout
        assert requests is not None and replies is not None
        self._requests = requests
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._replied = threading.Event()
        self.is_new = True
        threading.Thread(target=self._listen, args=(replies,), daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return not self._tree.exited.is_set()

    def _listen(self, replies: IO[bytes]) -> None:
        with replies, contextlib.suppress(EOFError, pickle.UnpicklingError, OSError):
            # A script that activates an environment may print a greeting first.
            while replies.readline() not in (guest.READY, b""):
                pass
            while True:
                self._replies.put(pickle.load(replies))
                self._replied.set()

    def call(self, watch: Watch, function: Callable[..., Any] | str, *arguments: Any) -> Any:
        """Call one of our own module-level functions in the child. Its ThalwegError is raised here."""
        self.is_new = False
        self._replied.clear()
        try:
            with contextlib.suppress(OSError):  # A dead child is noticed below.
                pickle.dump((function, arguments), self._requests, guest.PROTOCOL)
                self._requests.flush()
            watch.wait(lambda seconds: self._replied.wait(seconds) or not self.is_alive)
            if self._replies.empty():
                raise watch.failure("the model's Python process", self._tree.process.returncode)
        except BaseException:
            self._tree.end()
            self.close()
            raise
        is_done, reply = self._replies.get()
        if not is_done:
            raise ModelError(reply) if isinstance(reply, str) else reply
        return reply

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()
        if self._tree.exited.wait(_EXIT_SECONDS):
            self._tree.end_leftovers()
        else:
            self._tree.end()


class HostPool:
    """As many hosts as there are calls at once."""

    def __init__(self, folder: Path, environment: Mapping[str, str], python: Sequence[str] = ()) -> None:
        self._start = functools.partial(Host, folder, environment, python)
        self._idle: list[Host] = []
        self._lock = threading.Lock()

    def call(self, watch: Watch, function: Callable[..., Any] | str, *arguments: Any) -> Any:
        watch.check()
        with self.borrow() as host:
            return host.call(watch, function, *arguments)

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Host]:
        host = self._take()
        try:
            yield host
        finally:
            with self._lock:
                self._idle.append(host)

    def _take(self) -> Host:
        with self._lock:
            while self._idle:
                host = self._idle.pop()
                if host.is_alive:
                    return host
        return self._start()

    def close(self) -> None:
        with self._lock:
            hosts, self._idle = self._idle, []
        for host in hosts:
            if host.is_alive:
                host.close()
