from datetime import date, datetime, timedelta

import hydroeval
import numpy as np
import pytest

from tests.support.models import load, replay, write
from thalweg import fit, scores
from thalweg.errors import ModelError, StudyError
from thalweg.tables import read_table

RANDOM = np.random.default_rng(3)
OBSERVED = RANDOM.lognormal(size=(2, 40))
SIMULATED = OBSERVED * RANDOM.lognormal(0.1, 0.3, size=(2, 40))
DAYS = [date(2020, 1, 1) + timedelta(day) for day in range(40)]
FILES = {"observed": {"file": "obs.csv", "column": "a"}, "simulated": {"file": "out.csv", "column": "a"}}


def csv(times, *columns, header="date,a,b"):
    return (
        header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(times, *columns, strict=False))
    )


def calibrate(folder, observed=None, simulated=None, **keys):
    write(folder, {"obs.csv": observed or csv(DAYS, *OBSERVED)})
    table = {"score": "nse", **FILES, **keys.pop("table", {}), **keys}
    return replay(folder, {"calibration": table}, {"out.csv": simulated or csv(DAYS, *SIMULATED)})


def observed_with(**keys):
    return {"observed": FILES["observed"] | keys}


def test_a_real_catchment_agrees_with_hydroeval(tmp_path, shared_data):
    path = shared_data / "catchments/fulda.csv"
    table = read_table(path)
    observed = np.array(table.numbers("flow_mm"))
    simulated = 0.9 * np.roll(observed, 1)
    keys = {"observed": {"file": str(path), "column": "flow_mm"}}
    result = calibrate(
        tmp_path, None, csv(table.texts("date"), simulated), score="kge", warmup_days=365, table=keys
    )
    pair = simulated[365:], observed[365:]
    expected = {
        name: hydroeval.evaluator(getattr(hydroeval, name), *pair).ravel()[0]
        for name in ("nse", "kge", "rmse")
    }
    expected["log_nse"] = hydroeval.evaluator(hydroeval.nse, *pair, transform="log")[0]
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected, abs=1e-12)
    assert result.value == result.metrics["kge"]


def test_the_join_is_on_date_with_gaps_masked(tmp_path):
    cells = ["", "NaN", "-9999", *OBSERVED[0, 3:]]
    rows = [(f"{day:%d.%m.%Y}", cell) for day, cell in zip(DAYS, cells, strict=True)]
    shuffled = [("31.12.2019", 5), *rows[:20], *rows[21:]][::-1]
    result = calibrate(tmp_path, csv(*zip(*shuffled, strict=True)), table=observed_with(missing=-9999))
    counted = [n for n in range(3, 40) if n != 20]
    assert result.value == pytest.approx(scores.nse(SIMULATED[0, counted], OBSERVED[0, counted]))
    assert len(fit.residuals(result.series)) == len(counted)


def test_period_weights_and_units(tmp_path):
    weights = np.arange(40) % 3
    observed = csv(DAYS, OBSERVED[0] / 4, weights)
    result = calibrate(
        tmp_path, observed, start=DAYS[5], end="2020-01-30", table=observed_with(weights="b", factor=4)
    )
    assert result.value == pytest.approx(scores.nse(SIMULATED[0, 5:30], OBSERVED[0, 5:30], weights[5:30]))


@pytest.mark.parametrize(
    ("score", "squared_norm"),
    [
        ("nse", lambda x: 1 - x),
        ("log-NSE", lambda x: 1 - x),
        ("KGE", lambda x: (1 - x) ** 2),
        ("rmse", np.square),
    ],
)
def test_several_gauges_and_their_residuals(tmp_path, score, squared_norm):
    second = {"name": "down", "weight": 3, "observed": {"column": "b"}, "simulated": {"column": "b"}}
    result = calibrate(tmp_path, score=score, gauges=[{}, second])
    name = score.lower().replace("-", "_")
    each = [scores.SCORES[name](*pair) for pair in zip(SIMULATED, OBSERVED, strict=True)]
    assert result.value == pytest.approx(0.25 * each[0] + 0.75 * each[1])
    assert [result.metrics[f"{name}_a"], result.metrics[f"{name}_down"]] == pytest.approx(each)
    assert np.sum(np.square(fit.residuals(result.series))) == pytest.approx(squared_norm(result.value))


