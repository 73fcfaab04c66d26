import pickle

import numpy as np
import pandas as pd
import pytest

from thalweg.errors import ModelError, StudyError
from thalweg.result import Result, as_result, for_session

SESSION = {"parameters": [{"name": "k", "low": 0, "high": 1}, {"name": "pipe", "values": [300, "steel"]}]}


def test_numpy_values_become_plain():
    returned = {
        "value": np.array([0.5]),
        "metrics": {"peak": np.float32(2), "undefined": np.nan},
        "residuals": np.ones((2, 2), dtype=int),
        "parameters": {"n": np.int64(3)},
    }
    result = as_result(returned)
    assert result == Result(0.5, {"peak": 2.0}, {}, [1.0] * 4, {"n": 3})
    assert type(result.value) is float and type(result.parameters["n"]) is int


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "None, not a number"),
        ("1.5", "not a number"),
        (True, "not a number"),
        (np.ones(3), "not a number"),
        (float("inf"), "the value is inf"),
        ({"nse": 1}, "no 'value'"),
        ({"value": 1, "nse": 1}, "unknown key 'nse'"),
        (Result(1, constraints={"c": np.nan}), "constraint 'c' is nan"),
        (Result(1, constraints=[1]), "dict by name"),
    ],
)
def test_anything_else_fails_the_run(returned, message):
    with pytest.raises(ModelError, match=message):
        as_result(returned)


def test_a_study_error_crosses_processes():
    error = pickle.loads(pickle.dumps(StudyError("model.timeout", "is negative", "Raise it.")))
    assert str(error) == "model.timeout: is negative. Raise it."


@pytest.mark.parametrize(
    ("extras", "kept", "words"),
    [
        ({"metrics": {"a": "high", "b": 1}}, Result(1, {"b": 1}), "metric 'a' was set aside"),
        ({"residuals": "abc"}, Result(1), "residuals were set aside"),
        ({"series": {"values": [1, 2]}}, Result(1), "give them by name"),
        ({"series": {"g": {"values": np.ones((2, 2))}}}, Result(1), "shape (2, 2)"),
        ({"parameters": {"k": 0.5, "kk": object()}}, Result(1, parameters={"k": 0.5}), "Did you mean 'k'"),
    ],
)
def test_a_flawed_extra_is_set_aside_with_a_note(extras, kept, words):
    result = for_session(as_result({"value": 1, **extras}), SESSION)
    assert result == kept and words in result.notes[0]
    assert as_result(result).notes == result.notes


def test_one_bad_residual_costs_neither_the_value_nor_the_others():
    result = as_result(Result(1, residuals=[1, np.nan]))
    assert (result.value, result.residuals[0]) == (1, 1) and "Residual 2" in result.notes[0]


@pytest.mark.parametrize(
    ("flaw", "left"),
    [
        ({"times": ["1.2.1990", "2.2.1990"]}, {"values", "observed"}),
        ({"unit": 3}, {"values", "observed"}),
        ({"obs": [1, 2]}, {"values", "observed"}),
        # With these gone, the warm-up would count, or every step alike.
        ({"periods": {"calibration": [[1, 3]]}}, {"values"}),
        ({"weights": [1, -1]}, {"values"}),
    ],
)
def test_a_series_keeps_what_is_sound(flaw, left):
    result = as_result(Result(1, series={"g": {"values": [1, 2], "observed": [1, None], **flaw}}))
    assert set(result.series["g"]) == left and next(iter(flaw)) in result.notes[0]


@pytest.mark.parametrize("form", [np.array, pd.DatetimeIndex, pd.Series, lambda days: days.tolist(), list])
def test_times_become_iso_texts(form):
    days = np.arange("2001-01-31", "2001-02-02", dtype="datetime64[D]")
    one = as_result(Result(1, series={"g": {"values": pd.Series([1, 2]), "times": form(days)}})).series["g"]
    assert (one["times"], one["values"].tolist()) == (["2001-01-31", "2001-02-01"], [1, 2])


@pytest.mark.parametrize(
    ("result", "more", "message"),
    [
        (Result(1, parameters={"k": 1.1}), {}, "outside 0 to 1"),
        (Result(1, parameters={"k": object()}), {}, "not a number"),
        (Result(1, parameters={"pipe": 500}), {}, "not one of"),
        (Result(metrics={"a": 1}), {}, "the value"),
        (Result(metrics={"a": 1, "b": np.nan}), {"objectives": {"a": "minimize", "b": "minimize"}}, "'b'"),
    ],
)
def test_what_the_session_cannot_use_fails_the_run(result, more, message):
    with pytest.raises(ModelError, match=message):
        for_session(as_result(result), SESSION | more)
