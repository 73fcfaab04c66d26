import contextlib
import re
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.hecras import BLOCKS, RAS, UNSTEADY, changed_lines
from tests.support.models import load, run_once, write
from thalweg.errors import FormatError, ModelError, StudyError
from thalweg.models.named.hecras import roughness
from thalweg.models.named.hecras.geometry import Geometry
from thalweg.models.named.hecras.mesh import Mesh
from thalweg.models.named.hecras.questions import Question
from thalweg.models.named.hecras.results import read_results
from thalweg.models.writing.templates import Source

AREA = "Geometry/2D Flow Areas/BaldEagleCr"
TABLE = "Geometry/Land Cover (Manning's n)/Calibration Table"
GEOMETRY = """\
Storage Area=Pond,,
Storage Area Is2D=0
Storage Area Mannings=0.06
Storage Area=BaldEagleCr     ,,
Storage Area Is2D=-1
Storage Area Mannings=0.04
LCMann Time=Jan/01/2020 00:00:00
LCMann Table=2
Developed, Open Space,0.05
Forest,
LCMann Region Name=Bank
LCMann Region Table=1
Forest,0.2
"""


@pytest.fixture
def results(fake_com, shared_data):
    """A real file, put together again from the three parts that it was cut into."""
    path = fake_com / "results.hdf"
    with h5py.File(path, "w") as whole:

        def copy(name, item):
            if name not in whole:
                item.file.copy(item, whole.require_group(item.parent.name), shallow=False)

        for part in sorted(shared_data.glob("hecras/2d/*.hdf")):
            with h5py.File(part) as file:
                file.visititems(copy)
        whole["Results/Summary/Compute Messages (text)"] = [b"Complete Process"]
    return path


@pytest.fixture
def project(tmp_path, shared_data, results):
    """A function that makes the [model] table of a 2D project, whose layer lies above its folder."""
    files = {path.name: path.read_bytes() for path in shared_data.glob("hecras/2d/Muncie2D.*")}
    files["Muncie2D.p01"] = files["Muncie2D.p01"].replace(b"Run HTab=-1", b"Run HTab= 0")
    files["Muncie2D.rasmap"] = r'<Layer Name="L" Type="LandCoverLayer" Filename="..\Land Cover\L.hdf">'
    write(tmp_path / "river", files)
    write(tmp_path, {"Ras.exe": RAS, "Land Cover/L.tif": ""})
    (tmp_path / "Ras.exe").chmod(0o755)
    with h5py.File(tmp_path / "Land Cover/L.hdf", "w") as file:
        classes = [(b"NoData", -9999), (b"Forest", 0.12), (b"Developed, Open Space", 0.04)]
        file["Variables"] = np.array(classes, [("Name", "S32"), ("ManningsN", "f4")])
    with h5py.File(shutil.copyfile(results, tmp_path / "river/Muncie2D.g01.hdf"), "r+") as file:
        file["Geometry"].attrs["Land Cover Filename"] = np.bytes_(r"..\Land Cover\L.hdf")

    def table(*edits, geometry=None):
        if geometry:
            write(tmp_path, {"river/Muncie2D.g01": geometry})
        hecras = {
            "project": "Muncie2D.prj",
            "program": "Ras.exe",
            "set": [{"field": "manning"} | it for it in edits],
        }
        return {
            "directory": "river",
            "link": ["*.hdf"],
            "hecras": hecras,
            "output": {"hecras": "volume_error"},
        }

    return table


def apply(folder, table, k):
    with load(folder, table) as model:
        model.apply({"k": k}, folder / "best", run=False, tell=lambda line: None)
    return folder / "best/river/Muncie2D.g01"


def test_all_reaches_into_the_2d_areas_of_a_real_geometry(tmp_path, project, shared_data):
    table = project(
        {"part": "all", "multiply": "k"}, geometry=(shared_data / "hecras/2d/Muncie.g05").read_bytes()
    )
    (tmp_path / "river/Muncie2D.g01.hdf").unlink()
    changes = changed_lines(tmp_path / "river/Muncie2D.g01", apply(tmp_path, table, 1.5))
    found = [changes[number].strip() for number in (5103, 5412, 5524, 5532)]
    assert found == ["Storage Area Mannings=0.09"] * 2 + ["trees,0.18", "trees,0.162"]
    assert re.fullmatch(r"LCMann Region Time=[A-Z][a-z]{2}/\d\d/20\d\d \d\d:\d\d:\d\d\s*", changes[5518])
    assert len(changes) == 61 + 2 + 2 + 12  # Cross sections, areas, stamps and classes.


