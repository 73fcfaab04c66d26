from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thalweg.errors import StudyError
from thalweg.models.settings.section import Section
from thalweg.models.writing.templates import Source, parse_template
from thalweg.models.writing.values import Values


def placed(text, table=None, **parameter):
    values = Values(Section(table or {}, "model", Path()), [{"name": "k", "low": 0, "high": 10} | parameter])
    values.place(parse_template(Source("in.tpl", text), values.names).slots)
    return values


def pest(width):
    return f"ptf ~\n~{'k':<{width - 2}}~"


@pytest.mark.parametrize(
    ("text", "parameter", "expected"),
    [
        ("{k}", {}, None),
        ("{k:.3f}", {}, {"step": 0.001}),
        ("{k:.3f} {k:8.1f} {k}", {}, {"step": 0.1}),
        ("{k:d}", {"low": -3.5}, {"step": 1, "low": -3}),
        ("{k:.2f}", {"low": 0.005, "high": 0.999}, {"step": 0.01, "low": 0.01, "high": 0.99}),
        ("{k:.3f}", {"low": 1e-6, "log": True}, {"step": 0.001, "low": 0.001}),
        ("{k:.3g}", {}, {"digits": 3}),
        ("{k:.2e}", {"low": 1.2345e-6, "log": True}, {"digits": 3, "low": 1.24e-6}),
        ("{k:.3f}", {"type": "int"}, None),
        ("{k:.3f}", {"step": 0.5}, None),
        (pest(6), {"low": 1}, {"digits": 5}),
        (pest(6), {"high": 1}, {"step": 1e-5}),
        (pest(9), {"low": 1e-8, "high": 1e3, "log": True}, {"digits": 5}),
        (pest(24), {}, None),
    ],
)
def test_a_grid_follows_from_the_placeholders(text, parameter, expected):
    assert placed(text, **parameter).grid().get("k") == expected


@pytest.mark.parametrize(
    ("text", "table", "expected"),
    [
        (
            "{k:.1f}",
            {"scaling": {"k": {"scale": -4, "offset": 0.02}}},
            {"step": 0.025, "low": 0.005, "high": 9.98},
        ),
        ("{k:.2e}", {"scaling": {"k": {"scale": 1000}}}, {"digits": 3}),
        ("{mm:d}", {"fixed": {"f": 1000}, "derived": {"mm": "f * k"}}, {"step": 0.001}),
        ("{rest:.2f}", {"derived": {"rest": "10 - k"}}, {"step": 0.01}),
        ("{k:.1f} {tenth:.1f}", {"derived": {"tenth": "k / 10"}}, {"step": 0.1}),
        ("{square:.2f}", {"derived": {"square": "k^2"}}, None),
        ("{a:.2f} {b:.2f}", {"derived": {"a": "k", "b": "7 * k"}}, None),
    ],
)
def test_a_grid_is_traced_back_through_scaling_and_straight_formulas(text, table, expected):
    assert placed(text, table).grid().get("k") == expected


def test_a_step_that_cannot_be_written_is_refused():
    placed("{k:.2f}", step=0.05).check_fit()
    with pytest.raises(StudyError, match=r"parameters\.k\.step: .* the format \.2f"):
        placed("{k:.2f}", step=0.025).check_fit()


@given(
    st.sampled_from(["{k:.2f}", "{k:.3g}", "{k:.1e}", "{k:.4f} {k:.3e}", pest(5), pest(8), pest(12)]),
    st.sampled_from([(0, 1), (-50, 3), (0.0123, 977.7), (1e-4, 0.1)]),
    st.sampled_from([{}, {"scale": 100}, {"scale": -3, "offset": 0.7}]),
    st.floats(1e-6, 1),
)
def test_a_value_on_the_grid_is_written_as_it_is(text, bounds, scaling, share):
    values = placed(text, {"scaling": {"k": scaling}}, low=bounds[0], high=bounds[1])
    grid = {"low": bounds[0], "high": bounds[1]} | values.grid().get("k", {})
    assert bounds[0] <= grid["low"] < grid["high"] <= bounds[1]
    value = grid["low"] + share * (grid["high"] - grid["low"])
    if "step" in grid:
        value = grid["low"] + round((value - grid["low"]) / grid["step"]) * grid["step"]
    elif "digits" in grid:
        value = float(f"{value:.{grid['digits']}g}")
    else:
        assert scaling
        return
    assert values.settle({"k": value}).meant["k"] == pytest.approx(value, rel=1e-13, abs=1e-13)
