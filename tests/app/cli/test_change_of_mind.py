"""An edited study: what stops it, what only warns, and what `continues` keeps."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import hydroeval
import numpy as np
import pytest

from thalweg import load_study

RAIN = [0, 4, 19, 7, 2, 0, 0, 11, 25, 3, 1, 0, 6, 14, 2, 0, 0, 1, 9, 4]
GAUGE = [1.1, 2.9, 10.4, 8.2, 5.3, 3.0, 2.2, 6.8, 15.9, 9.1, 5.6, 3.1, 4.9, 9.6, 5.2, 3.4, 1.9, 1.8, 5.7, 5.0]
DAYS = [date(2020, 1, 1) + timedelta(day) for day in range(len(RAIN))]
MODEL = f"""
import os
k, base = map(float, open("in.txt").read().split())
open(os.environ["RUNS"], "a").write("run\\n")
store, rows = 0, ["date,flow"]
for day, rain in zip({[str(day) for day in DAYS]}, {RAIN}):
    store = (1 - k) * store + k * rain
    rows.append(f"{{day}},{{store + base!r}}")
open("out.csv", "w").write("\\n".join(rows))
"""
STUDY = """\
name = "brook"
budget = 6
direction = "maximize"
algorithm = "random"
seed = 1
parameters = [{ name = "k", low = 0.1, high = 0.9 }]
[model]
directory = "model"
command = ["{python}", "-S", "model.py"]
templates = [{ source = "in.tpl", target = "in.txt" }]
fixed = { base = 0.5 }
constraints.peak = { formula = "25 * k", max = 30 }
[model.calibration]
score = "nse"
simulated = { file = "out.csv", column = "flow" }
observed = { file = "gauge.csv", column = "flow" }
"""


def flow(k, base=0.5):
    stores = [0]
    for rain in RAIN:
        stores.append((1 - k) * stores[-1] + k * rain)
    return np.array(stores[1:]) + base


def nse(k, gauge=GAUGE, first=0):
    return hydroeval.nse(flow(k)[first:], np.array(gauge)[first:])


def kge(k):
    return hydroeval.kge(flow(k), np.array(GAUGE))[0].item()


def write_gauge(flows):
    Path("gauge.csv").write_text(
        "date,flow\n" + "".join(f"{d},{q}\n" for d, q in zip(DAYS, flows, strict=True))
    )


def edit(*pairs):
    text = Path("study.toml").read_text()
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path("study.toml").write_text(text)


def n_runs():
    return len(Path("runs.log").read_text().split())


@pytest.fixture
def brook(thalweg, tmp_path, monkeypatch):
    """A calibration's files, in the current folder."""
    monkeypatch.setenv("RUNS", str(tmp_path / "runs.log"))
    Path("model").mkdir()
    Path("model/model.py").write_text(MODEL)
    Path("in.tpl").write_text("{k} {base}\n")
    Path("study.toml").write_text(STUDY)
    write_gauge(GAUGE)


@pytest.fixture(scope="module")
def first_run():
    """The files that the first test's run leaves, for the others to start from."""
    return {}


@pytest.fixture
def earlier(brook, thalweg, first_run):
    if not first_run:
        thalweg("run", "study.toml")
        first_run |= {name: Path(name).read_bytes() for name in ("thalweg.db", "runs.log")}
    for name, content in first_run.items():
        Path(name).write_bytes(content)
    return trials(thalweg)


def trials(thalweg, target="study.toml"):
    return json.loads(thalweg("export", target, "--json"))["trials"]


def follow_advice(thalweg, named):
    """The edited study stops; paste in the lines of its message. Gives the runs kept, and the output."""
    before, old = n_runs(), trials(thalweg, "brook")
    refusal = thalweg("run", "study.toml", code=1)
    assert named in refusal
    lines = re.search(r'(?m)^name = ".*"\ncontinues = "brook"$', refusal)[0]
    edit('name = "brook"', lines, "budget = 6", "budget = 1")
    output = thalweg("run", "study.toml")
    assert n_runs() == before + 1
    assert trials(thalweg, "brook") == old
    return trials(thalweg)[:-1], output