def test_classes_that_only_the_layer_has_get_rows_in_a_real_geometry(tmp_path, project):
    table = project({"land_cover": "forest", "multiply": "k"}, {"region": 1, "multiply": "k"})
    written = apply(tmp_path, table, 0.5)
    text = written.read_text()
    assert "LCMann Table=1\nForest,0.06\nLCMann Region Name=0\nLCMann Region Table=0\n" in text
    assert (
        "Name=1\nLCMann Region Table=2\nDeveloped, Open Space,0.02\nForest,0.06\nLCMann Region Poly" in text
    )
    assert b"Run HTab=-1" in written.with_suffix(".p01").read_bytes()
    assert (tmp_path / "best/Land Cover/L.tif").exists()


def test_the_geometrys_tables_are_outdated_in_the_copy_and_checked_in_the_results(tmp_path, project, results):
    edits = {"flow_area": "baldeaglecr", "value": "k"}, {"land_cover": "*", "multiply": "k"}
    table = project(*edits, geometry=GEOMETRY) | {
        "output": {"hecras": "flow", "reference_line": "Reference Line 1", "row": 2}
    }
    original = (tmp_path / "river/Muncie2D.g01.hdf").read_bytes()
    with pytest.raises(ModelError, match="kept the tables that BaldEagleCr had on 05JUN2024"):
        run_once(tmp_path, table, k=0.5)
    (kept,) = tmp_path.glob(".thalweg/runs/failed-*/river/Muncie2D.g01")
    assert "Mannings=0.5\n" in kept.read_text() and "Space,0.025\nForest,0.06\n" in kept.read_text()
    assert kept.stat().st_mtime_ns >= kept.with_suffix(".g01.hdf").stat().st_mtime_ns
    assert (tmp_path / "river/Muncie2D.g01.hdf").read_bytes() == original
    with h5py.File(kept.with_suffix(".g01.hdf")) as file:
        assert "Property Tables LC Hash" not in file[AREA].attrs
        assert file["Geometry/2D Flow Areas/Attributes"]["Mann"] == pytest.approx([0.5, 0.04])
    with h5py.File(results, "r+") as file:
        for name in ("BaldEagleCr", "Upper 2D Area"):
            file[AREA].parent[name].attrs["Property Tables Last Computed"] = np.bytes_("01JAN2030 00:00:00")
        file[AREA].attrs["Manning's n"] = np.float32(0.5)
    assert run_once(tmp_path, table, k=0.5).value == pytest.approx(1486.284)


@pytest.mark.parametrize(
    ("defaults", "covers", "message"),
    [
        ({"baldeaglecr": 0.03}, {}, "n = 0.04 for BaldEagleCr, where 0.03"),
        ({}, {("", "forest"): 0.1, ("bank", "forest"): 0.3}, "n = 0.2 for Forest, where 0.3"),
    ],
)
def test_results_of_another_n_fail_the_run(results, defaults, covers, message):
    with h5py.File(results, "r+") as file:
        columns = [("Land Cover Name", "S16"), ("Base Manning's n Value", "f4"), ("Bank", "f4")]
        file[TABLE] = np.array([(b"Forest", 0.1, 0.2)], columns)
    with pytest.raises(ModelError, match=message):
        read_results(results, [], None, roughness.Roughness(defaults, covers, {}))


def test_each_real_cell_holds_its_own_point(results):
    with h5py.File(results) as file:
        mesh, centres = Mesh(file[AREA]), file["Geometry/2D Flow Areas/Cell Points"][:3359]
    assert [mesh.cell_at(*centre) for centre in centres] == list(range(3359))
    assert mesh.cell_at(2_001_000, 371_000) is None


