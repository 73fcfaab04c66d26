import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.models import is_running, load, run, until, write
from thalweg.errors import ModelError, RunInterrupted, StudyError

MODEL = """
    import os, pathlib, time
    from neighbour import OFFSET

    def simulate(parameters, factor=1):
        k = parameters["k"]
        print("this must not disturb the reply")
        if k == 2:
            return 1 / 0
        if k == 3:
            os._exit(7)
        if k == 4:
            pathlib.Path(f"waiting-{os.getpid()}").touch()
            while not os.path.exists("go"):
                time.sleep(0.02)
        return {"value": factor * k + OFFSET, "metrics": {"pid": os.getpid()}}
"""
TABLE = {"function": "model.py:simulate"}


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, {"model.py": MODEL, "neighbour.py": "OFFSET = 100", "broken.py": "import absent"})
    return tmp_path


def test_one_process_serves_run_after_run_and_ends_with_the_model(folder):
    with load(folder, TABLE | {"arguments": {"factor": 3}}) as model:
        first, second = run(model, k=1), run(model, k=5)
    assert (first.value, second.value) == (103, 115)
    assert first.metrics["pid"] == second.metrics["pid"] != os.getpid()
    assert not is_running(int(first.metrics["pid"]))


def test_an_exception_or_a_crash_fails_only_that_run(folder):
    with load(folder, TABLE) as model:
        with pytest.raises(ModelError, match=r"(?s)ZeroDivisionError.*model\.py\", line 9"):
            run(model, k=2)
        with pytest.raises(ModelError, match="exit code 7"):
            run(model, k=3)
        assert run(model, k=1).value == 101


def test_a_timeout(folder):
    with load(folder, TABLE | {"timeout": 0.2}) as model, pytest.raises(ModelError, match="timed out"):
        run(model, k=4)


def test_runs_go_side_by_side_and_stop_together(folder):
    stop = threading.Event()
    with load(folder, TABLE) as model, ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(model.run, {"k": 4}, trial=trial, stop=stop) for trial in (1, 2)]
        try:
            until(lambda: len(list(folder.glob("waiting-*"))) == 2)
        finally:
            stop.set()
        assert all(isinstance(one.exception(), RunInterrupted) for one in runs)
    assert not any(is_running(int(path.name.split("-")[1])) for path in folder.glob("waiting-*"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"function": "model.py"}, "model.py:simulate"),
        ({"function": "modle.py:simulate"}, "Did you mean 'model.py'"),
        ({"function": "model:simulat"}, "Did you mean 'simulate'"),
        ({"function": "broken.py:simulate"}, "No module named 'absent'"),
        (TABLE | {"arguments": {"facter": 1}}, "model.arguments: .*facter"),
        (TABLE | {"directory": "."}, "model.directory: does not go with function"),
        (TABLE | {"command": ["x"]}, "both function and command"),
        ({"fuction": "a"}, "Did you mean 'function'"),
    ],
)
def test_mistakes_are_found_before_any_run(folder, table, message):
    with pytest.raises(StudyError, match=message):
        load(folder, table)
