import contextlib
import math
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.hecras import BLOCKS, RAS, UNSTEADY, changed_lines, unsteady_results
from tests.support.models import is_running, load, run_once, until, write
from thalweg.errors import FormatError, ModelError, RunInterrupted, StudyError
from thalweg.models.named.hecras.geometry import Geometry
from thalweg.models.named.hecras.questions import Question
from thalweg.models.named.hecras.results import read_results
from thalweg.models.writing.fields import FixedField
from thalweg.models.writing.templates import Slot, Source, with_slots

UPPER = {"river": "Fall River", "reach": "upper reach"}
WEIR = {"field": "weir", **UPPER, "station": 10.25, "points": [3, 4], "value": "k"}
STAGE = {"hecras": "water surface", **UPPER, "station": 10.3}


@pytest.fixture
def project(tmp_path, shared_data, fake_com):
    """A real project with stale results, and a function that makes its [model] table."""
    files = {f"ras model/{path.name}": path.read_bytes() for path in shared_data.glob("hecras/3Reach*")}
    stale = {f"ras model/3Reach_with_Lat.{suffix}": "" for suffix in ("c01", "p01.hdf")}
    write(tmp_path, {**files, **stale, "Ras.exe": RAS})
    (tmp_path / "Ras.exe").chmod(0o755)
    unsteady_results(fake_com / "results.hdf")

    def table(edits=(WEIR,), **keys):
        how = {} if "controller" in keys else {"program": "Ras.exe"}
        hecras = {"project": "3Reach_with_Lat.prj", "set": list(edits), **how, **keys}
        return {"directory": "ras model", "hecras": hecras, "output": STAGE | {"reduce": "max"}}

    return table


@pytest.mark.parametrize(("name", "counts"), [("3Reach_with_Lat.g01", (1, 0)), ("Baxter.g02", (2, 21))])
def test_real_geometry_round_trips_byte_for_byte(shared_data, name, counts):
    data = (shared_data / "hecras" / name).read_bytes()
    geometry = Geometry(Source.decode(data, name))
    assert with_slots(geometry.source, []).encode({}) == data
    manning, weirs, levees = (
        [places for node in geometry.nodes if (places := find(node, part))]
        for find, part in ((geometry.manning, "all"), (geometry.weir, []), (geometry.levee, "all"))
    )
    assert (len(manning), len(weirs), len(levees)) == (data.count(b"#Mann="), *counts)
    assert all(0.01 <= float(geometry.text(place)) <= 0.3 for places in manning for place in places)
    places = {str(place): place for group in manning + weirs + levees for place in group}
    slots = [(p.start, p.end, Slot(key, FixedField(p.end - p.start), "")) for key, p in places.items()]
    assert (
        with_slots(geometry.source, slots).encode({key: geometry.text(p) for key, p in places.items()})
        == data
    )


def test_a_run_through_the_command_line(tmp_path, project, fake_com):
    channel = {"field": "manning", **UPPER, "between": [10.3, 10.2], "part": "channel", "multiply": "f"}
    table = project([WEIR, channel], plan="existing conditions")
    table["metrics"] = {"spill": {"hecras": "flow", "station": "10.25", "reduce": "integral"}}
    parameters = [{"name": "k", "low": 80, "high": 90}, {"name": "f", "low": 0.5, "high": 2}]
    result = run_once(tmp_path, table, parameters, k=84.1234567, f=1.1111111)
    assert (result.value, result.metrics, result.parameters["k"]) == (83, {"spill": 7200}, 84.12346)
    changes = changed_lines(tmp_path / "ras model/3Reach_with_Lat.g01", fake_com / "computed.g01")
    assert (
        changes.pop(215)
        == "       0      90      10      90      1084.12346     10084.12346     100      90\r"
    )
    assert changes.pop(229) == "     110     .06       0     200.0388889       0     240     .05       0\r"
    assert changes == {193: "     110     .06       0     200.0388889       0     240     .05       0\r"}