def ks(runs):
    return [run["parameters"]["k"] for run in runs]


def values(runs):
    return [run["value"] for run in runs]


def test_another_score_is_worked_out_from_the_stored_runs(earlier, thalweg):
    edit('"nse"', '"kge"')
    kept, output = follow_advice(thalweg, "model.calibration.score")
    assert values(kept) == pytest.approx([kge(k) for k in ks(earlier)])
    assert "6 runs" in output
    assert "1 of 1 runs done" in thalweg("run", "study.toml")


def test_a_corrected_gauge_and_another_period_are_too(earlier, thalweg):
    corrected = [*GAUGE[:8], 13.2, *GAUGE[9:]]
    write_gauge(corrected)
    assert "observed" in thalweg("run", "study.toml", code=1)
    edit('score = "nse"', 'score = "nse"\nwarmup_days = 4')
    kept, _ = follow_advice(thalweg, "observed")
    assert values(kept) == pytest.approx([nse(k, corrected, 4) for k in ks(earlier)])


def test_a_tighter_limit_judges_the_runs_anew_and_best_shows_it(earlier, thalweg):
    edit("max = 30", "max = 12")
    kept, output = follow_advice(thalweg, "peak")
    assert [run["feasible"] for run in kept] == [25 * k <= 12 for k in ks(earlier)] != [True] * 6
    k = json.loads(thalweg("best", "study.toml", "--json"))["parameters"]["k"]
    assert re.search(rf"peak +{25 * k:.6g} +at most 12 +holds", output)


@pytest.mark.parametrize(
    ("old", "new", "named", "holds"),
    [
        ("high = 0.9", "high = 0.99", "parameters.k.high", lambda k: True),
        ("seed = 1", "seed = 2", "seed", lambda k: True),
        ("high = 0.9", "high = 0.5", "parameters.k.high", lambda k: k <= 0.5),
        (
            "seed = 1",
            "seed = 1\nlinear_constraints = [{ coefficients = { k = 2 }, low = 1 }]",
            "linear_constraints",
            lambda k: k >= 0.5,
        ),
    ],
)
def test_the_runs_inside_the_new_range_hold(earlier, thalweg, old, new, named, holds):
    edit(old, new)
    kept, output = follow_advice(thalweg, named)
    inside = [run for run in earlier if holds(run["parameters"]["k"])]
    assert (ks(kept), values(kept)) == (ks(inside), values(inside))
    assert f"{len(inside)} runs of brook" in output
    assert len(inside) == 6 or f"Left out: {6 - len(inside)} " in output


def test_a_freed_parameter_had_its_fixed_value_also_under_a_new_score(earlier, thalweg):
    freed = '0.9 }, { name = "base", low = 0, high = 3, initial = 2 }]'
    edit("0.9 }]", freed, "fixed = { base = 0.5 }\n", "", '"nse"', '"kge"')
    kept, _ = follow_advice(thalweg, "parameters")
    assert [run["parameters"] for run in kept] == [{"k": k, "base": 0.5} for k in ks(earlier)]
    assert values(kept) == pytest.approx([kge(k) for k in ks(earlier)])


def test_a_new_parameter_needs_the_value_that_it_had(earlier, thalweg):
    edit('"brook"', '"lossy"\ncontinues = "brook"', "0.9 }]", '0.9 }, { name = "loss", low = 0, high = 1 }]')
    edit('"model.py"', '"model.py", "{loss}"', "budget = 6", "budget = 1")
    assert re.search(r"loss.*initial", thalweg("run", "study.toml", code=1))
    edit("high = 1 }", "high = 1, initial = 0 }")
    assert "the model has changed" in thalweg("run", "study.toml")
    assert [run["parameters"]["loss"] for run in trials(thalweg)[:6]] == [0] * 6