def test_the_cell_at_a_reference_point_has_its_levels(results):
    with h5py.File(results) as file:
        points = file["Geometry/Reference Points/Points"][()].tolist()
    for number, point in enumerate(points, start=1):
        cell = Question("water surface", "cell", point=tuple(point))
        named = Question("Water Surface", "reference_point", f"reference point {number}")
        by_point, by_name, peak = read_results(results, [cell, named, cell._replace(is_peak=True)])
        assert by_point.times == by_name.times and len(by_name.times) == 37
        # A reference point's level slopes across its cell.
        assert max(by_point.values) == pytest.approx(max(by_name.values), abs=0.5)
        assert 0 <= peak.values[0] - max(by_point.values) < 0.2
    for wrong, message in [
        (cell._replace(point=(0, 0)), "outside every 2D flow area"),
        (cell._replace(variable="Face Velocity"), "no such variable"),
        (named._replace(name="Reference Point"), "Did you mean 'Reference Point"),
    ]:
        with pytest.raises(FormatError, match=message):
            read_results(results, [wrong])


def test_high_water_marks(tmp_path, project, results):
    with h5py.File(results, "r+") as file:
        peak = file[f"{BLOCKS}/Base Output/Summary Output/2D Flow Areas/BaldEagleCr/Maximum Water Surface"][
            0, 1540
        ]
        gauge = file[f"{UNSTEADY}/Reference Points/Water Surface"][:, 0].max()
        file["Geometry/Storage Areas/Attributes"] = np.array([(b"Lake",), (b"Pond",)], [("Name", "S16")])
        file[f"{UNSTEADY}/Storage Areas/Water Surface"] = np.arange(74.0).reshape(37, 2)
    marks = """\
        Station,Easting,Northing,Reference Point,Storage Area,Level (ft)
        barn,2041201.4,348238.5,,,573
        gauge,,,Reference Point 1,,666
        pond,,,,pond,70
        """
    table = project({"flow_area": "*", "multiply": "k"}, geometry=GEOMETRY)
    (tmp_path / "river/Muncie2D.g01.hdf").unlink()
    observed = {"file": "marks.csv", "column": "level", "place": "station"}
    table["calibration"] = {"score": "rmse", "observed": observed, "simulated": {"hecras": "Water Surface"}}
    write(tmp_path, {"marks.csv": marks})
    del table["output"]
    result = run_once(tmp_path, table, k=1)
    (series,) = result.series.values()
    assert list(series["values"]) == [peak, gauge, 73]
    assert result.value == pytest.approx(np.sqrt(np.mean(np.subtract(series["values"], [573, 666, 70]) ** 2)))


@pytest.mark.parametrize(
    ("edit", "output", "message"),
    [
        ({"flow_area": "Pond"}, {}, "no 2D flow area 'Pond'"),
        ({"region": "Banks"}, {}, "Did you mean 'Bank'"),
        ({"land_cover": "Forrest"}, {}, "Did you mean 'Forest'"),
        ({"part": "channel"}, {}, "In 2D, give flow_area"),
        ({"flow_area": "*", "region": "Bank"}, {}, "has both"),
        ({"part": "all"}, {"station": 2}, "no river stations"),
        ({"part": "all"}, {"storage_area": "Ponds"}, "Did you mean 'Pond'"),
        ({"part": "all"}, {"x": 1}, "output.y: is missing"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, project, edit, output, message):
    table = project(edit | {"multiply": "k"}, geometry=GEOMETRY) | {"output": {"hecras": "Flow", **output}}
    (tmp_path / "river/Muncie2D.g01.hdf").unlink()
    with pytest.raises(StudyError, match=message):
        load(tmp_path, table)


@given(st.integers(0, len(GEOMETRY)), st.integers(0, 30), st.text("\n\r ,=-09.x\té", max_size=4))
def test_any_damage_gives_places_within_a_line_or_our_error(start, length, inserted):
    with contextlib.suppress(FormatError):
        geometry = Geometry(Source("g", GEOMETRY[:start] + inserted + GEOMETRY[start + length :]))
        rows = [place for _, table in geometry.cover_tables() for place in table.rows.values()]
        for place in (*rows, *geometry.stamps, *geometry.flow_areas.values()):
            assert geometry.source.text[place.start - 1] in ",=" and not set(geometry.text(place)) & {
                "\r",
                "\n",
            }
            assert (geometry.roughness(place) or 1) > 0
