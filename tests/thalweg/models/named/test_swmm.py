import re
import tomllib
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.models import load, run, run_once, write
from thalweg.errors import ModelError, StudyError
from thalweg.models.named.swmm import fields
from thalweg.models.named.swmm.engine import Question, simulate
from thalweg.models.named.swmm.network import Network
from thalweg.models.writing.templates import Source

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


def test_series_have_swmms_own_dates_after_a_late_start_of_reporting(folder):
    (runoff,) = simulate(folder / "bioretention.inp", [Question("system", "", "runoff")])
    assert runoff.times[:2] == [datetime(2007, 5, 9, 18, 44), datetime(2007, 5, 9, 18, 49)]


NETWORK = """\
[OPTIONS]
FLOW_UNITS LPS
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 04:00
REPORT_STEP 00:01:00
WET_STEP 00:01:00
ROUTING_STEP 30
FLOW_ROUTING KINWAVE
[RAINGAGES]
G INTENSITY 1:00 1 TIMESERIES R
[TIMESERIES]
R 0:00 20
R 1:00 30
R 2:00 0
[SUBCATCHMENTS]
S1 G J1 5 40 100 1 0
S2 G J2 5 90 100 1 0
[SUBAREAS]
S1 0.01 0.1 1 3 25 OUTLET
S2 0.01 0.1 1 3 25 OUTLET
[INFILTRATION]
S1 30 5 4 7 0
S2 80 0.5 7 CURVE_NUMBER
[LID_CONTROLS]
BC BC
BC SURFACE 150 0 0.1 1 5
BC SOIL 500 0.5 0.2 0.1 20 10 90
BC STORAGE 300 0.75 5 0
BC DRAIN 9 0.5 0 6
BARREL RB
BARREL STORAGE 1000 1 0 0
BARREL DRAIN 1 0.5 0 6
[LID_USAGE]
S1 BC 1 500 10 0 40 0
S1 BARREL 20 1 0 0 10 0
[AQUIFERS]
A 0.5 0.15 0.3 5 10 15 0.35 14 0.002 0 3 0.3
[GROUNDWATER]
S2 A J2 12 0.1 1 0 0 0 0 *
[JUNCTIONS]
J1 10 3
J2 11 3
[OUTFALLS]
O1 9 FREE
[TAGS]
Subcatch S2 Urban
Node S1 Urban
[REPORT]
NODES ALL
"""
LINKS = """\
[CONDUITS]
C1 J1 O1 100 0.013 0 0
C2 J2 J1 100 0.013 0 0
[XSECTIONS]
C1 IRREGULAR T1
C2 IRREGULAR T2
[TRANSECTS]
NC 0.08 0 0.03
X1 T1 4 1 2 0 0 1 1 0
GR 2 0 0 1 0 2 2 3
NC 0 0 0
X1 T2 4 1 2 0 0 1 1 0
GR 2 0 0 1 0 2 2 3
[MAP]
"""


def answers(folder, text, *questions):
    write(folder, {"made.inp": text})
    return [series.values for series in simulate(folder / "made.inp", [Question(*one) for one in questions])]


def test_a_model_without_links_has_figures_of_its_nodes(tmp_path):
    questions = [("node", "J2", result) for result in ("flood_volume", "max_inflow", "inflow")]
    (flood,), (peak,), inflow = answers(tmp_path, NETWORK, *questions)
    assert flood == 0 < peak
    assert peak == pytest.approx(max(inflow), rel=1e-3)


@pytest.mark.parametrize("units", ["LPS", "CFS"])
def test_runoff_is_the_same_without_routing(tmp_path, units):
    text, runoff = NETWORK.replace("LPS", units), ("system", "", "runoff_volume")
    ((routed,),) = answers(tmp_path, text, runoff)
    assert answers(tmp_path, text.replace("KINWAVE", "NONE"), runoff) == [[pytest.approx(routed, rel=1e-3)]]


def test_what_needs_routing_is_refused_without_it(tmp_path):
    write(tmp_path, {"net.inp": NETWORK.replace("FLOW_ROUTING KINWAVE", "ignore_routing yes")})
    with pytest.raises(StudyError, match="would always be zero"):
        load(tmp_path, table([{"section": "SUBAREAS", "field": 2, "multiply": "k"}], "net.inp"))


def test_real_pavement_without_a_network_has_its_reports_runoff(folder):
    ((runoff,),) = answers(
        folder, (folder / "porous_pavement.inp").read_text(), ("system", "", "runoff_volume")
    )
    acre_feet = re.findall(r"(?:Surface Runoff|LID Drainage) \.+ +(\S+)", (folder / "made.rpt").read_text())
    assert runoff > 0 and runoff / 43_560 == pytest.approx(sum(map(float, acre_feet)), abs=1e-3)


def test_giving_each_transect_its_own_n_changes_no_result(tmp_path):
    explicit = Network(Source("net", NETWORK + LINKS)).with_own_transect_roughness().source.text
    depth = ("link", "C2", "max_depth")
    assert "NC 0 0 0" not in explicit and answers(tmp_path, explicit, depth) == answers(
        tmp_path, NETWORK + LINKS, depth
    )


