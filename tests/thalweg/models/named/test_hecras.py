import contextlib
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

from tests.support.models import is_running, load, run_once, until, write
from thalweg.errors import FormatError, ModelError, RunInterrupted, StudyError
from thalweg.models.named.hecras_geometry import Geometry
from thalweg.models.named.hecras_results import Question, read_results
from thalweg.models.writing.fields import FixedField
from thalweg.models.writing.templates import Slot, Source, with_slots

UNSTEADY = "Results/Unsteady/Output/Output Blocks/Base Output/Unsteady Time Series"
UPPER = {"river": "Fall River", "reach": "upper reach"}
WEIR = {"field": "weir", **UPPER, "station": 10.25, "points": [3, 4], "value": "k"}
STAGE = {"hecras": "water surface", **UPPER, "station": 10.3}
# Returns at once and leaves a solver behind, as Ras.exe can.
RAS = """\
    #!/bin/sh
    test "$1" = -c && test -f "$2" && test -f "$3" && test ! -e "$3.hdf" && test ! -e "${2%prj}c01" || exit 9
    cp "${2%prj}g01" "$FAKE_COM/computed.g01"
    touch "$3.tmp.hdf"
    (sleep 0.2; cp "$FAKE_COM/results.hdf" "$3.tmp.hdf"; mv "$3.tmp.hdf" "$3.hdf") &
"""


def unsteady_results(path, messages=b"Complete Process\t5"):
    """Made here, in the layout that other programs read. No real unsteady file was at hand."""
    sections = [(b"Fall River", b"Upper Reach", station) for station in (b"10.4", b"10.3")]
    with h5py.File(path, "w") as file:
        file["Results/Summary/Compute Messages (text)"] = [messages]
        block = file.create_group(UNSTEADY)
        block["Time Date Stamp"] = [b"03SEP1998 23:00:00", b"03SEP1998 24:00:00", b"04SEP1998 01:00:00"]
        block["Cross Sections/Cross Section Attributes"] = np.array(
            sections, dtype=[("River", "S16"), ("Reach", "S16"), ("Station", "S8")]
        )
        block["Cross Sections/Water Surface"] = [[90.0, 80], [91, 83], [92, 81]]
        block["Lateral Structures/Fall River Upper Reach 10.25/Structure Variables"] = [
            [0.0, 5],
            [2, 5],
            [0, 5],
        ]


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


def changed_lines(before, after):
    pairs = zip(before.read_bytes().split(b"\n"), after.read_bytes().split(b"\n"), strict=True)
    return {number: new.decode() for number, (old, new) in enumerate(pairs, start=1) if old != new}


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
    stage = Question("Water Surface", "chester creek", "Upstream Reach", "13.180", profile="PF 1")
    answers = read_results(path, [stage, stage._replace(variable="velocity total", profile=None)])
    assert answers[0].values == pytest.approx([1674.516]) and len(answers[1].values) == 1
    for wrong, message in [
        ({"variable": "Water Surfce"}, "Did you mean 'Water Surface'"),
        ({"station": "99"}, "no cross section"),
        ({"profile": 2}, "no profile 2"),
    ]:
        with pytest.raises(FormatError, match=message):
            read_results(path, [stage._replace(**wrong)])


def test_unsteady_results_have_dates_and_must_be_complete(tmp_path):
    path, stage = tmp_path / "a.p01.hdf", Question("Water Surface", "Fall River", "Upper Reach", "10.4")
    unsteady_results(path)
    assert read_results(path, [stage])[0].times[1] == datetime(1998, 9, 4)
    unsteady_results(path, b"The solution went unstable")
    with pytest.raises(ModelError, match="went unstable"):
        read_results(path, [stage])
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(FormatError, match="not laid out"):
        read_results(path, [stage])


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


@given(st.integers(0, len(GEOMETRY)), st.integers(0, 30), st.text("\n\r ,=-09.x\té", max_size=4))
def test_any_damage_gives_whole_fields_or_our_error(start, length, inserted):
    with contextlib.suppress(FormatError):
        geometry = Geometry(Source("g", GEOMETRY[:start] + inserted + GEOMETRY[start + length :]))
        for node in geometry.nodes:
            geometry.levee(node, "all")
            assert all(
                p.end - p.start == 8 for p in geometry.weir(node, []) + geometry.manning(node, "channel")
            )
