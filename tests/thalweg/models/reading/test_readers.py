import contextlib
import math
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.models import replay
from thalweg.errors import FormatError, ModelError
from thalweg.models.reading import texts
from thalweg.result import Result

TABLE = "Results\ntime;node;flow\n0;a;1,5\n10;b;4\n20;a;2\n"


def value(folder, output, content):
    return replay(folder, {"output": {"file": "out", **output}}, {"out": content}).value


@pytest.mark.parametrize(
    ("output", "content", "expected"),
    [
        ({}, "log\r\n 1.5D-3 \r\n\r\n", 0.0015),
        ({}, "2.5\r\n".encode("utf-16"), 2.5),
        ({}, '{\n "value": 3\n}', 3),
        ({"json": "a.b[-1]"}, '{"a": {"b": [1, 2]}}', 2),
        ({"json": "a.b", "reduce": "sum"}, '{"a.b": [1, 2]}', 3),
        ({"regex": r"^Peak:\s*(\S+)"}, "x\nPeak: -2.5-101 m", -2.5e-101),
        ({"regex": r"(a|b)=(?P<value>\S+)", "reduce": "last"}, "a=1 b=2", 2),
        ({"column": "FLOW", "reduce": "max", "rows": 3, "factor": 2}, TABLE, 8),
        ({"column": 3, "row": 1}, TABLE, 1.5),
        ({"column": "flow", "where": {"node": "A"}, "reduce": "mean"}, TABLE, 1.75),
        ({"column": "flow", "where": {"time": 10}}, TABLE, 4),
        ({"column": "flow", "reduce": "integral"}, TABLE, 57.5),
    ],
)
def test_each_way_to_read(tmp_path, output, content, expected):
    assert value(tmp_path, output, content) == expected


@pytest.mark.parametrize(
    ("output", "content", "message"),
    [
        ({}, "", "out is empty"),
        ({}, "1\n\nDone in 5", "out, line 3: 'Done in 5' is not a number"),
        ({}, "1,5", "not a number"),
        ({}, '{"value": NaN}', "out: the value is nan"),
        ({"json": "cost"}, '{"costs": 1}', "Did you mean 'costs'"),
        ({"json": "a"}, '{"a": true}', "'true' is not a number"),
        ({"json": "a"}, '{\n"a": 1', "out, line 2: not valid JSON"),
        ({"regex": r"Q=(\S+)"}, "\nQ=******", "out, line 2: .*overflowed"),
        ({"regex": r"Q=([\d.]+)"}, "Q=1.5D-03", "only part of"),
        ({"regex": r"Q.*?([\d.]+)"}, "Q = -3", "only part of"),
        ({"regex": r"Q=(\S+)"}, "nothing", "no match"),
        ({"column": "flow"}, TABLE, "3 values; set model.output.reduce"),
        ({"column": "flow", "reduce": "sum", "rows": 4}, TABLE, "out ends at line 5, after 3 of 4 rows"),
        (
            {"column": "flow", "reduce": "sum"},
            TABLE + "30;a",
            "out, line 6, column 'flow': there is no number",
        ),
        ({"column": "flow", "reduce": "max"}, TABLE + "30;a;NaN", "line 6.*not a finite number"),
        ({"column": "flow", "reduce": "sum"}, "node,flow\na,1\nTotal,1", "line 3 is a total"),
        ({"column": "flow", "reduce": "sum"}, "time,flow\n", "no rows"),
    ],
)
def test_a_failure_never_becomes_a_number(tmp_path, output, content, message):
    with pytest.raises(ModelError, match=message):
        value(tmp_path, output, content)


def test_a_pattern_that_backtracks_for_ever_is_cut_short(tmp_path, monkeypatch):
    monkeypatch.setattr(texts, "_REGEX_SECONDS", 0.3)
    with pytest.raises(ModelError, match=r"searching out .*timed out"):
        value(tmp_path, {"regex": "(1+)+x"}, "1" * 80)


def test_a_whole_result_as_the_last_line(tmp_path):
    line = '{"value": 1, "metrics": {"m": 2}, "constraints": {"c": -1}, "residuals": [3]}'
    assert replay(tmp_path, {}, {}, f"step 1\n{line}\n") == Result(1, {"m": 2}, {"c": -1}, [3])


def test_metrics_constraints_residuals_and_a_formula_over_them(tmp_path):
    flow = {"file": "out.csv", "column": "flow"}
    table = {
        "instructions": [{"source": "made/o.ins", "file": "o.txt"}],
        "metrics": {"peak": flow | {"reduce": "max"}, "cost": "10 * k + head"},
        "constraints": {
            "flood": {"formula": "peak", "max": 3},
            "low": flow | {"reduce": "min", "min": 1},
            "band": {"observation": "HEAD", "min": 0, "max": 10},
        },
        "residuals": flow,
        "output": {"formula": "cost + 100 * peak"},
    }
    result = replay(tmp_path, table, {"out.csv": TABLE, "o.txt": "7", "o.ins": "pif ~\nl1 !head!"})
    assert result == Result(
        417,
        {"peak": 4, "cost": 17, "flood_quantity": 4, "low_quantity": 1.5, "band_quantity": 7},
        {"flood": 1, "low": -0.5, "band": -3},
        [1.5, 4, 2],
    )


@given(st.text("Q=1.5eD-+* \n", max_size=20), st.sampled_from([r"Q=(\S+)", r"\d*", r"Q(=)?", r"(-?[\d.]+)"]))
def test_any_text_gives_finite_matches_or_our_error(text, pattern):
    with contextlib.suppress(FormatError):
        assert all(map(math.isfinite, texts.matched_numbers(re.compile(pattern), text, "out")))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(
    pieces=st.lists(
        st.sampled_from([*'{}[]:,\n"1', '"value"', '"metrics"', "null", "1e999", "9" * 400]), max_size=9
    ),
    output=st.sampled_from([{}, {"json": "value[0]"}, {"json": ""}, {"column": 1, "reduce": "integral"}]),
)
def test_any_output_gives_a_finite_value_or_fails_the_run(tmp_path, pieces, output):
    with contextlib.suppress(ModelError):
        assert math.isfinite(value(tmp_path, output, "".join(pieces)))
