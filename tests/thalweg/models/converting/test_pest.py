import contextlib
import math
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.models import load, run, write
from thalweg import fit
from thalweg.errors import FormatError, ModelError, StudyError
from thalweg.models.converting.pest.conversion import convert
from thalweg.study import load_study

CONTROL = """\
pcf
* control data
restart estimation
4 4 1 1 2
1 1 single point
* parameter data
K     log   factor  2.0D0  0.1  10  g  1.0  0.0  1
s:1   none  factor  3      1    5   g  -2   10   1  # a comment
half  tied  factor  1      0.05 5   g  1    0    1
f     fixed factor  7      0    9   g  10   1    1
half k
* observation data
ok    1  2    flow
os    3  0.5  flow
ohalf 0  1    head
of    0  0    head
* model command line
cp in.dat out.dat > nul
* model input/output
"my files\\IN.tpl" in.dat
out.ins out.dat
* prior information
pi1 2.0 * log(k)
& - 1.0 * s:1 = -1.0 3.0 prior
++ies_num_reals(50)
"""
FILES = {
    "my files/in.tpl": "ptf $\n$k      $ $s:1    $ $half   $ $f      $\n",
    "out.ins": "pif $\nl1 !ok! !os! !ohalf! !of!\n",
}


def converted(folder, control):
    conversion = convert(control, folder / "study.toml", folder / "obs.csv", "case")
    write(folder, {"study.toml": conversion.study.encode(), "obs.csv": conversion.observations})
    study = load_study(folder / "study.toml")
    return (
        study,
        load(folder, study.model, study.session["parameters"], direction="minimize"),
        conversion.notes,
    )


def case(folder, control=CONTROL, files=FILES):
    write(folder / "case", {"case.pst": control, **files})
    return converted(folder, folder / "case/case.pst")


def test_the_study_gives_pests_phi(tmp_path):
    study, model, notes = case(tmp_path)
    assert study.session["parameters"] == [
        {"name": "k", "low": 0.1, "high": 10, "log": True, "initial": 2},
        {"name": "s:1", "low": 1, "high": 5, "initial": 3},
    ]
    shown = []
    result = model.check({"k": 4, "s:1": 2}, shown.append)
    residuals = [2 * (4 - 1), 0.5 * (-2 * 2 + 10 - 3), 2, 3 * (2 * math.log10(4) - 2 + 1)]
    assert fit.residuals(result.series) == pytest.approx(residuals)
    assert result.value == pytest.approx(sum(x**2 for x in residuals))
    assert result.metrics["phi_head"] == 4
    assert any("of = 71" in line for line in shown)
    assert "++ies_num_reals" in " ".join(notes)


def test_a_case_that_reaches_above_its_folder(tmp_path):
    control = CONTROL.replace("in.dat out.dat", "../model/in.dat out.dat").replace(
        '" in.dat', '" ..\\model\\in.dat'
    )
    _, model, notes = case(tmp_path, control)
    assert run(model, **{"k": 4, "s:1": 2}).metrics["phi_head"] == 4
    assert "needs a shell" in " ".join(notes)


def test_external_tables(tmp_path):
    control = "pcf version=2\n* control data keyword\npestmode regularization\n" + "".join(
        f"* {title} external\n{file}.csv sep=,\n"
        for title, file in [
            ("parameter data", "p"),
            ("observation data", "o"),
            ("model input", "i"),
            ("model output", "u"),
        ]
    )
    files = {
        "p.csv": "parnme,partrans,parval1,parlbnd,parubnd,partied\n"
        "k,log,2,1,9,\ns:1,fixed,1,1,1,\nhalf,tied,1,1,2,k\nf,none,1,1,1,\n",
        "o.csv": "obsnme,obsval,weight,obgnme\nohalf,1,2,less_than\n",
        "i.csv": "pest_file,model_file\nmy files/in.tpl,in.dat\n",
        "u.csv": "pest_file,model_file\nout.ins,out.dat\n",
    }
    _, model, notes = case(tmp_path, control + "* model command line\ncp in.dat out.dat\n", FILES | files)
    assert (run(model, k=8).value, run(model, k=1).value) == (36, 0)
    for words in ("Regularisation", "bounds of half", "f is fixed", "less_than"):
        assert words in " ".join(notes)


SMALL = """\
pcf
* control data
restart estimation
1 1 1 0 1
1 1 single point
* parameter data
k none relative 1 0.1 10 p 1 0 1
* observation data
h 1.0 1.0 g
* model command line
sh run.sh
* model input/output
in.tpl in.dat
out.ins out.dat
"""
SMALL_FILES = {"in.tpl": "ptf ~\n~k    ~", "out.ins": "pif ~\nl1 !h!", "run.sh": "echo 3 > out.dat"}
GROUPS = "* parameter groups\n* observation groups\n* observation data"
WORDS = {"run.sh": "echo 7,3, 6 > out.dat", "out.ins": "pif ~\nl1 w !h!"}


