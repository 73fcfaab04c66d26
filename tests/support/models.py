"""Small models in a folder, for the tests of model coupling."""

import sys
import textwrap
import threading
import time

import psutil

from thalweg.models import load_model

PYTHON = [sys.executable, "-S"]
K = {"name": "k", "low": 0, "high": 10}


def write(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())


def load(folder, table, parameters=(K,), **options):
    return load_model(table, base=folder, parameters=parameters, **options)


def run(model, trial=1, **parameters):
    return model.run(parameters or {"k": 1.0}, trial=trial, stop=threading.Event())


def run_once(folder, table, parameters=(K,), **values):
    with load(folder, table, parameters) as model:
        return run(model, **values)


def replay(folder, table, outputs, printed=""):
    """Run a model that writes these files and prints this text."""
    write(folder, {f"model/made/{name}": content for name, content in outputs.items()})
    write(folder, {"model/made/.printed": printed})
    command = ["sh", "-c", "cp -R made/. . && cat .printed", "{k}"]
    return run_once(folder, {"command": command, "directory": "model", **table})


def until(condition):
    deadline = time.monotonic() + 60
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return outcome


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
