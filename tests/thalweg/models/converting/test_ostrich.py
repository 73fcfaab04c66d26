import contextlib
import csv
import math
import re
import shutil
import tomllib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.models import load, run, write
from tests.support.needs import unavailable
from thalweg.errors import FormatError
from thalweg.models.converting.ostrich import ties
from thalweg.models.converting.ostrich.conversion import convert
from thalweg.models.reading.places import Places
from thalweg.models.settings.formulas import Formula
from thalweg.models.settings.section import Section
from thalweg.study import load_study

COMMON = """\
ModelExecutable .\\Run Model.sh
#ProgramType PADDS
BeginFilePairs
my in.tpl ; in.dat
EndFilePairs
BeginParams
  # name init low high
  <k>   1      0  2  log10 log10 none
  %S%   random 0  99 none  none  log10 F4.2 a note
  flat  3      3  3  none  none  none
  idle  5      0  9
EndParams
BeginIntegerParams
n 2 1 4
EndIntegerParams
BeginCombinatorialParams
pipe string pvc 2\tcast iron\tpvc
EndCombinatorialParams
BeginTiedParams
1_+_k 1 <k> linear 1.0 1.0 I3
EndTiedParams
"""
COSTS = """\
ProgramType DDS
  #ObjectiveFunction GCOP
BeginResponseVars
K     in.dat ; OST_NULL 0 2 '='
Cost  in.dat\tcost: 0 2 ' ' yes
EndResponseVars
BeginTiedRespVars
Total 2 K Cost linear 0 10 1 0.5
NegK 1 K wsum -1.00
EndTiedRespVars
BeginGCOP
CostFunction Total
CostFunction NegK
EndGCOP
BeginConstraints
cheap General 1e6 -1e99 10 Cost
room capacity 1 0 150 <k>, %S%
EndConstraints
BeginDDS
MaxIterations 77
EndDDS
"""
OBSERVATIONS = """\
BeginObservations
a 20 2.0 in.dat ; OST_NULL 0 2 '=' no heads
b 10 1.0 in.dat ; k= 1 3 ' ' no flows
EndObservations
"""
FILES = {
    "my in.tpl": b"k=<k>\r\nthe cost: %S% flat\r\nOST_ObjFuncVal [n]1_+_k pipe",
    "run model.sh": "#!/bin/sh\necho OST_ObjFuncVal 1; echo OST_ObjFuncVal 2.5; cp in.dat $SEEN",
}
POINT = {"<k>": 21.75, "%S%": 12.3456, "n": 3, "pipe": "cast iron"}


def converted(folder):
    conversion = convert(folder / "ostIn.txt", folder / "study.toml", folder / "obs.csv", "case")
    write(folder, {"study.toml": conversion.study.encode(), "obs.csv": conversion.observations})
    study = load_study(folder / "study.toml")
    table = study.model | {"environment": {"SEEN": str(folder / "seen")}}
    return (
        study.session,
        load(folder, table, study.session["parameters"], objectives=study.session.get("objectives")),
        " ".join(conversion.notes),
    )


def case(folder, text):
    write(folder, FILES | {"ostIn.txt": text.replace("\n", "\r\n").encode()})
    (folder / "run model.sh").chmod(0o755)
    return converted(folder)


def test_parameters_templates_costs_and_constraints(tmp_path):
    session, model, notes = case(tmp_path, COMMON + COSTS)
    assert session["parameters"] == [
        {"name": "<k>", "low": 1, "high": 100, "log": True, "initial": 10},
        {"name": "%S%", "low": 0, "high": 99},
        {"name": "n", "type": "int", "low": 1, "high": 4, "initial": 2},
        {"name": "pipe", "values": ["cast iron", "pvc"], "initial": "pvc"},
    ]
    assert session["linear_constraints"] == [{"coefficients": {"<k>": 1, "%S%": 1}, "low": 0, "high": 150}]
    assert (session["budget"], session["direction"]) == (77, "minimize")
    result = run(model, **POINT)
    assert (tmp_path / "seen").read_bytes() == (
        b"k=2.175000E+01\r\nthe cost: 12.3 3.000000E+00\r\nOST_ObjFu3cVal [3] 22 cast iron"
    )
    assert result.value == pytest.approx(10 * 12.3 + 21.75 + 0.5)
    assert result.constraints == pytest.approx({"cheap": 2.3})
    for words in ("only the first cost", "place for idle", "no penalties"):
        assert words in notes


