"""A PostgreSQL of the test's own, which it may stop and crash. The machine's is never touched."""

import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psutil

from tests.support.databases import postgres_connection
from tests.support.needs import unavailable
from tests.support.server import PATIENCE, wait_until


def postgres_programs():
    """The folder that has initdb."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = debian[-1] if debian else shutil.which("initdb")
    if initdb is None or os.name != "posix":
        unavailable("no PostgreSQL programs to start a server with")
    return Path(initdb).resolve().parent


def steady_port():
    """A free port below those that the system hands out, so nobody takes it while its owner is down."""
    for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no free port")


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class PrivatePostgres:
    def __init__(self, folder, user, password):
        self.port, self.process = steady_port(), None
        self._folder, self._user, self._password = folder, user, password
        self._programs = postgres_programs()
        # PostgreSQL refuses to run as root.
        self._account = {"user": "nobody", "extra_groups": []} if os.geteuid() == 0 else {}

    def url(self, port=None):
        return f"postgresql://{self._user}@127.0.0.1:{port or self.port}/postgres"

    def connect(self):
        query = f"?password={quote(self._password, safe='')}" if self._password else ""
        return postgres_connection(self.url() + query)

    def initialise(self):
        if self._account:
            shutil.chown(self._folder, self._account["user"])
        options = ["--no-sync", "--no-locale", "--encoding=UTF8", f"--username={self._user}", "--auth=trust"]
        if self._password:
            (self._folder / "password").write_text(self._password)
            (self._folder / "password").chmod(0o644)
            options[-1:] = ["--auth=scram-sha-256", "--pwfile=password"]
        command = [self._programs / "initdb", *options, "data"]
        made = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, **self._account)
        assert made.returncode == 0, made.stderr

    def start(self):
        settings = {
            "port": self.port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
            "shared_buffers": "16MB",
            # A crash then loses the latest commits, unless the client insists on durable ones.
            "synchronous_commit": "off",
        }
        command = [self._programs / "postgres", "-D", "data", *(f"--{k}={v}" for k, v in settings.items())]
        with tempfile.TemporaryFile() as log:
            self.process = subprocess.Popen(
                command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._account
            )
            wait_until(lambda: self.process.poll() is not None or self._is_ready(), "PostgreSQL to start")
            assert self.process.poll() is None, os.pread(log.fileno(), 10_000, 0).decode()

    def _is_ready(self):
        import psycopg

        with suppress(psycopg.OperationalError), self.connect():
            return True
        return False

    def stop(self, how=signal.SIGINT):
        """SIGINT is PostgreSQL's fast shutdown, and SIGQUIT its immediate one."""
        self.process.send_signal(how)
        self.process.wait(PATIENCE)

    def crash(self):
        """kill -9 of all its processes."""
        postmaster = psutil.Process(self.process.pid)
        # Or it could start another between the listing and the kill.
        postmaster.suspend()
        wait_until(lambda: postmaster.status() == psutil.STATUS_STOPPED)
        children = postmaster.children()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self.stop(signal.SIGKILL)
        wait_until(lambda: all(map(_has_ended, children)), "PostgreSQL's processes to end")


@contextmanager
def private_postgres(parent=None, user="thalweg", password=None):
    """A running one. It is not in pytest's folders, which another account may not enter."""
    with tempfile.TemporaryDirectory(prefix="thalweg-postgres-", dir=parent) as folder:
        postgres = PrivatePostgres(Path(folder), user, password)
        postgres.initialise()
        try:
            postgres.start()
            yield postgres
        finally:
            if postgres.process:
                postgres.stop(signal.SIGQUIT)
