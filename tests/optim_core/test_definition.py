import pytest
from hypothesis import given
from hypothesis import strategies as st

from optim_core import Optimizer
from optim_core.definition import Definition

A = {"name": "a", "low": 0, "high": 1}
WHOLE = [{"name": name, "type": "int", "low": 0, "high": 9} for name in "ab"]


def constraint(low=None, high=None, **coefficients):
    return [{"coefficients": coefficients, "low": low, "high": high}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": [A | {"low": 1}]}, r"low \(1\) must be below high"),
        ({"parameters": [A | {"log": True}]}, "log scale needs low above zero"),
        ({"parameters": [A | {"high": float("inf")}]}, "finite"),
        ({"parameters": [A | {"high": 10**400}]}, "finite"),
        ({"parameters": [A | {"low": -1.5e308, "high": 1.5e308}]}, "too wide"),
        ({"parameters": [A | {"high": "1"}]}, "without quotes"),
        ({"parameters": [A | {"type": "int", "high": 2.5}]}, "whole-number bounds"),
        ({"parameters": [A | {"initial": 2}]}, "initial value of parameter 'a': 2 is outside"),
        ({"parameters": [A | {"name": "a\n"}]}, "control characters"),
        ({"parameters": [{"name": "a", "low": 0}]}, "both low and high"),
        ({"parameters": [{"name": "a", "values": [1, 1.0]}]}, "listed twice"),
        ({"parameters": [{"name": "a", "values": []}]}, "needs a list of values"),
        ({"parameters": [A, A]}, "'a' is repeated"),
        ({"algorithm": "seas"}, "did you mean 'seeas'|did you mean 'eas'"),
        ({"algorithm": {"name": "seeas", "mutation_probabilty": 0.2}}, "did you mean 'mutation_probability'"),
        ({"algorithm": {"name": "seeas", "mutation_probability": 2}}, "less than or equal to 1"),
        ({"budget": 0}, "budget"),
        ({"linear_constraints": constraint(low=2, a=1)}, "no point within"),
        ({"linear_constraints": constraint(low=0, aa=1)}, "did you mean 'a'"),
        ({"parameters": WHOLE, "linear_constraints": constraint(3, 3, a=2, b=4)}, "no point within"),
        (
            {"parameters": [A | {"initial": 0.9}], "linear_constraints": constraint(high=0.5, a=1)},
            "initial values",
        ),
        (
            {"parameters": [{"name": "a", "values": [1]}], "linear_constraints": constraint(0, a=1)},
            "is a choice",
        ),
        ({"bounds": [(0, 1)]}, "either bounds"),
        ({"bounds": (0, 1), "parameters": None}, "pair for each parameter"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(**{"parameters": [A], "budget": 5} | arguments)


def test_a_definition_survives_json_with_its_defaults_resolved():
    definition = Definition.model_validate({"parameters": [A], "budget": 5, "algorithm": "seeas"})
    assert definition.model_dump(mode="json")["algorithm"]["mutation_probability"] == 0.1
    assert Definition.model_validate_json(definition.model_dump_json()) == definition


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)


@given(st.fixed_dictionaries({}, optional=dict.fromkeys(["low", "high", "log", "initial"], scalars)))
def test_any_parameter_is_refused_or_can_be_searched(fields):
    try:
        optimizer = Optimizer(parameters=[A | fields], budget=1, algorithm="random")
    except ValueError:
        return
    assert (A | fields)["low"] <= optimizer.ask().x[0] <= float((A | fields)["high"])