def test_real_levees_and_touching_fields(tmp_path, project, fake_com, shared_data):
    original = tmp_path / "ras model/3Reach_with_Lat.g01"
    shutil.copyfile(shared_data / "hecras/Baxter.g02", original)
    edits = [{"field": "levee", "part": "right", "add": "k"}, {"field": "weir", "station": 33042, "add": "k"}]
    table = project(edits) | {
        "output": {"hecras": f"{UNSTEADY}/Cross Sections/Water Surface", "position": 1, "row": 3}
    }
    result = run_once(tmp_path, table, k=1.23456)
    assert (result.value, result.parameters) == (92, {"k": 1.235})
    changes = changed_lines(original, fake_com / "computed.g01")
    assert changes[10215] == "Levee=0,,,-1,2630.25,81.191,,\t380\r"
    assert len(changes) == 21 + 35
    assert any(line.startswith("       0  76.845  126.44  75.075") for line in changes.values())


def test_a_run_through_com(tmp_path, project, fake_com):
    assert run_once(tmp_path, project(controller="RAS66")).value == 83
    calls = ["Project_Open", "Plan_SetCurrent Existing Conditions", "Compute_CurrentPlan", "QuitRas"]
    assert (fake_com / "calls").read_text().splitlines() == calls
    assert not is_running(int((fake_com / "pids").read_text()))


@pytest.mark.parametrize("mode", ["hang", "dialog"])
def test_stop_ends_our_ras_and_not_the_users(tmp_path, project, fake_com, mode):
    (fake_com / "Ras.exe").symlink_to(shutil.which("sh"))
    stop, calls = threading.Event(), fake_com / "calls"
    table = project(controller="RAS66.HECRASController") | {"environment": {"FAKE_MODE": mode}}
    with load(tmp_path, table) as model, ThreadPoolExecutor(1) as pool:
        running = pool.submit(model.run, {"k": 1}, trial=1, stop=stop)
        with subprocess.Popen([fake_com / "Ras.exe", "-c", "read line"], stdin=subprocess.PIPE) as users_own:
            try:
                until(lambda: calls.exists() and "hanging" in calls.read_text())
            finally:
                stop.set()
            assert isinstance(running.exception(), RunInterrupted)
            assert is_running(users_own.pid)
    assert not is_running(int((fake_com / "pids").read_text()))


def test_a_failed_computation_passes_on_its_messages(tmp_path, project, fake_com):
    with pytest.raises(ModelError, match=r"Unstable at 10\.3"):
        run_once(tmp_path, project(controller="RAS66") | {"environment": {"FAKE_MODE": "fail"}})
    with pytest.raises(ModelError, match=r"cannot start RAS67\.HECRASController"):
        run_once(tmp_path, project(controller="RAS67"))


def test_real_steady_results(shared_data):
    path = shared_data / "hecras/WaterQualityExamp.p01.hdf"
    stage = Question("Water Surface", "section", "13.180", "chester creek", "Upstream Reach", profile="PF 1")
    answers = read_results(path, [stage, stage._replace(variable="velocity total", profile=None)])
    assert answers[0].values == pytest.approx([1674.516]) and len(answers[1].values) == 1
    for wrong, message in [
        ({"variable": "Water Surfce"}, "Did you mean 'Water Surface'"),
        ({"name": "99"}, "no such place among their Cross Sections"),
        ({"profile": 2}, "no profile 2"),
    ]:
        with pytest.raises(FormatError, match=message):
            read_results(path, [stage._replace(**wrong)])


AT_10_4 = Question("Water Surface", "section", "10.4", "Fall River", "Upper Reach")
SOUND_LOG = b"""Plan: 'Error: went unstable before' (a.p01)
Maximum iteration location\tRS\tWSEL\tERROR\tITERATIONS
   Error      Percent Error
Overall Volume Accounting Error as percentage:    -0.01866
Complete Process\t5"""


@pytest.fixture
def results(tmp_path):
    unsteady_results(tmp_path / "a.p01.hdf", SOUND_LOG)
    return tmp_path / "a.p01.hdf"


def test_unsteady_results_have_dates_and_a_volume_error(results):
    volume = Question("volume_error", "volume_error")
    stage, error = read_results(results, [AT_10_4, volume])
    assert (stage.times[1], error.values) == (datetime(1998, 9, 4), [0.01866])
    with h5py.File(results, "r+") as file:
        file.create_group("Results/Unsteady/Summary/Volume Accounting").attrs["Error Percent"] = -2.5
    assert read_results(results, [volume])[0].values == [2.5]
    results.write_bytes(results.read_bytes()[:900])
    with pytest.raises(FormatError, match="not laid out"):
        read_results(results, [AT_10_4])