@pytest.mark.parametrize(
    ("edits", "files", "phi"),
    [
        ({"h 1.0 1.0 g": "o'h 1.0 1.0 d'arcy"}, {"out.ins": "pif ~\nl1 !o'h!"}, 4),
        ({"sh run.sh": "./run.sh"}, {}, 4),
        (
            {"sh run.sh": "sh .\\Bin\\GO.sh sub\\o"},
            {"bin/go.sh": "echo 3 > $1; cp sub/o out.dat", "sub/x": ""},
            4,
        ),
        ({"1 1 single": "2 1 single", "in.dat\n": "in.dat\nflat.tpl flat\n"}, {"flat.tpl": "ptf ~\n0"}, 4),
        ({"out.dat\n": "out.dat\n++ADDITIONAL_INS_DELIMITERS(|)"}, {"run.sh": "echo '|3|7' > out.dat"}, 4),
        ({}, WORDS, 4),
        ({"* observation data": GROUPS}, WORDS, 25),
        ({"1.0 g": "1.0 less_than"}, {}, 4),
        ({"1.0 g": "1.0 G_flow"}, {}, 0),
        ({"1.0 1.0 g": "5.0 1.0 greater_than"}, {}, 4),
        ({"1.0 1.0 g": "5.0 1.0 l_stage"}, {}, 0),
    ],
)
def test_cases_as_people_write_them(tmp_path, edits, files, phi):
    control = SMALL
    for old, new in edits.items():
        control = control.replace(old, new)
    write(tmp_path / "case", SMALL_FILES)
    (tmp_path / "case/run.sh").chmod(0o755)
    result = run(case(tmp_path, control, SMALL_FILES | files)[1])
    assert result.value == np.square(fit.residuals(result.series)).sum() == phi


def test_plain_column_names_and_a_range_in_external_tables(tmp_path):
    control = "pcf version=2\n* parameter data external\np.csv\n* observation data external\no.csv\n"
    files = SMALL_FILES | {
        "p.csv": "name,transform,value,lower_bound,upper_bound,group\nk,none,1,0.1,10,p\n",
        "o.csv": "name,value,weight,group,greater_than,less_than\nh,0,2,g,2,5\n",
        "run.sh": "cp in.dat out.dat",
    }
    _, model, _ = case(tmp_path, control + SMALL[SMALL.index("* model command") :], files)
    assert [run(model, k=k).value for k in (1, 3, 8)] == [4, 0, 36]


def test_new_weights_and_values_need_no_new_run(tmp_path):
    study, model, _ = case(tmp_path)
    point = {"k": 4, "s:1": 2}
    stored, table = run(model, **point), (tmp_path / "obs.csv").read_text()
    write(tmp_path, {"obs.csv": table.replace("of,0.0,0.0", "of,70,3").replace("ok,1.0", "ok,2")})
    edited = load(tmp_path, study.model, study.session["parameters"])
    assert edited.scoring() != model.scoring()
    anew = edited.rescore(point, stored, model.scoring())
    assert anew.value == run(edited, **point).value == pytest.approx(stored.value + 9 - 36 + 16)
    with pytest.raises(ModelError, match="of ok"):
        edited.rescore(point, replace(stored, series={"head": stored.series["head"]}), model.scoring())
    header, *lines = table.splitlines()
    write(tmp_path, {"obs.csv": "\n".join([header, *reversed(lines)])})
    assert load(tmp_path, study.model, study.session["parameters"]).scoring() == model.scoring()


def test_marks_are_not_scored(tmp_path):
    _, model, _ = case(tmp_path, SMALL, SMALL_FILES | {"run.sh": "echo 1.0E+30 > out.dat"})
    with pytest.raises(ModelError, match=r"h = 1e\+30 marks a dry cell"):
        run(model)
    with pytest.raises(StudyError, match=r"state missing = \[-9999\]"):
        case(tmp_path, SMALL.replace("h 1.0", "h -9999"), SMALL_FILES)


def test_the_real_case_runs(tmp_path, shared_data):
    shutil.copytree(shared_data / "pest/tplins", tmp_path / "case", copy_function=shutil.copyfile)
    (tmp_path / "case").chmod(0o755)
    shutil.copyfile(tmp_path / "case/out1.dat", tmp_path / "case/recorded")
    write(
        tmp_path,
        {"case/forward_run.py": "import os; os.stat('hk_Layer_1.ref'); os.rename('recorded', 'out1.dat')"},
    )
    study, model, _ = converted(tmp_path, tmp_path / "case/pest.pst")
    result = run(model, **{one["name"]: one["initial"] for one in study.session["parameters"]})
    assert result.value == pytest.approx((10 * (1.6 - 2.1)) ** 2 + (10 * (2.0 - 2.5)) ** 2)
    assert result.parameters["k_05"] == 12.346
    assert study.model["fixed"] == {"stage": 1, "k_01": -2.50000000001111}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pcf", "ptf", "not a PEST control file"),
        ("2.0D0", "2,0", "line 7: '2,0' is not a number"),
        ("0.1  10", "0  10", "line 7: k cannot be 'log' from 0"),
        ("half k\n", "", "half is tied, but to no parameter"),
        ("of    0  0    head\n", "", "announces 4 observations, and the file has 3"),
        ("log(k)", "log(q)", "line 23: this is not an equation"),
    ],
)
def test_a_broken_control_file_names_its_line(tmp_path, old, new, message):
    with pytest.raises(FormatError, match=message):
        case(tmp_path, CONTROL.replace(old, new))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, len(CONTROL)),
            st.integers(0, 12),
            st.text("\n *&\"'#=0-e\\/.{\0\x7f\x0c:é", max_size=3),
        ),
        max_size=3,
    )
)
def test_any_damage_gives_valid_toml_or_our_error(tmp_path, edits):
    text = CONTROL
    for start, length, inserted in edits:
        text = text[:start] + inserted + text[start + length :]
    write(tmp_path, {"case.pst": text.encode()})
    with contextlib.suppress(FormatError):
        conversion = convert(tmp_path / "case.pst", tmp_path / "study.toml", tmp_path / "obs.csv", "case")
        assert tomllib.loads(conversion.study)["parameters"]
