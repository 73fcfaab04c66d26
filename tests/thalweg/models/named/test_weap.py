import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

from tests.support.models import is_running, load, run, run_once, until, write
from thalweg.errors import ModelError, RunInterrupted, StudyError

SETTING = {"variable": r"\Demand Sites\City:Consumption", "expression": "{k:.1f}"}
WEAP = {"area": "Basin", "scenario": "Reference", "set": [SETTING]}
UNMET = {"weap": r"\Demand Sites\City:Unmet Demand[m^3]"}
TABLE = {"weap": WEAP, "output": UNMET}


def test_runs_take_turns_and_leave_the_area_as_it_was(tmp_path, fake_com):
    metrics = {
        "worst": UNMET | {"years": 2020, "statistic": "maximum"},
        "late": UNMET | {"each": "year", "row": 2},
    }
    with load(tmp_path, TABLE | {"metrics": metrics}) as model, ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda k: run(model, k=k), [2.04, 3])
    assert (first.value, first.metrics, first.parameters) == (600, {"worst": 24, "late": 444}, {"k": 2})
    assert second.value == 900
    calls = (fake_com / "calls").read_text().splitlines()
    assert sorted([calls[:3], calls[3:]]) == [
        [f"Reference = {k}.0", "Calculate", "Reference = 30"] for k in (2, 3)
    ]


def test_a_monthly_calibration(tmp_path, fake_com):
    write(tmp_path, {"obs.csv": "month,q\n2019-10,2\n2020-01,8\n2021-09,48\n"})
    calibration = {
        "score": "nse",
        "observed": {"file": "obs.csv", "column": "q"},
        "simulated": UNMET | {"first_month": date(2019, 10, 1)},
    }
    assert run_once(tmp_path, {"weap": WEAP, "calibration": calibration}, k=2).value == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"environment": {"FAKE_MODE": "fail"}}, "did not finish calculating"),
        ({"weap": WEAP | {"area": "Bassin"}}, "ActiveArea to 'Bassin'"),
        ({"weap": WEAP | {"set": SETTING | {"variable": "a:b"}}}, "WEAP has no a:b"),
        ({"output": {"weap": "a:b"}}, "cannot read a:b"),
    ],
)
def test_failures(tmp_path, fake_com, table, message):
    with pytest.raises(ModelError, match=message):
        run_once(tmp_path, TABLE | table)


def test_stop_ends_a_weap_that_was_started_for_the_run(tmp_path, fake_com):
    stop, calls = threading.Event(), fake_com / "calls"
    with (
        load(tmp_path, TABLE | {"environment": {"FAKE_MODE": "hang"}}) as model,
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(model.run, {"k": 1}, trial=1, stop=stop)
        try:
            until(lambda: calls.exists() and "hanging" in calls.read_text())
        finally:
            stop.set()
        assert isinstance(running.exception(), RunInterrupted)
    assert not is_running(int((fake_com / "pids").read_text()))


def test_a_backslash_that_toml_took_for_an_escape(tmp_path, fake_com):
    with pytest.raises(StudyError, match="single quotes"):
        load(tmp_path, TABLE | {"output": {"weap": "Sites\town:Demand"}})


def test_apply_gives_the_expressions_to_set_and_leaves_weap_alone(tmp_path, fake_com):
    told = []
    with load(tmp_path, TABLE) as model:
        model.apply({"k": 2.04}, tmp_path / "best", run=False, tell=told.append)
    assert r"Set \Demand Sites\City:Consumption = 2.0  (Reference)" in told
    assert not (fake_com / "calls").exists()