@pytest.mark.parametrize(
    "log",
    [
        b"Starting",
        b"The solution went unstable\nComplete Process",
        b"ERROR: Solution Solver Failed\nComplete Process",
        b"Error with program: RasUnsteady.exe\nComplete Process",
        b"Note - Computations stopped by the user\nComplete Process",
    ],
)
def test_a_log_with_errors_fails_the_run(results, log):
    unsteady_results(results, log)
    with pytest.raises(ModelError, match=log[:8].decode()):
        read_results(results, [AT_10_4])


@pytest.mark.parametrize(
    ("group", "name", "sound", "flawed", "message"),
    [
        (
            "Results/Unsteady/Summary",
            "Solution",
            "Unsteady Finished Successfully",
            "Unsteady Went Unstable",
            "Went Un",
        ),
        (
            "Plan Data/Plan Information",
            "Simulation End Time",
            "04Sep1998 01:59:00",
            "04Sep1998 02:00:00",
            "stop at",
        ),
    ],
)
def test_a_run_must_finish_and_reach_its_end(results, group, name, sound, flawed, message):
    def read(value):
        with h5py.File(results, "r+") as file:
            file.require_group(group).attrs[name] = np.bytes_(value)
        return read_results(results, [AT_10_4])[0].values

    assert read(sound) == [90, 91, 92]
    with pytest.raises(ModelError, match=message):
        read(flawed)


def test_the_plans_own_end_counts_where_the_results_have_none(tmp_path, project):
    plan = tmp_path / "ras model/3Reach_with_Lat.p01"
    plan.write_bytes(plan.read_bytes().replace(b"03SEP1998,0000,05", b"03SEP1998,23:00,05"))
    with pytest.raises(ModelError, match="the plan ends at 1998-09-06 00:00"):
        run_once(tmp_path, project())


def test_the_finest_block_that_has_the_variable_is_read(results):
    path = f"{BLOCKS}/DSS Hydrograph Output/Unsteady Time Series"
    with h5py.File(results, "r+") as file:
        block = file.create_group(path)
        block["Time Date Stamp (ms)"] = [b"03SEP1998 23:%d0:00:500" % n for n in range(4)]
        block["Cross Sections/Water Surface"] = [[90.0], [99], [95], [91]]
        block["Cross Sections/Cross Section Attributes"] = file[UNSTEADY][
            "Cross Sections/Cross Section Attributes"
        ][:1]
        file[f"{UNSTEADY}/Cross Sections/Flow"] = [[1.0, 2]] * 3
    by_path = Question(f"{path}/Cross Sections/Water Surface", "dataset", position=1)
    questions = [AT_10_4, by_path, AT_10_4._replace(variable="flow"), AT_10_4._replace(name="10.3")]
    fine, again, flow, elsewhere = read_results(results, questions)
    assert (fine.values, fine.times) == ([90, 99, 95, 91], again.times)
    assert fine.times[1] == datetime(1998, 9, 3, 23, 10, 0, 500_000)
    assert (flow.values, elsewhere.values) == ([1, 1, 1], [80, 83, 81])


def test_marks_along_a_real_steady_profile(tmp_path, project, fake_com, shared_data):
    shutil.copyfile(shared_data / "hecras/WaterQualityExamp.p01.hdf", fake_com / "results.hdf")
    with h5py.File(fake_com / "results.hdf") as file:
        stations = [rs.decode() for rs in file["Geometry/Cross Sections/Attributes"]["RS"]]
        levels = file[
            "Results/Steady/Output/Output Blocks/Base Output/Steady Profiles/Cross Sections/Water Surface"
        ][0]
    nodes = "".join(f"Type RM Length L Ch R = 1 ,{rs}\nLevee=-1,0,9\n" for rs in stations)
    between = 0.75 * float(stations[3]) + 0.25 * float(stations[4])
    marks = f"Mark;River Station;Level\nA;{stations[0]};1674\nB;{between:.6f};1670\n".replace(".", ",")
    geometry = f"River Reach=Chester Creek,Upstream Reach\n{nodes}"
    write(tmp_path, {"ras model/3Reach_with_Lat.g01": geometry, "marks.csv": marks})
    table = project([{"field": "levee", "add": "k"}])
    del table["output"]
    observed = {"file": "marks.csv", "column": "level", "place": "mark"}
    table["calibration"] = {"score": "rmse", "observed": observed, "simulated": {"hecras": "Water Surface"}}
    (series,) = run_once(tmp_path, table).series.values()
    assert list(series["labels"]) == ["A", "B"]
    assert series["values"] == pytest.approx([levels[0], 0.75 * levels[3] + 0.25 * levels[4]], abs=1e-3)
    write(tmp_path, {"marks.csv": "mark,station,level\nA,13.18,1\nB,99,2\n"})
    with pytest.raises(StudyError, match=r"marks\.csv, line 3.* has no station 99"):
        load(tmp_path, table)


