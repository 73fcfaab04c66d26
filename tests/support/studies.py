"""A study whose model the test controls through files, and real `thalweg` processes to run it."""

import json
import subprocess
import sys
import uuid
from contextlib import suppress

import psutil

from tests.support.server import PATIENCE, command_environment, wait_until

MODEL = """
import ctypes, os, signal, time
from pathlib import Path

def simulate(parameters, behaviour=""):
    trial = int(os.environ["THALWEG_TRIAL"])
    with open("starts.log", "a") as log:
        log.write(f"{trial} {os.getpid()} {os.getppid()}\\n")
    x, y = parameters["x"], parameters["y"]
    if behaviour == "compiled" and Path("hold").exists():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        ctypes.PyDLL(None).sleep(200)  # Keeps the interpreter lock, as Fortran through f2py does.
    deadline = time.monotonic() + 200
    while Path("hold").exists() and trial >= int(Path("hold").read_text()) and time.monotonic() < deadline:
        time.sleep(0.02)
    if Path("broken").exists():
        raise OSError(Path("broken").read_text())
    if behaviour == "crashes" and x < 0.4:
        os._exit(7) if trial % 2 else os.kill(os.getpid(), signal.SIGKILL)
    value = (x - 0.7) ** 2 + (y - 0.2) ** 2
    if behaviour == "rich":
        details = {"constraints": {"cap": x - 0.5}, "metrics": {"sum": x + y}}
        return {"value": -value, "residuals": [x - 0.7, y - 0.2] * 50_000, **details}
    if behaviour == "series":
        return {"value": value, "series": {"q": {"values": [x, y], "observed": [0.7, None]}}}
    return value
"""
PARAMETERS = """
[[parameters]]
name = "x"
low = 0
high = 1
initial = 0.45

[[parameters]]
name = "y"
low = 0
high = 1
initial = 0.125
"""


class ScriptedStudy:
    def __init__(self, folder, name):
        self.folder, self.name, self.file = folder, name, folder / "study.toml"
        folder.mkdir()
        (folder / "model.py").write_text(MODEL)
        self._commands = []

    def write(self, budget, behaviour="", tables="", **settings):
        settings = {"name": self.name, "budget": budget, "algorithm": "random", "seed": 1, **settings}
        head = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        model = f'[model]\nfunction = "model.py:simulate"\narguments = {{ behaviour = "{behaviour}" }}\n'
        self.file.write_text(head + model + PARAMETERS + tables)
        return self

    def hold(self, first_trial=1):
        """Runs from this trial on do not end until `let_go`."""
        (self.folder / "hold").write_text(str(first_trial))
        return self

    def let_go(self):
        (self.folder / "hold").rename(self.folder / "held")

    def starts(self):
        """The trial, the process and its parent, for each run so far."""
        log = self.folder / "starts.log"
        return (
            [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []
        )

    def trials_started(self):
        return [trial for trial, _, _ in self.starts()]

    def wait_for_starts(self, count):
        wait_until(lambda: len(self.starts()) >= count, f"{count} runs to start")
        return self.starts()

    def spooled(self):
        return list(self.folder.glob(".thalweg/spool/*.json"))

    def start(self, verb, *flags, **environment):
        """`thalweg VERB study.toml FLAGS`, from another folder than the study's."""
        command = Command(self.folder.parent, verb, self.file, *flags, **environment)
        self._commands.append(command)
        return command

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for command in self._commands:
            command.kill()


class Command:
    def __init__(self, folder, *arguments, program=(sys.executable, "-m", "app.cli"), **environment):
        self._log = folder / f"command-{uuid.uuid4().hex[:8]}.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*program, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=folder,
                env=command_environment(PYTHONDONTWRITEBYTECODE="", **environment),
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for(self, text):
        wait_until(lambda: text in self.output or self.process.poll() is not None, repr(text))
        assert text in self.output, self.output

    def finish(self, code=0):
        """Wait for this exit code, and give the output."""
        assert self.process.wait(PATIENCE) == code, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def kill(self):
        self.process.kill()
        self.process.wait(PATIENCE)


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True
