"""Replicas and workers that come back when they are killed, as under a service manager."""

import signal
import subprocess
import sys
import threading
from contextlib import suppress

from tests.support.server import PATIENCE, ServerProcess, command_environment


class Replica:
    def __init__(self, database, folder):
        self._database, self._folder = database, folder
        # None while it is down.
        self.port = None
        # The logs of those that ended unasked.
        self.accidents = []
        self._server, self._is_closing = None, False
        self._thread = threading.Thread(target=self._keep_up, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_closing = True
        while self._thread.is_alive():
            if self._server:
                self.kill()
            self._thread.join(0.1)

    def kill(self):
        self.port = None
        self._server.kill()

    def _keep_up(self):
        while not self._is_closing and not self.accidents:
            with ServerProcess(self._database, self._folder) as server:
                self._server = server.launch()
                # Among 64 workers on a busy machine, a start can outlast one wait.
                while self.port is None and server.process.poll() is None:
                    with suppress(AssertionError):
                        self.port = server.wait_ready().port
                was_killed = server.process.wait() == -signal.SIGKILL
                self.port = None
                # A server does not start without its database.
                if not was_killed and "Cannot use the database" not in server.log:
                    self.accidents.append(server.log)


class WorkerProcess:
    """With a name, its trials wait for their leases after a kill. Without, its successor takes them over."""

    def __init__(self, folder, arguments, name):
        self._log = folder / "workers.log"
        self._command = [sys.executable, "-m", "tests.support.faults.worker", *map(str, arguments)]
        self._name, self._n_starts = name, 0

    def __enter__(self):
        self._n_starts += 1
        name = [f"{self._name}-{self._n_starts}"] if self._name else []
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command + name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._log.parent,
                env=command_environment(),
            )
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait(PATIENCE)

    def replace(self):
        """kill -9, and start another."""
        self.__exit__()
        self.__enter__()