@pytest.mark.parametrize(
    ("edits", "keys", "message"),
    [
        ([WEIR | {"river": "Fal River"}], {}, "Did you mean 'Fall River'"),
        ([WEIR | {"station": 10.26}], {}, "no station 10.26"),
        ([WEIR | {"station": 10.3}], {}, "has no such weir"),
        ([WEIR | {"points": 7}], {}, "only 6 points"),
        ([WEIR, WEIR], {}, "set twice"),
        ([{"field": "levee", "add": "k"}], {}, "no such levee"),
        ([WEIR], {"plan": "p02"}, "Did you mean 'p01'"),
        ([WEIR], {"program": "C:/absent/Ras.exe"}, "model.hecras.program"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, project, edits, keys, message):
    with pytest.raises(StudyError, match=message):
        load(tmp_path, project(edits, **keys))


GEOMETRY = """\
River Reach=A   ,B
Type RM Length L Ch R = 1 ,2.5*    ,1,1,1
BEGIN DESCRIPTION:
#Mann= 9
END DESCRIPTION:
#Mann= 4 ,-1 , 0
       0     .06       0      10     .03       01234.567.0400001       0
    2000     .07       0
Levee=-1,5,9.5,0,,
Bank Sta=10,2000
Type RM Length L Ch R = 3 ,2.2,,,
BR U #Mann= 2
       0     .05     9.5    .025
BR D #Mann= 6
       0     .11       1     .12       2     .13       3     .14       4     .15
       9     .16
BR D Banks=4,9
Type RM Length L Ch R = 1 ,2.1,,,
#Sta/Elev= 3
       0      10      40       0     100      10
#Mann= 1 ,-1,0
       0    .045       0
Levee=-1,10,,-1,,
Bank Sta=40,60
Type RM Length L Ch R = 6 ,2,,,
Lateral Weir SE= 1
       0      90
"""


def test_parts_follow_the_banks_where_n_varies():
    geometry = Geometry(Source("g", GEOMETRY))
    node = geometry.at_station(geometry.nodes, "2.5")
    found = [
        [float(geometry.text(p)) for p in geometry.manning(node, part)]
        for part in ("left", "channel", "right", 2)
    ]
    assert found == [[0.06], [0.03, 0.0400001], [0.07], [0.03]]
    assert list(map(geometry.text, geometry.levee(node, "all"))) == ["9.5"]


def test_bridges_have_their_own_n_and_levees_may_lie_on_the_ground():
    geometry = Geometry(Source("g", GEOMETRY))
    _, bridge, section, _ = geometry.nodes
    assert [float(geometry.text(place)) for place in geometry.manning(bridge, "channel")] == [0.025, 0.15]
    assert [float(geometry.text(place)) for place in geometry.manning(section, "channel")] == [0.045]
    (levee,) = geometry.levee(section, "all")
    assert geometry.ground_at_levee(section, levee) == 7.5


def test_a_real_overbank_that_reaches_a_foot_into_the_channel_stays_overbank(shared_data):
    geometry = Geometry(Source.decode((shared_data / "hecras/winooski.g01").read_bytes(), "g"))
    channels = {
        node.station: [float(geometry.text(place)) for place in geometry.manning(node, "channel")]
        for node in geometry.nodes
        if "#mann" in node.keys
    }
    assert all(channels.values()) and max(channels["3636"]) < 0.1


@given(st.integers(0, len(GEOMETRY)), st.integers(0, 30), st.text("\n\r ,=-09.x\té", max_size=4))
def test_any_damage_gives_whole_fields_or_our_error(start, length, inserted):
    with contextlib.suppress(FormatError):
        geometry = Geometry(Source("g", GEOMETRY[:start] + inserted + GEOMETRY[start + length :]))
        for node in geometry.nodes:
            for levee in geometry.levee(node, "all"):
                with contextlib.suppress(FormatError):
                    assert math.isfinite(geometry.ground_at_levee(node, levee))
            assert all(
                p.end - p.start == 8 for p in geometry.weir(node, []) + geometry.manning(node, "channel")
            )