def test_several_costs(tmp_path):
    session, model, _ = case(tmp_path, COMMON + COSTS.replace("Type DDS", "Type ParaPADDS"))
    assert session["objectives"] == {"Total": "minimize", "K": "maximize"}
    assert run(model, **POINT).metrics["K"] == 21.75


@pytest.mark.parametrize(
    ("first", "value"),
    [("", 3.5**2 + 2.3**2), ("ObjectiveFunction sawe", 3.5 + 2.3), ("ObjectiveFunction USER", 2.5)],
)
def test_the_other_objectives(tmp_path, first, value):
    assert run(case(tmp_path, f"{first}\n{COMMON}{OBSERVATIONS}")[1], **POINT).value == pytest.approx(value)


def test_groups_of_observations_are_objectives(tmp_path):
    session, model, _ = case(tmp_path, f"ProgramType NSGAII\n{COMMON}{OBSERVATIONS}")
    assert list(session["objectives"]) == ["phi_heads", "phi_flows"]
    assert run(model, **POINT).metrics["phi_heads"] == 3.5**2


@pytest.mark.parametrize(
    ("sources", "words", "expected"),
    [
        ("x", "linear -1 1.0D0", -1),
        ("xy", "linear 1 10 100 1000", 6 + 30 + 200 + 1000),
        ("x", "exp 10 3 -1 1", 1.03),
        ("x", "exp 2.718 1 1 0", math.e**2),
        ("x", "log 10 2 45 10 1", 5),
        ("x", "log ln -1 1 0 0", -math.log(2)),
        ("xyz", "wsum 1 0 -2", -8),
        ("xy", "ratio 1 1 2 3", 1 / 3),
        ("xyz", "ratio 1 2 3 4 5 6 7 8 0 0 0 0 0 0 1 1", (30 + 12 + 30 + 60 + 10 + 18 + 35 + 8) / 6),
        ("xyzw", "dist", 5),
    ],
)
def test_each_tie(sources, words, expected):
    values = {"x": 2, "y": 3, "z": 5, "w": 7}
    text, rest = ties.formula(list(sources), [*words.split(), "free"], "")
    assert (Formula(text, values)(values), rest) == (pytest.approx(expected), ["free"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (".\\Run Model.sh", "Rosenbrock()", "built-in model"),
        ("GCOP\nBeginR", "PATO\nBeginR", "PATO cannot"),
        ("BeginDDS\n", "BeginGeomParams\n", "BeginGeomParams cannot"),
        ("EndParams", "", "no EndParams"),
        ("0  99", "0  9,9", "line 9: '9,9' is not a number"),
        ("1 <k> linear", "1 <q> linear", "line 20: .* not listed above"),
        ("1.0 1.0 I3", "1.0", "needs 2 coefficients"),
        ("0 2 '='", "n 2 '='", "line or column that is a parameter"),
        ("Function Total", "Function total", "no response variable is called 'total'"),
    ],
)
def test_what_cannot_be_converted_is_named(tmp_path, old, new, message):
    with pytest.raises(FormatError, match=message):
        case(tmp_path, (COMMON + COSTS).replace(old, new))


def read(text, **place):
    places = Places(Section({"places": [{"name": "a", **place}]}, "model", None))
    return places.read(text.encode(), "out")["a"]


def test_a_place_counts_empty_fields_and_takes_no_text_for_zero():
    assert read("x\r\n1,,2D1", line=1, column=3, separator=",") == 20
    for text, message in [
        ("q 1", "no 'Q'"),
        ("Q\n", "ends at line 1"),
        ("Q\n1", "1 fields"),
        ("Q\n1 x", "'x'"),
    ]:
        with pytest.raises(FormatError, match=message):
            read(text, after="Q", line=1, column=2)


