"""Calls a Python function in a process of its own, which is kept from one run to the next.

There it can be timed out or stopped, can crash, and can hold the interpreter lock, all without harm to
the worker. Messages are pickled over the child's standard input and output, between our own two processes.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from thalweg.errors import ModelError, ThalwegError
from thalweg.models.processes import ProcessTree, Watch, python_running

_EXIT_SECONDS = 2.0


class Host:
    """One child process."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self._tree = ProcessTree(
            python_running("import thalweg.models.host as h; h.serve()"),
            folder=folder,
            environment=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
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
            while True:
                self._replies.put(pickle.load(replies))
                self._replied.set()

    def call(self, watch: Watch, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call one of our own module-level functions in the child. Its ThalwegError is raised here."""
        self.is_new = False
        self._replied.clear()
        try:
            with contextlib.suppress(OSError):  # A dead child is noticed below.
                pickle.dump((function, arguments), self._requests)
                self._requests.flush()
            watch.wait(lambda seconds: self._replied.wait(seconds) or not self.is_alive)
            if self._replies.empty():
                raise watch.failure("the model's Python process", self._tree.process.returncode)
        except BaseException:
            self._tree.end()
            self.close()
            raise
        reply = self._replies.get()
        if isinstance(reply, ThalwegError):
            raise reply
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

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self._folder = folder
        self._environment = environment
        self._idle: list[Host] = []
        self._lock = threading.Lock()

    def call(self, watch: Watch, function: Callable[..., Any], *arguments: Any) -> Any:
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
        return Host(self._folder, self._environment)

    def close(self) -> None:
        with self._lock:
            hosts, self._idle = self._idle, []
        for host in hosts:
            if host.is_alive:
                host.close()


def serve() -> None:
    """The child's side. What the model prints goes to standard error, and it reads nothing."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    while True:
        try:
            function, arguments = pickle.load(requests)
        except EOFError:
            return
        try:
            reply = function(*arguments)
        except ThalwegError as error:
            # The user's own subclass could not be unpickled by the worker.
            reply = error if type(error).__module__ == ThalwegError.__module__ else ModelError(str(error))
        except (Exception, SystemExit) as error:
            reply = ModelError(describe_exception(error))
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()


def describe_exception(error: BaseException) -> str:
    """The exception, then the last few frames that are not ours."""
    import traceback

    ours = str(Path(__file__).parent)
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((ours, "<frozen"))
    ]
    summary = f"{type(error).__name__}: {error}"[:2000]
    return "\n".join([summary, *(text.rstrip() for text in traceback.format_list(frames[-4:]))])
