import ast
import os
import re
import threading
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.models import is_running, load, run, run_once, until, write
from thalweg.errors import ModelError, RunInterrupted, StudyError
from thalweg.models.running import guest
from thalweg.result import Result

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


def test_pythonpath_and_fixed_values(tmp_path):
    write(
        tmp_path, {"m.py": "import mine\ndef f(p): return p['k'] + p['c'] + mine.X", "lib/mine.py": "X = 10"}
    )
    table = {"function": "m.py:f", "environment": {"PYTHONPATH": "lib"}, "fixed": {"c": 100}}
    assert run_once(tmp_path, table, k=1).value == 111


@pytest.mark.parametrize(
    ("files", "reference"),
    [
        ({"app.py": "def f(p): return 7"}, "app:f"),
        ({"app/cli.py": "def f(p): return 7"}, "app.cli:f"),
        ({"app/cli.py": "X = 7", "app/m.py": "from app.cli import X\ndef f(p): return X"}, "app/m.py:f"),
        ({"app/__init__.py": "X = 7", "m.py": "import app\ndef f(p): return app.X"}, "m.py:f"),
    ],
)
def test_the_users_own_app_comes_before_ours(tmp_path, files, reference):
    write(tmp_path, files)
    assert run_once(tmp_path, {"function": reference}).value == 7


def test_another_python_needs_nothing_of_ours(tmp_path):
    venv.create(tmp_path / "env", symlinks=True)
    model = """
        import datetime, importlib.util, run
        def f(p):
            assert p["k"] < 5, "too large"
            assert not any(map(importlib.util.find_spec, ["thalweg", "numpy", "guest"]))
            days = [datetime.date(2020, 1, day) for day in (1, 2)]
            return {"value": run.X, "series": {"q": {"times": days, "values": (1, 2)}}}
    """
    write(
        tmp_path,
        {"m.py": model, "run.py": "X = 3", "greets": '#!/bin/sh\necho Hello\nexec env/bin/python "$@"'},
    )
    (tmp_path / "greets").chmod(0o755)
    for python in ("env", ["./greets", "-u"]):
        with load(
            tmp_path, {"function": "m.py:f", "python": python, "environment": {"PYTHONPATH": ""}}
        ) as other:
            result = run(other, k=1)
            assert (result.value, result.series["q"]["times"]) == (3, ["2020-01-01", "2020-01-02"])
            with pytest.raises(ModelError, match=r"(?s)too large.*m\.py"):
                run(other, k=9)
    with pytest.raises(StudyError, match=r"model\.python: 'absent'"):
        load(tmp_path, {"function": "m.py:f", "python": "absent"})


def test_the_guest_is_written_for_old_pythons():
    for name in ("guest.py", "spotpy_adapter.py"):
        source = Path(guest.__file__).with_name(name).read_text()
        ast.parse(source, feature_version=(3, 8))
        assert not re.search(r"(?m)^\s*(from|import) thalweg|strict=|isinstance\([^()]*\|", source)


SERIES = """
    import numpy as np, thalweg
    def f(p, own=None):
        observed = np.array([1, 2, np.nan, 5, 4.0])
        times = np.arange("2020-01-01", "2020-01-06", dtype="M8[D]").astype("M8[ns]")
        series = {"q": {"times": times, "values": p["k"] * np.array([1, 2, 3, 5, 4.0]), "observed": observed}}
        return thalweg.Result(own and np.array([own]), {"peak": np.float32(2)}, series=series)
"""


def test_series_are_scored_and_can_be_scored_anew(tmp_path):
    write(tmp_path, {"m.py": SERIES})
    with (
        load(tmp_path, {"function": "m.py:f", "arguments": {"own": 2**0.5}}) as own,
        load(tmp_path, {"function": "m.py:f", "score": "nse"}) as by_nse,
    ):
        stored, fresh = run(own, k=2), run(by_nse, k=2)
        assert (stored.value, stored.metrics["peak"]) == (2**0.5, 2)
        assert stored.series["q"]["times"][1].startswith("2020-01-02")
        assert stored.series["q"]["score"] == "kge"  # 1 − KGE is √2 here.
        anew = by_nse.rescore({"k": 2}, stored, own.scoring())
        assert anew.value == fresh.value == pytest.approx(1 - 46 / 10)
        assert (anew.series["q"]["score"], by_nse.direction) == ("nse", "maximize")
        assert own.rescore({"k": 2}, stored, own.scoring()) is stored
        with pytest.raises(ModelError, match="takes a new run"):
            own.rescore({"k": 2}, fresh, by_nse.scoring())
        with pytest.raises(ModelError, match="no series"):
            by_nse.rescore({"k": 2}, Result(1.0), {})


def test_arrays_keep_their_meaning(tmp_path):
    model = """
        import numpy as np
        def f(p):
            value = np.ma.masked_all(3).mean() if p["k"] == 1 else np.float32(2)
            series = {"tall": {"values": np.ones((3, 1))}, "wide": {"values": np.ones((3, 2))}}
            return {"value": value, "residuals": np.ones((3, 2)), "series": series}
    """
    write(tmp_path, {"m.py": model})
    with load(tmp_path, {"function": "m.py:f"}) as loaded:
        with pytest.raises(ModelError, match="the value is None"):
            run(loaded, k=1)
        result = run(loaded, k=2)
    assert (result.value, len(result.residuals), list(result.series)) == (2, 6, ["tall"])
    assert "'wide' was set aside" in result.notes[0]


def test_objectives_can_name_the_scores_of_series(tmp_path):
    write(tmp_path, {"m.py": SERIES.replace('{"peak": np.float32(2)}, ', "")})
    with load(tmp_path, {"function": "m.py:f"}, objectives={"nse": "maximize", "rmse": "minimize"}) as model:
        result = run(model, k=1)
    assert (result.value, result.metrics["nse"], result.metrics["rmse"]) == (None, 1, 0)
    wrong = load(tmp_path, {"function": "m.py:f"}, objectives={"nse": "minimize", "rmse": "minimize"})
    with wrong, pytest.raises(ModelError, match="minimize nse"):
        run(wrong, k=1)