@given(st.text("Q1.e, \n\t", max_size=20), st.integers(0, 2), st.integers(1, 3), st.sampled_from(" ,"))
def test_any_output_gives_a_finite_number_or_our_error(text, line, column, separator):
    with contextlib.suppress(FormatError):
        assert math.isfinite(read(text, after="Q", line=line, column=column, separator=separator))


EDIT = st.tuples(st.integers(0, 1000), st.integers(0, 12), st.text("\n\t ;'#0-e9\\/.{(\0é", max_size=3))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(objective=st.sampled_from([COSTS, OBSERVATIONS]), edits=st.lists(EDIT, max_size=3))
def test_any_damage_gives_valid_toml_or_our_error(tmp_path, objective, edits):
    text = COMMON + objective
    for start, length, inserted in edits:
        text = text[:start] + inserted + text[start + length :]
    write(tmp_path, FILES | {"ostIn.txt": text.encode()})
    with contextlib.suppress(FormatError):
        conversion = convert(tmp_path / "ostIn.txt", tmp_path / "study.toml", tmp_path / "obs.csv", "case")
        assert tomllib.loads(conversion.study)["parameters"]


def raven_case(shared_data, name, folder):
    """The case's own files and its forcing. Gives the stem of Raven's files."""
    if not shutil.which("raven"):
        unavailable("no raven on the PATH; install raven-hydro")
    for path in [*(shared_data / "ostrich" / name).iterdir(), *shared_data.glob("ostrich/*.nc")]:
        write(folder, {path.name: path.read_bytes()})
    return next(folder.glob("*.rvi")).stem


@pytest.mark.parametrize(
    ("name", "count"), [("gr4j-cemaneige", 6), ("mohyse", 10), ("hmets", 21), ("hbvec", 21)]
)
def test_the_real_cases_give_ravens_own_nse(tmp_path, shared_data, name, count):
    stem = raven_case(shared_data, name, tmp_path)
    script = f"#!/bin/sh\nmkdir -p model/output; cp *.rv? *.nc model; cd model; raven {stem} -o output/"
    write(tmp_path, {"ostrich-runs-raven.sh": script})
    (tmp_path / "ostrich-runs-raven.sh").chmod(0o755)
    session, model, _ = converted(tmp_path)
    assert (len(session["parameters"]), session["direction"]) == (count, "maximize")
    point = {one["name"]: 0.6 * one["low"] + 0.4 * one["high"] for one in session["parameters"]}
    result = model.apply(point, tmp_path / "ran", run=True, tell=print)
    (row,) = csv.DictReader((tmp_path / "ran/model/output/Diagnostics.csv").read_text().splitlines())
    assert result.value == float(row["DIAG_NASH_SUTCLIFFE"])
    written = "".join(path.read_text() for path in tmp_path.glob("ran/model/*.rv?"))
    assert all(name not in written and f"{value:.6E}" in written for name, value in point.items())


def test_the_raven_recipe_scores_as_raven_does(tmp_path, shared_data):
    settings = tmp_path / f"{raven_case(shared_data, 'gr4j-cemaneige', tmp_path)}.rvi"
    settings.write_text(settings.read_text().replace(":WriteNetcdf", "#").replace(" 208", " 1826"))
    page = (Path(__file__).parents[4] / "docs/raven.md").read_text(encoding="utf-8")
    study = tomllib.loads(re.findall(r"(?s)```toml\n(.*?)```", page)[0])
    point = {f"par_x{n}": x for n, x in enumerate([0.529, -3.396, 407.29, 1.072, 16.9, 0.947], start=1)}
    with load(tmp_path, study["model"], study["parameters"], direction=study["direction"]) as model:
        validated = model.apply(point, tmp_path / "ran", run=True, tell=print)
    assert "validation_kge" in validated.metrics
    del study["model"]["calibration"]["warmup_days"], study["model"]["calibration"]["validation"]
    with load(tmp_path, study["model"], study["parameters"]) as whole:
        result = whole.rescore(point, validated, model.scoring())
    (row,) = csv.DictReader((tmp_path / "ran/output/Diagnostics.csv").read_text().splitlines())
    assert result.metrics["nse"] == pytest.approx(float(row["DIAG_NASH_SUTCLIFFE"]), abs=1e-5)
