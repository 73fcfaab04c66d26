import pickle

import numpy as np
import pytest

from thalweg.errors import ModelError, StudyError
from thalweg.result import Result, as_result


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