def test_differing_time_steps(tmp_path):
    hours = [datetime(2020, 1, 1) + timedelta(hours=6 * n) for n in range(12)]
    simulated, observed = csv(hours, range(12)), csv(DAYS, [1.5, 5.5, 9.5])
    assert calibrate(tmp_path, observed, simulated, match="daily_mean").value == 1
    with pytest.raises(ModelError, match="daily_mean"):
        calibrate(tmp_path, observed, simulated)
    between = csv(["2020-01-01 03:00", "2020-01-01 21:00"], [0.5, 3.5])
    assert calibrate(tmp_path, between, simulated, match="interpolate").value == 1


def test_monthly_observations_of_a_daily_model(tmp_path):
    observed, simulated = (
        csv(["2020-01", "2020-02"], [15, 45]),
        csv([DAYS[0] + timedelta(n) for n in range(60)], range(60)),
    )
    assert calibrate(tmp_path, observed, simulated, match="monthly_mean").value == 1
    with pytest.raises(ModelError, match="monthly_mean"):
        calibrate(tmp_path, observed, simulated)


def test_model_times_and_split_dates(tmp_path):
    observed, simulated = (
        csv([1, 32, 61], [1, 2, 4], header="time,a"),
        csv(["1.0", "32.0", "61.0"], [9, 2, 4], header="t,a"),
    )
    assert calibrate(tmp_path, observed, simulated, warmup_days=10).value == 1
    split = "Year Month Day a\n2020 1 1 1\n2020 1 2 3\n"
    assert calibrate(tmp_path, split, csv(DAYS, [1, 3])).value == 1


def test_a_score_that_only_goes_along_may_be_undefined(tmp_path):
    result = calibrate(tmp_path, csv(DAYS, -OBSERVED[0]), score="rmse")
    assert {"nse", "kge", "rmse"} <= set(result.metrics) and "log_nse" not in result.metrics


@pytest.mark.parametrize(
    ("simulated", "message"),
    [
        (csv(DAYS, ["nan", *SIMULATED[0, 1:]]), "out.csv, line 2, column 'a': 'nan'"),
        (csv(DAYS[:30], SIMULATED[0]), "to 2020-01-30, and obs.csv.* has a value at 2020-02-09"),
        (csv(DAYS[:10] + DAYS[11:], SIMULATED[0]), "lacks 2020-01-11"),
        (csv([DAYS[0], *DAYS], SIMULATED[0]), "line 3.*also on line 2"),
        (csv(range(40), SIMULATED[0]), "plain numbers"),
        (csv([f"{day}T00:00Z" for day in DAYS], SIMULATED[0]), "time zone"),
    ],
    ids=["nan", "short", "hole", "repeat", "numbers", "zone"],
)
def test_a_broken_simulation_fails_the_run(tmp_path, simulated, message):
    with pytest.raises(ModelError, match=message):
        calibrate(tmp_path, None, simulated, warmup_days=3)


@pytest.mark.parametrize(
    ("observed", "keys", "message"),
    [
        (csv(["01/02/2020", "01/03/2020"], [1, 2]), {}, "model.calibration.observed: .*date_order"),
        (csv(DAYS, [1, -9999, 2]), {}, r"line 3.*missing = \[-9999\]"),
        (csv(DAYS, [1, 1]), {}, "all the same"),
        (csv(DAYS, [1, 2], header="date,aa"), {}, "Did you mean 'aa'"),
        (None, {"start": date(2021, 1, 1)}, "no value to count"),
        (None, {"start": "1/2/2020"}, "model.calibration.start"),
        (None, {"score": "nash"}, "model.calibration.score"),
        (None, {"gauges": [{}, {}]}, "same name"),
    ],
    ids=range(8),
)
def test_mistakes_are_found_before_any_run(tmp_path, observed, keys, message):
    with pytest.raises(StudyError, match=message):
        calibrate(tmp_path, observed, **keys)


def test_the_direction_must_suit_the_score(tmp_path):
    write(tmp_path, {"obs.csv": csv(DAYS, OBSERVED[0])})
    table = {"command": ["echo", "{k}"], "calibration": {"score": "kge", **FILES}}
    with pytest.raises(StudyError, match='direction = "maximize"'):
        load(tmp_path, table, direction="minimize")
