import numpy as np
import pandas as pd
import pytest

from tests.support.calibrations import csv, scored
from tests.support.models import replay
from thalweg.errors import ModelError, StudyError
from thalweg.models.reading.marks import find_marks
from thalweg.tables import read_table

FLOWS = [2.0, 6.5, 15.0, 21.0, 9.0, 8.0, 4.0, 5.0, 4.5, 3.0]
DAYS = pd.date_range("2020-01-01", periods=10).strftime("%Y-%m-%d")
CODES = [
    -9999,
    -999,
    -99,
    -9,
    -99.9,
    -9.999,
    -9999999,
    999,
    9999,
    999.9,
    99999.99,
    -1,
    -2,
    -1.2345,
    -8888,
    -777.7,
]
HUGE = [1e30, -1e30, 1e20, 1e35, 9.969209968386869e36, -3.4028235e38, float(np.float32(1e20)), 32767, -32768]


def with_code(code, values=FLOWS):
    return [*values[:4], code, *values[5:]]


@pytest.mark.parametrize("code", CODES + HUGE)
def test_a_mark_is_found(code):
    assert find_marks(with_code(code)) == [4]
    assert find_marks(with_code(code), real=[code]) == []


def test_marks_among_real_negative_or_large_values_and_beside_each_other():
    tide = (500 * np.sin(np.arange(50) / 2)).round(1).tolist()
    for code in (-999, -9999, 9999, -1e30):
        assert find_marks(with_code(code, tide)) == [4]
    assert find_marks(with_code(9999, [1000 * flow for flow in FLOWS])) == [4]
    assert find_marks([3, 4, -9999, -1, 5, 6, -999, 1e30, 2]) == [2, 3, 6, 7]


@pytest.mark.parametrize(
    "values",
    [
        [0.8, 0.3, -0.2, -1, -0.6, 0.1],
        [0.5, 0.21, 0.02, -0.03, 0.04, 0.3],
        [3, 1, 0, -1, -2, -3, -1, 0],
        [5, 2, 0, -1e-9, 0, -1e-9, 3],
        [700, 850, 999, 920, 800],
        [99.8, 99.9, 99.99, 100.02, 100.1],
        [-99.7, -99.9, -100.2, -100.4],
        [0, 0, 1e6, 0, 0],
        [2.1e21, 3.3e22, 8.4e21],
    ],
)
def test_measurements_are_not_marks(values):
    assert find_marks(values) == []


@pytest.mark.parametrize("catchment", ["fulda", "cotter", "piscataquis", "salmon"])
def test_real_records_have_no_marks_in_any_unit_or_rounding(shared_data, catchment):
    table = read_table(shared_data / f"catchments/{catchment}.csv")
    for column in table.columns[1:]:
        for factor in (1, 35.3, 1000):
            assert find_marks([float(f"{factor * x:.3g}") for x in table.numbers(column)]) == []


def test_a_flashy_model_that_prints_four_digits_may_hit_nines_by_chance():
    runs = np.random.default_rng(0).lognormal(5, 1.5, (60, 3650))
    printed = [[float(f"{flow:.4g}") for flow in run] for run in runs]
    assert sum(99.99 in run or 999.9 in run for run in printed) > 5
    assert not any(map(find_marks, printed))


def test_listing_one_code_leaves_the_guard_on(tmp_path):
    gauge, output = csv(DAYS, ["Ice", -999, *with_code(-1.2345)[2:]]), csv(DAYS, FLOWS)
    with pytest.raises(StudyError, match=r"line 2.*'Ice' is not a number.*missing = \[\"Ice\"\]"):
        scored(tmp_path, gauge, output)
    with pytest.raises(StudyError, match=r'line 3.*missing = \["Ice", -999, -1.2345\]'):
        scored(tmp_path, gauge, output, observed={"missing": ["Ice"]})
    assert scored(tmp_path, gauge, output, observed={"missing": ["Ice", -999, -1.2345]}).value == 1
    assert scored(tmp_path, gauge, output, observed={"missing": ["Ice"]}, start="2020-01-06").value == 1


@pytest.mark.parametrize("keys", [{"real": [-1]}, {"missing": []}])
def test_a_real_value_that_looks_like_a_mark_can_be_declared(tmp_path, keys):
    both = csv(DAYS, with_code(-1))
    assert scored(tmp_path, both, both, observed=keys, simulated=keys).value == 1


def test_a_mark_in_the_output_fails_the_run_where_it_would_be_scored(tmp_path):
    dry = csv(DAYS, with_code(-1e30))
    with pytest.raises(ModelError, match=r"out.csv, line 6.*-1e\+30 marks a dry cell"):
        scored(tmp_path, csv(DAYS, FLOWS), dry, simulated={"factor": 0.001})
    result = scored(tmp_path, csv(DAYS, with_code("")), dry)
    assert result.value == 1 and np.isnan(result.series["q"]["values"][4])

    def read(**keys):
        return replay(
            tmp_path, {"output": {"file": "out.csv", "column": "q", **keys}}, {"out.csv": dry}
        ).value

    assert read(reduce="max") == 21
    for keys in ({"reduce": "mean"}, {"reduce": "min"}, {"row": 5}):
        with pytest.raises(ModelError, match="line 6"):
            read(**keys)
