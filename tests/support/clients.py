"""Fixtures for tests of the client, the worker and the command."""

import os
import signal
import sys

import pytest

from app.cli.commands import run_command_line
from tests.support.studies import ScriptedStudy
from thalweg import Client


@pytest.fixture
def no_settings(monkeypatch):
    """Hides the developer's own THALWEG_SERVER and the like from code that runs in the test's process."""
    for name in list(os.environ):
        if name.startswith("THALWEG_") and not name.startswith("THALWEG_TEST_"):
            monkeypatch.delenv(name)


@pytest.fixture
def client(sqlite_server, no_settings):
    with Client(sqlite_server.url) as client:
        yield client


@pytest.fixture
def study(tmp_path, session_name):
    with ScriptedStudy(tmp_path / "my study", session_name) as study:
        yield study


@pytest.fixture
def thalweg(tmp_path, monkeypatch, capsys, no_settings):
    """The command inside this process, which saves loading the server each time. Gives all that it wrote."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["thalweg", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            run_command_line()
        output = "".join(capsys.readouterr())
        assert ended.value.code == code, output
        return output

    return run
