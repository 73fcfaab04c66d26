"""Real `thalweg serve` processes. Starting one takes seconds, so share `server` where a test allows it."""

import os
import re
import signal
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pytest

from tests.support.databases import BACKENDS, fresh_database

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 120


def wait_until(condition, what="the condition", patience=PATIENCE):
    """The first true value of `condition()`."""
    give_up_at, pause = time.monotonic() + patience, 0.01
    while not (found := condition()):
        assert time.monotonic() < give_up_at, f"gave up waiting for {what}"
        time.sleep(pause)
        pause = min(1.5 * pause, 0.2)
    return found


def wait_for_requests(server, count):
    """Until the server is holding so many requests, beside the one that asks."""
    gauge = f"thalweg_requests_in_progress {count + 1}.0"
    wait_until(lambda: gauge in server.http.get("/metrics").text, f"{count} requests to arrive")


def command_environment(**variables):
    """For a `thalweg` command of this checkout, whatever the developer's own THALWEG_* settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("THALWEG_")}
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return {**inherited, "PYTHONPATH": path, **variables}


class ServerProcess:
    """`flags` go to `thalweg serve`. It keeps its port over restarts; `http` is a client for it."""

    def __init__(self, database, folder, *flags, env=None, port=0):
        self.database, self.flags, self.port = database, flags, port
        self._environment = command_environment(**(env or {}))
        self._log_path = Path(folder) / f"server-{uuid.uuid4().hex[:8]}.log"
        self._log_start = 0
        self.process = self.url = self.http = None

    def launch(self):
        """Start without waiting, so that several can start at once; then call `wait_ready`."""
        command = [
            sys.executable,
            "-m",
            "thalweg",
            "serve",
            "--database",
            self.database,
            "--port",
            str(self.port),
        ]
        self._log_start = len(self.log)
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [*command, *map(str, self.flags)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._log_path.parent,
                env=self._environment,
            )
        return self

    def wait_ready(self):
        scheme, port, prefix = wait_until(self._announced, "the server to start").groups()
        self.port, self.url = int(port), f"{scheme}://127.0.0.1:{port}{prefix}"
        if self.http is None:
            self.http = httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False, verify=False)
        wait_until(self._answers, "the server to answer")
        return self

    def _announced(self):
        assert self.process.poll() is None, f"the server ended:\n{self.log}"
        return re.search(r"is serving .* at (https?)://\S+:(\d+)(\S*)\n", self.log[self._log_start :])

    def _answers(self):
        try:
            return self.http.get("/health")
        except httpx.TransportError:
            return None

    def start(self):
        return self.launch().wait_ready()

    def kill(self):
        """kill -9."""
        self.process.kill()
        self.process.wait(PATIENCE)

    def restart(self):
        self.kill()
        return self.start()

    def stop(self):
        """Shut down gracefully, and give the exit code."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(PATIENCE)

    @property
    def log(self):
        return self._log_path.read_text(errors="replace") if self._log_path.exists() else ""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.http:
            self.http.close()
        if self.process:
            self.kill()


@pytest.fixture
def start_server(tmp_path):
    """start_server(database_url=None, *flags, env=None, wait=True): a server of the test's own."""
    with ExitStack() as stack:

        def start(database=None, *flags, env=None, wait=True):
            database = database or f"sqlite:///{tmp_path / 'thalweg.db'}"
            server = stack.enter_context(ServerProcess(database, tmp_path, *flags, env=env)).launch()
            return server.wait_ready() if wait else server

        yield start


@contextmanager
def _shared_server(backend, tmp_path_factory):
    folder = tmp_path_factory.mktemp(f"{backend}-server")
    with fresh_database(backend, folder) as database, ServerProcess(database, folder) as server:
        yield server.start()


@pytest.fixture(scope="session")
def sqlite_server(tmp_path_factory):
    """Shared by all tests: use `session_name`, and do not stop it."""
    with _shared_server("sqlite", tmp_path_factory) as server:
        yield server


@pytest.fixture(scope="session")
def postgres_server(tmp_path_factory):
    with _shared_server("postgres", tmp_path_factory) as server:
        yield server


@pytest.fixture(params=BACKENDS)
def server(request):
    """Runs the test once on each shared server."""
    return request.getfixturevalue(f"{request.param}_server")


@pytest.fixture
def session_name():
    return f"s-{uuid.uuid4().hex[:10]}"
