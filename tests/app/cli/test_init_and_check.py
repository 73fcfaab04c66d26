import json
import re
import tomllib

import pytest
from typer.testing import CliRunner

from app.cli.commands import commands
from tests.support.models import write
from tests.support.studies import Command
from thalweg.errors import StudyError, ThalwegError

STUDY = """\
name = "basin"
budget = 10
[[parameters]]
name = "k"
low = 1
high = 100
log = true
[[parameters]]
name = "pipe"
values = [300, 400, 600]
[model]
command = ["cp", "in.dat", "out.dat"]
templates = [{ source = "in.tpl", target = "in.dat" }]
output = { file = "out.dat" }
constraints.size = { formula = "pipe", max = 350 }
"""
CASE = """\
pcf
* control data
restart estimation
2 2 1 0 1
1 1 single point
* parameter data
a none factor 1 0 5 g 1 0 1
b log factor 1 0.1 10 g 2 0 1
* observation data
x 3 1 g
y 4 2 g
* model command line
cp in.dat out.dat
* model input/output
in.tpl in.dat
out.ins out.dat
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def thalweg(*arguments):
    outcome = CliRunner().invoke(commands, arguments, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.output


def test_a_new_study_runs_as_it_is_and_is_not_overwritten(folder):
    thalweg("init")
    assert "Value: 2.95877" in thalweg("check", "study.toml")
    assert "Value: 0 " in thalweg("check", "study.toml", "--set", "k=40", "--set", "ks=0.02")
    with pytest.raises(ThalwegError, match="--force"):
        thalweg("init")
    with pytest.raises(ThalwegError, match=r"--from case\.pst"):
        thalweg("init", "case.pst", "--force")


def test_check_shows_what_was_written_and_read(folder):
    write(folder, {"study.toml": STUDY, "in.tpl": "{pipe}\n{k:6.1f}\n"})
    shown = thalweg("check", "study.toml", "--set", "k=2.345")
    for line in (
        "k as '   2.3'  (in.tpl, line 2)",
        "Running ",
        "Read model.output = 2.3 from out.dat, line 2",
    ):
        assert line in shown
    assert re.search(r"rounded +k +2.3\n(?s:.*)size +400 +at most 350 +broken by 50", shown)
    assert (folder / ".thalweg/runs/thalweg-check/in.dat").read_text() == "400\n   2.3\n"


def test_check_keeps_to_linear_constraints(folder):
    constraint = "linear_constraints = [{ coefficients = { k = 1 }, high = 2 }]\n"
    write(folder, {"study.toml": constraint + STUDY, "in.tpl": "{pipe}\n{k}\n"})
    assert float(re.search(r"Value: (\S+)", thalweg("check", "study.toml"))[1]) <= 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget = 10", 'budget = 10\nalgorithm = "seas"', "algorithm: .*'seeas'"),
        ("budget = 10", 'budget = 10\ndirection = "maximise"', "direction: .*maximize"),
        ("log = true", "initial = 500", "parameters.k: .*initial"),
        ('"out.dat" }', '"out.dat", regx = "a" }', "model.output.regx: .*'regex'"),
    ],
)
def test_check_names_the_key_before_any_run(folder, old, new, message):
    write(folder, {"study.toml": STUDY.replace(old, new), "in.tpl": "{pipe}\n{k}\n"})
    with pytest.raises(StudyError, match=message):
        thalweg("check", "study.toml")
    assert not (folder / ".thalweg").exists()


def test_a_converted_pest_case_calibrates(folder, no_settings):
    files = {"case.pst": CASE, "in.tpl": "ptf ~\n~a     ~ ~b     ~\n", "out.ins": "pif ~\nl1 !x! !y!\n"}
    write(folder / "my case", files)
    assert "Not carried over" in thalweg("init", "studies/fit.toml", "--from", "my case/case.pst")
    study = folder / "studies/fit.toml"
    assert tomllib.loads(study.read_text())["name"] == "case"
    study.write_text("seed = 1\n" + study.read_text().replace("budget = 100", "budget = 30"))
    Command(folder, "run", study).finish()
    trials = json.loads(CliRunner().invoke(commands, ["export", str(study), "--json"]).stdout)["trials"]
    assert (trials[0]["parameters"], trials[0]["value"]) == ({"a": 1, "b": 1}, 20)
    assert min(trials, key=lambda trial: trial["value"])["parameters"] == pytest.approx(
        {"a": 3, "b": 2}, abs=0.3
    )


def test_a_conversion_says_what_stops_it_from_running(folder):
    write(folder, {"case.pst": CASE})
    assert "in.tpl does not exist" in thalweg("init", "--from", "case.pst")
