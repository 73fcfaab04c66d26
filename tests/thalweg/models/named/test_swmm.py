import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.models import load, run, run_once, write
from thalweg.errors import ModelError, StudyError

DIAMETER = {"section": "xsections", "name": [8040, 8060], "field": "geom1", "value": "k"}
FLOOD = {"swmm": "flood_volume"}


@pytest.fixture
def folder(tmp_path, shared_data):
    write(tmp_path / "réseau 1", {path.name: path.read_bytes() for path in shared_data.glob("swmm/*.inp")})
    return tmp_path / "réseau 1"


def table(edits=(DIAMETER,), file="extran1.inp", **keys):
    return {"swmm": {"input": file, "set": list(edits)}, "output": FLOOD, **keys}


def test_wider_pipes_flood_less(folder):
    with load(folder, table()) as model, ThreadPoolExecutor(2) as pool:
        narrow, built, again = pool.map(lambda k: run(model, k=k).value, [2, 4, 2])
    assert narrow == again > built > 0


def test_results_agree_with_swmms_own_report(folder):
    metrics = {
        "node": FLOOD | {"node": 10},
        "hours": {"swmm": "flood_hours", "node": 10},
        "peak": {"swmm": "max_flow", "link": 1},
        "continuity": {"swmm": "continuity_error"},
        "runoff": {"swmm": "runoff_volume"},
        "integrated": {"swmm": "outflow", "reduce": "integral"},
        "outflow": {"swmm": "outflow_volume"},
        "catchment": {"swmm": "runoff_volume", "subcatchment": 1},
        "reported": {"file": "Example1.rpt", "regex": r"Flooding Loss \.+\s+(\S+)", "row": 1},
    }
    edits = [{"section": "SUBCATCHMENTS", "field": "width", "multiply": "k"}]
    result = run_once(folder, table(edits, "Example1.inp", metrics=metrics, keep_all=True), k=1)
    (report,) = (path.read_text() for path in folder.glob(".thalweg/runs/trial-1-*/Example1.rpt"))
    found, cubic_feet_a_million_gallons = result.metrics, 1e6 / 7.48
    assert result.value / 43_560 == pytest.approx(found["reported"], abs=1e-3)
    hours, *_, volume, _ = re.search(r"(?s)Node Flooding Summary.*?\n  10 ([^\n]*)", report)[1].split()
    assert found["hours"] == pytest.approx(float(hours), abs=0.01)
    assert found["node"] / cubic_feet_a_million_gallons == pytest.approx(float(volume), abs=1e-3)
    peak = re.search(r"(?s)Link Flow Summary.*?\n  1 +CONDUIT +(\S+)", report)[1]
    assert found["peak"] == pytest.approx(float(peak), abs=0.01)
    error = re.search(r"(?s)Flow Routing Continuity.*?Error \(%\) \.+ +(\S+)", report)[1]
    assert found["continuity"] == pytest.approx(float(error), abs=1e-3)
    runoff = re.search(r"(?s)Subcatchment Runoff Summary.*?\n  1 ([^\n]*)", report)[1].split()[-3]
    assert found["catchment"] / cubic_feet_a_million_gallons == pytest.approx(float(runoff), abs=0.01)
    assert found["runoff"] == pytest.approx(found["outflow"] + result.value, rel=0.01)
    assert found["integrated"] == pytest.approx(found["outflow"], rel=0.1)


def test_a_calibration_on_a_series_finds_the_roughness(folder):
    edits = [{"section": "CONDUITS", "name": "16*", "field": "roughness", "multiply": "k"}]
    flow = {"swmm": "flow", "link": 1030}
    truth = run_once(folder, table(edits, residuals=flow), k=1.5).residuals
    assert len(truth) == 32
    rows = [f"2002-01-01 {n // 4:02}:{n % 4 * 15:02},{q}\n" for n, q in enumerate(truth, start=1)]
    write(folder, {"obs.csv": "date,q\n" + "".join(rows)})
    calibration = {"score": "nse", "simulated": flow, "observed": {"file": "obs.csv", "column": "q"}}
    with load(folder, {"swmm": table(edits)["swmm"], "calibration": calibration}) as model:
        assert run(model, k=1).value < run(model, k=1.5).value == 1


def test_a_template_can_write_the_input_and_swmms_errors_come_back(folder):
    text = (folder / "extran1.inp").read_text()
    write(folder, {"net.tpl": re.sub(r"(8040 +\tCIRCULAR +\t)4", r"\1{k}", text).encode()})
    templated = table([], "net.inp", templates={"source": "net.tpl", "target": "net.inp"})
    del templated["swmm"]["set"]
    with load(folder, templated) as model:
        with pytest.raises(ModelError, match=r"ERROR 211.*8040"):
            run(model, k=0)
        assert run(model, k=4).value == run_once(folder, table(), k=4).value


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (table([DIAMETER | {"section": "XSECTION"}]), "Did you mean 'XSECTIONS'"),
        (table([DIAMETER | {"name": 8041}]), "Did you mean '8040'"),
        (table([DIAMETER | {"field": 12}]), "has only 7 items"),
        (table([DIAMETER | {"value": "kk"}]), "Did you mean 'k'"),
        (table([]), "parameters.k: is written nowhere"),
        (table(output=FLOOD | {"node": "80409"}), "model.output.node"),
        (table(output={"swmm": "flood"}), "Did you mean 'flooding'"),
        (table(output={}), "does not say what to read"),
    ],
)
def test_mistakes_are_found_before_any_run(folder, mistake, message):
    with pytest.raises(StudyError, match=message):
        load(folder, mistake)
