"""Validation, places, and scoring a stored series anew, which must give what a new run would."""

import json
from datetime import date

import hydroeval
import numpy as np
import pandas as pd
import pytest

from tests.support.calibrations import K, csv, scored, study
from tests.support.models import run
from thalweg import fit
from thalweg.errors import ModelError, StudyError
from thalweg.result import as_result

RANDOM = np.random.default_rng(2)
DAYS = pd.date_range("2020-01-01", "2021-12-31").strftime("%Y-%m-%d")
OBSERVED = RANDOM.lognormal(size=len(DAYS))
SIMULATED = OBSERVED * RANDOM.lognormal(0.1, 0.3, len(DAYS))
GAUGE, OUTPUT = csv(DAYS, OBSERVED), csv(DAYS, SIMULATED, OBSERVED, header="date,q,seen")
AUTUMN = {"start": date(2020, 9, 1), "end": date(2020, 11, 30)}


def stored(result):
    parts = {key: item for key, item in vars(as_result(result)).items() if key != "notes"}
    return as_result(json.loads(json.dumps(parts, default=list)))


def test_validation_is_scored_apart_and_left_out_of_the_value(tmp_path):
    result = scored(tmp_path, GAUGE, OUTPUT, warmup_days=60, validation=AUTUMN)
    calibration = np.r_[60:244, 335:731]
    assert result.value == pytest.approx(hydroeval.nse(SIMULATED[calibration], OBSERVED[calibration]))
    assert result.metrics["validation_kge"] == pytest.approx(
        hydroeval.kge(SIMULATED[244:335], OBSERVED[244:335])[0, 0]
    )
    one = result.series["q"]
    assert one["periods"] == {
        "warmup": [[0, 60]],
        "calibration": [[60, 244], [335, 731]],
        "validation": [[244, 335]],
    }
    assert (one["times"], list(one["values"]), list(one["observed"])) == (
        list(DAYS),
        list(SIMULATED),
        list(OBSERVED),
    )
    assert one["observed_in"] == "gauge.csv, column q"
    assert "values" not in one["source"] and result.residuals is None


def test_validation_may_lie_beyond_end_and_a_month_that_reaches_into_it_is_not_calibrated(tmp_path):
    keys = {"end": date(2020, 12, 31), "validation": {"start": date(2020, 12, 20)}, "match": "monthly_mean"}
    periods = scored(tmp_path, GAUGE, OUTPUT, **keys).series["q"]["periods"]
    assert periods == {"calibration": [[0, 11]], "validation": [[12, 24]]}


def test_validation_cannot_reach_the_search_or_go_unsimulated(tmp_path):
    with pytest.raises(StudyError, match="validation_nse"):
        study(tmp_path, GAUGE, OUTPUT, validation=AUTUMN, model={"output": "validation_nse"})
    with pytest.raises(ModelError, match="validation period has nothing to compare"):
        scored(tmp_path, GAUGE, OUTPUT, validation={"start": date(2030, 1, 1)})


BEFORE = {
    "daily": {},
    "monthly": {"match": "monthly_sum", "simulated": {"factor": 3}},
    "ending": {"simulated": {"stamps": "end"}, "end": date(2021, 12, 1)},
}
AFTER = {
    "score": {"score": "kge"},
    "period": {"start": date(2020, 6, 1), "validation": AUTUMN},
    "step": {"match": "monthly_mean"},
    "shift": {"simulated": {"shift": "+1d", "factor": 2}, "name": "outlet"},
    "gauge": {"gauge": csv(DAYS[::2], OBSERVED[::2] + 1)},
    "formula": {"model": {"output": "kge + 0.1 * bias", "metrics": {"bias": "abs(pbias) * k"}}},
}