def test_objectives_take_over_the_runs_and_any_point_of_the_front_can_be_applied(earlier, thalweg):
    edit('direction = "maximize"', 'objectives = { nse = "maximize", speed = "minimize" }')
    edit("[model]", '[model]\nmetrics.speed = { formula = "2 * k" }')
    _, output = follow_advice(thalweg, "objectives")
    runs = trials(thalweg)
    front = [run for run in runs if not any(k < ks([run])[0] and nse(k) > nse(*ks([run])) for k in ks(runs))]
    assert 1 < len(front) < 7
    listed = re.findall(r"(?m)^  (\d+) +[\d.-]+ +[\d.]+ *(.*)$", output)
    assert sorted(int(trial) for trial, _ in listed) == [run["id"] for run in front]
    assert "highest nse" in listed[-1][1]
    assert len(thalweg("export", "study.toml", "--front").splitlines()) == 1 + len(front)
    thalweg("apply", "study.toml", "-o", "chosen", "--trial", front[-1]["id"])
    assert float(Path("chosen/in.txt").read_text().split()[0]) == ks(front)[-1]


def test_a_changed_model_warns_once_and_its_trials_record_it(earlier, thalweg):
    edit("budget = 6", "budget = 7", "[model]", "[model]\ntimeout = 500")
    assert "changed since" not in thalweg("run", "study.toml")
    Path("model/model.py").write_text(MODEL + "# Reviewed.\n")
    edit("budget = 7", "budget = 8")
    assert re.search(r"Warning: the model has changed .*model\.py", thalweg("run", "study.toml"))
    digests = [run["model"] for run in trials(thalweg)]
    assert len(set(digests[:7])) == 1
    assert digests[7] not in (None, digests[0])
    assert "changed since trial 1" in thalweg("apply", "study.toml", "-o", "first", "--trial", 1)


def test_a_session_that_did_not_record_its_score_is_known_by_its_metrics(brook, thalweg, client, monkeypatch):
    monkeypatch.setenv("THALWEG_SERVER", client.server)
    client.create_session(**load_study("study.toml").session)
    for trial in client.suggest("brook", count=6).trials:
        k = trial.parameters["k"]
        client.observe(
            "brook", trial, nse(k), metrics={"nse": nse(k), "kge": kge(k)}, constraints={"peak": -1}
        )
    edit('"nse"', '"kge"')
    refusal = thalweg("work", "study.toml", code=1)
    assert "model.calibration.score: 'kge' is given, but the runs' values are 'nse'" in refusal
    edit('name = "brook"', re.search(r"name = .*\ncontinues = .*", refusal)[0], "budget = 6", "budget = 1")
    thalweg("work", "study.toml")
    runs = trials(thalweg)
    assert values(runs) == pytest.approx([kge(k) for k in ks(runs)])
    assert (len(runs), n_runs()) == (7, 1)


def test_the_best_run_is_handed_over_as_a_folder_and_a_series(earlier, thalweg):
    k = max(ks(earlier), key=nse)
    assert "as in the session" in thalweg("apply", "study.toml", "-o", "best", "--run")
    assert Path("best/in.txt").read_text().split() == [repr(k), "0.5"]
    assert Path("best/out.csv").exists()
    assert [file.name for file in Path("model").iterdir()] == ["model.py"]
    thalweg("apply", "study.toml", "-o", "model", code=1)

    thalweg("export", "study.toml", "--series", "-o", "series.csv")
    rows = Path("series.csv").read_text("utf-8-sig").splitlines()
    assert len(rows) == 21
    assert {"2020-01-03", repr(flow(k)[2].item()), "10.4"} <= set(rows[3].split(","))
    (first,) = json.loads(thalweg("export", "--series", "--trial", 1, "--json")).values()
    assert first["values"] == pytest.approx(flow(ks(earlier)[0]))

    edit("base = 0.5", "base = 0.6")
    assert "differ in base" in thalweg("apply", "study.toml", "-o", "other", code=1)
