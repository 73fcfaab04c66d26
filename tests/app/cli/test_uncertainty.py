"""`thalweg uncertainty` and `thalweg screen`."""

import csv
import re

import numpy as np
import pytest

MODEL = """
import numpy as np

TIMES = np.linspace(-1, 1, 101)
OBSERVED = 0.4 + 0.7 * TIMES + np.random.default_rng(0).normal(0, 0.1, 101)

def simulate(parameters, lift=0.0, bare=False):
    open(__file__ + ".runs", "a").write("x")
    values = lift + parameters["level"] + parameters["slope"] * TIMES
    value = float(np.square(values - OBSERVED).sum())
    series = {"well": {"values": values, "observed": OBSERVED}}
    return value if bare else {"value": value, "metrics": {"middle": values[50]}, "series": series}
"""
PARAMETERS = ", ".join(f'{{ name = "{name}", low = 0, high = 1 }}' for name in ("level", "slope", "idle"))


@pytest.fixture
def write(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)

    def study(name, arguments="", parameters=PARAMETERS):
        head = f'name = "{name}"\nbudget = 20\nseed = 1\nparameters = [{parameters}]\n'
        model = f'[model]\nfunction = "model.py:simulate"\narguments = {{ {arguments} }}\n'
        (tmp_path / f"{name}.toml").write_text(head + model)
        return f"{name}.toml"

    return study


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_from_a_calibration_to_intervals_members_and_the_range_of_another_study(thalweg, write, tmp_path):
    thalweg("run", write("fit"))
    output = thalweg("uncertainty", "fit.toml", "--runs", 10)
    assert "needs more runs" in output and "--runs 160" in output

    files = "--members", "members.csv", "--through", write("lifted", "lift = 10"), "-o", "range.csv"
    output = thalweg("uncertainty", "fit.toml", "--runs", 84, *files)
    assert "Settled" in output and re.search(r"idle .* not pinned down", output)
    noise = np.random.default_rng(0).normal(0, 0.1, 101)
    low, high = map(float, re.search(r"level +\S+ +(\S+) to (\S+)", output).groups())
    assert (low + high) / 2 == pytest.approx(0.4 + noise.mean(), abs=0.003)
    assert high - low == pytest.approx(2 * 1.645 * noise.std() / 10, rel=0.25)

    levels = [float(row["level"]) for row in rows_of(tmp_path / "members.csv")]
    middle = rows_of(tmp_path / "range.csv")[50]
    assert [float(middle[key]) - 10 for key in ("lowest", "highest")] == pytest.approx(
        [min(levels), max(levels)], abs=1e-5
    )
    assert len((tmp_path / "model.py.runs").read_text()) == 20 + 84 + len(levels)
    assert "Settled" in thalweg("uncertainty", "fit.toml", *files)
    assert len((tmp_path / "model.py.runs").read_text()) == 20 + 84 + len(levels)


def test_it_says_what_is_missing_before_it_spends_the_runs(thalweg, write, tmp_path):
    choice = write("choice", parameters=PARAMETERS + ', { name = "pipe", values = [1, 2] }')
    assert "parameters.pipe" in thalweg("uncertainty", choice, code=1)
    stranger = write("stranger", parameters='{ name = "other", low = 0, high = 1 }')
    assert "none of the calibrated" in thalweg("uncertainty", write("fit"), "--through", stranger, code=1)
    assert not (tmp_path / "model.py.runs").exists()
    assert "a value alone" in thalweg("uncertainty", write("bare", "bare = true"), "--runs", 9000, code=1)
    assert len((tmp_path / "model.py.runs").read_text()) < 300


def test_a_screening_names_what_could_be_fixed(thalweg, write):
    assert "it takes 20 completed runs" in thalweg("screen", write("fit"), "--runs", 8)
    output = thalweg("screen", "fit.toml", "--runs", 60)
    assert re.findall(r"^  (level|slope|idle) .*%( +could be fixed)?$", output, re.MULTILINE) == [
        ("level", ""),
        ("slope", ""),
        ("idle", "     could be fixed"),
    ]