@pytest.mark.parametrize("before", BEFORE)
@pytest.mark.parametrize("after", AFTER)
def test_a_stored_series_is_scored_as_a_new_run_would_be(tmp_path, before, after):
    with study(tmp_path, GAUGE, OUTPUT, **BEFORE[before]) as model:
        result, scoring = stored(run(model)), model.scoring()
    with study(tmp_path, **AFTER[after]) as model:
        anew, fresh = model.rescore(K, result, scoring), run(model)
        assert model.scoring() != scoring
        again = model.rescore(K, stored(anew), model.scoring())
    for other in (anew, again):
        assert other.value == pytest.approx(fresh.value) and other.metrics == pytest.approx(fresh.metrics)


def test_a_run_s_own_observations_are_scored_anew_too(tmp_path):
    own = {"file": "out.csv", "column": "seen"}
    with study(tmp_path, None, OUTPUT, observed=own) as model:
        result, scoring = stored(run(model)), model.scoring()
    with study(tmp_path, observed=own, match="monthly_mean") as model:
        assert model.rescore(K, result, scoring).metrics == pytest.approx(run(model).metrics)


def test_limits_are_applied_anew_and_what_was_not_kept_is_named(tmp_path):
    def peak(**keys):
        return {"constraints": {"peak": {"file": "out.csv", "column": "q", "reduce": "max", **keys}}}

    with study(tmp_path, GAUGE, OUTPUT, model=peak(min=1, max=5)) as model:
        result, scoring = stored(run(model)), model.scoring()
    with study(tmp_path, model=peak(max=100)) as model:
        assert model.rescore(K, result, scoring).constraints == pytest.approx({"peak": SIMULATED.max() - 100})
    for keys, message in (
        ({"model": peak(factor=2)}, "constraints.peak"),
        ({"simulated": {"column": "seen"}}, "seen"),
    ):
        with study(tmp_path, **keys) as model, pytest.raises(ModelError, match=message):
            model.rescore(K, result, scoring)


def test_the_scoring_follows_the_observed_numbers_not_their_file(tmp_path):
    def scoring(gauge, **keys):
        with study(tmp_path, gauge, OUTPUT, end=date(2021, 6, 30), **keys) as model:
            return model.scoring()

    plain = scoring(GAUGE)
    assert scoring("Title\r\n" + GAUGE.replace(",", ";").replace(".", ",").replace("\n", "\r\n")) == plain
    assert scoring(GAUGE + "2022-01-01,3\n", model={"metrics": {"twice": "2 * k"}}) == plain
    assert scoring(csv(DAYS, [2, *OBSERVED[1:]])) != plain


def test_observations_by_place(tmp_path):
    marks = csv(["Mill", "Bridge", "Ford"], [10.5, 12.0, ""], header="mark,q")
    peaks = csv(["weir", "bridge", "mill"], [9.0, 12.5, 10.0], header="id,q")
    keys = {"observed": {"place": "mark"}, "simulated": {"place": "id"}, "score": "rmse"}
    with study(tmp_path, marks, peaks, **keys) as model:
        result = run(model)
    assert (result.value, result.series["q"]["labels"]) == (pytest.approx(0.5), ["Mill", "Bridge", "weir"])
    assert np.sign(fit.residuals(result.series)).tolist() == [-1, 1]
    with study(tmp_path, csv(["Weir"], [9.25], header="mark,q"), **keys) as model:
        assert model.rescore(K, stored(result), {}).value == pytest.approx(0.25)
    with pytest.raises(ModelError, match=r"lacks 'Mil'.*Did you mean 'mill'"):
        scored(tmp_path, csv(["Mil"], [1], header="mark,q"), **keys)


def test_modflow_s_head_observations(tmp_path):
    output = '"SIMULATED EQUIVALENT"   "OBSERVED VALUE"    "OBSERVATION NAME"\n'
    output += "   8.6E+01   8.9E+01  W_1\n   7.4E+01   7.0E+01  W_2\n"
    simulated = {"column": "simulated equivalent", "place": "observation name"}
    observed = {"file": None, "column": "observed value"}
    assert scored(
        tmp_path, None, output, simulated=simulated, observed=observed, score="mae"
    ).value == pytest.approx(3.5)