def applied(folder, edit, k=2):
    """The lines that an edit changes, in a folder that is handed over."""
    write(folder, {"net.inp": NETWORK + LINKS})
    with load(folder, table([edit | {"multiply": "k"}], "net.inp")) as model:
        model.apply({"k": k}, folder / "best", run=False, tell=lambda line: None)
    pairs = zip(
        (NETWORK + LINKS).splitlines(), (folder / "best/net.inp").read_text().splitlines(), strict=True
    )
    return [new for old, new in pairs if new != old]


@pytest.mark.parametrize(
    ("section", "keys", "lines"),
    [
        ("LID_CONTROLS", {"having": "soil", "field": "thickness"}, ["BC SOIL 1000.0 0.5 0.2 0.1 20 10 90"]),
        ("LID_CONTROLS", {"name": "BC", "field": "berm_height"}, ["BC SURFACE 300.0 0 0.1 1 5"]),
        ("LID_USAGE", {"having": "BC", "field": "area"}, ["S1 BC 1 1000.0 10 0 40 0"]),
        ("TIMESERIES", {"line": 2, "field": 3}, ["R 1:00 60.0"]),
        ("INFILTRATION", {"field": "dry_time"}, ["S1 30 5 4 14.0 0", "S2 80 0.5 14.0 CURVE_NUMBER"]),
        ("INFILTRATION", {"field": "curve_number", "max": 98}, ["S2 98.0 0.5 7 CURVE_NUMBER"]),
        ("GROUNDWATER", {"field": "a1"}, ["S2 A J2 12 0.2 1 0 0 0 0 *"]),
        ("AQUIFERS", {"field": "conductivity"}, ["A 0.5 0.15 0.3 10.0 10 15 0.35 14 0.002 0 3 0.3"]),
        ("SUBCATCHMENTS", {"tag": "urban", "field": "width"}, ["S2 G J2 5 90 200.0 1 0"]),
        ("SUBCATCHMENTS", {"field": 5}, ["S1 G J1 5 80.0 100 1 0", "S2 G J2 5 100.0 100 1 0"]),
        ("TRANSECTS", {"name": "T1", "field": "n_channel"}, ["NC 0.08 0.03 0.06", "NC 0.08 0.03 0.03"]),
    ],
)
def test_lines_and_fields_by_name(tmp_path, section, keys, lines):
    assert applied(tmp_path, {"section": section, **keys}) == lines


@pytest.mark.parametrize(
    ("section", "field", "is_deeper"),
    [
        ("TRANSECTS", "n_channel", True),
        ("TRANSECTS", "station_factor", False),
        ("CONDUITS", "roughness", None),
    ],
)
def test_the_engine_feels_a_transect_and_not_its_conduits_roughness(
    tmp_path, caplog, section, field, is_deeper
):
    applied(tmp_path, {"section": section, "field": field})
    depth = ("link", "C2", "max_depth")
    before, after = (
        answers(tmp_path, it, depth) for it in (NETWORK + LINKS, (tmp_path / "best/net.inp").read_text())
    )
    assert (None if after == before else after > before) is is_deeper
    assert ("roughness does nothing on 2 of these 2" in caplog.text) is (is_deeper is None)


def test_a_range_that_reaches_a_limit_is_told(tmp_path, caplog):
    applied(tmp_path, {"section": "SUBCATCHMENTS", "field": "imperviousness"})
    assert "k = 10 would make 400 of net.inp, line 17, past its limit of 100" in caplog.text


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"section": "LID_CONTROLS", "name": "BC", "field": 3}, "pick one with having"),
        ({"section": "LID_CONTROLS", "field": "thickness"}, "SOIL and STORAGE each have"),
        ({"section": "LID_CONTROLS", "having": "SOILS", "field": 3}, "Did you mean 'SOIL'"),
        ({"section": "INFILTRATION", "field": "suction"}, "belongs to GREEN_AMPT"),
        ({"section": "SUBAREAS", "tag": "rural", "field": 2}, "has the tag 'rural'"),
        ({"section": "SUBAREAS", "line": 2, "field": 2}, "no line"),
    ],
)
def test_unclear_choices_are_refused(tmp_path, edit, message):
    with pytest.raises(StudyError, match=message):
        applied(tmp_path, edit)


@given(st.integers(0, len(LINKS)), st.integers(0, 30), st.text('\n\r ;"[]09.xé', max_size=4))
def test_any_damage_leaves_each_item_at_its_place(start, length, inserted):
    text = NETWORK + LINKS[:start] + inserted + LINKS[start + length :]
    network = Network(Source("net", text)).with_own_transect_roughness()
    assert len(network.source.lines()) == len(Source("net", text).lines())
    for line in [*network.lines("TRANSECTS"), *dict(network.transects()).values()]:
        assert [network.source.text[a:b].strip('"') for a, b in line.spans] == line.words


def test_the_manuals_example_runs_and_it_has_every_field(folder):
    page = (Path(__file__).parents[4] / "docs/swmm.md").read_text(encoding="utf-8")
    (folder / "extran1.inp").rename(folder / "network.inp")
    example = tomllib.loads(re.search(r"(?s)```toml\n(.*?)```", page)[1])["model"]
    parameters = [{"name": name, "low": 1, "high": 6} for name in ("diameter", "factor")]
    result = run_once(folder, example, parameters, diameter=4, factor=1)
    assert result.value == pytest.approx(result.metrics["flood"] + 80_000)
    assert [
        name for title in fields._LAYOUTS for name in fields.names(title) if f"`{name}`" not in page
    ] == []
