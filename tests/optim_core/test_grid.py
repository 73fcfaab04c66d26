"""Steps and digits: values as a model's input file holds them."""

from decimal import Decimal

import numpy as np
import pytest

from optim_core import Optimizer, minimize
from optim_core.parameters import Parameter


def written(value):
    return Decimal(repr(value))


def shares(count=3, **keys):
    return [{"name": f"s{place}", "low": 0, "high": 1, **keys} for place in range(count)]


def total(coefficients, **limits):
    return [{"coefficients": {f"s{place}": each for place, each in enumerate(coefficients)}, **limits}]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"low": 0.02, "high": 0.08, "step": 0.015}, [0.02, 0.035, 0.05, 0.065, 0.08]),
        ({"low": -0.3, "high": 0.35, "step": 0.1}, [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]),
        ({"low": 0.001, "high": 1, "step": 0.25, "log": True}, [0.001, 0.251, 0.501, 0.751]),
        ({"low": 0, "high": 0.5, "step": 1 / 6}, [0, 1 / 6, 1 / 3, 0.5]),
        ({"low": 100, "high": 450, "step": 150, "type": "int"}, [100, 250, 400]),
        ({"low": 0.75, "high": 3.5, "digits": 1}, [0.8, 0.9, 1, 2, 3]),
        ({"low": -1.24, "high": -0.972, "digits": 2}, [-1.2, -1.1, -1.0, -0.99, -0.98]),
        ({"low": 8e-31, "high": 2e-30, "digits": 1, "log": True}, [8e-31, 9e-31, 1e-30, 2e-30]),
    ],
)
def test_every_value_of_a_grid_is_run_once_and_no_other(keys, expected):
    result = minimize(lambda p: p["a"], parameters=[{"name": "a", **keys}], budget=20, seed=1)
    assert sorted(trial.parameters["a"] for trial in result.archive) == expected
    assert result.stop_reason == "exhausted"
    assert type(result.parameters["a"]) is (int if keys.get("type") else float)


@pytest.mark.parametrize("digits", [1, 3, 7, 14])
def test_digits_are_those_that_the_format_writes(digits):
    rng = np.random.default_rng(0)
    numbers = np.append(10 ** rng.uniform(-40, 30, 2000), [1, 1000, 0.1])
    rounded = Parameter(name="a", low=1e-41, high=1e31, digits=digits).grid().nearest(numbers)
    assert rounded.tolist() == [float(f"{each:.{digits}g}") for each in rounded]
    assert (np.abs(rounded - numbers) <= 0.51 * 10.0 ** (1 - digits) * np.abs(numbers)).all()


@pytest.mark.parametrize(
    ("parameters", "coefficients"),
    [
        (shares(step=0.01), [1, 1, 1]),
        (shares(step=1e-9), [1, 1, 1]),
        (shares(12, step=0.001), [1] * 12),
        (shares(step=0.001), [0.37, 1.41, 2.2]),
        (shares(step=1e-6), [0.37, 1.41, 2.2]),
        (shares(low=0.001, step=0.001, log=True), [1, 1, 1]),
        (shares(digits=2), [1, 1, 1]),
        (shares(low=1e-7, digits=3, log=True), [1, 2, 1]),
        ([each | {"step": step} for each, step in zip(shares(), (0.1, 0.03, 0.007), strict=True)], [1, 1, 1]),
    ],
)
@pytest.mark.parametrize("low", [1, None], ids=["equality", "inequality"])
def test_linear_constraints_hold_for_the_decimals_as_written(parameters, coefficients, low):
    result = minimize(
        lambda p: -sum(p.values()) + (p["s0"] - 0.3) ** 2,
        parameters=parameters,
        linear_constraints=total(coefficients, low=low, high=1),
        algorithm="dds",
        budget=25,
        seed=1,
    )
    rows = [tuple(map(written, trial.parameters.values())) for trial in result.archive]
    assert len(set(rows)) == 25
    for row in rows:
        assert (
            (low or 0)
            <= sum(written(each) * value for each, value in zip(coefficients, row, strict=True))
            <= 1
        )
        for keys, value in zip(parameters, row, strict=True):
            if "step" in keys:
                assert (value - written(keys["low"])) % written(keys["step"]) == 0
            else:
                assert len(value.normalize().as_tuple().digits) <= keys["digits"]


def test_a_float_takes_up_what_rounding_leaves_of_an_equality():
    parameters = [*shares(2, step=0.1), {"name": "s2", "low": 0, "high": 1}]
    constraint = total([1, 1, np.pi], low=1, high=1)
    result = minimize(
        lambda p: p["s0"], parameters=parameters, linear_constraints=constraint, budget=20, seed=1
    )
    assert [trial.x @ [1, 1, np.pi] for trial in result.archive] == pytest.approx([1] * 20, abs=1e-11)


@pytest.mark.parametrize(
    ("keys", "reached"), [({"step": 1e-7}, 1e-6), ({"digits": 7}, 1e-6), ({"step": 0.01}, 0)]
)
def test_the_search_reaches_the_best_point_of_the_grid(keys, reached):
    optimum = np.array([0.21, 0.83, 0.37])
    result = minimize(
        lambda p: np.square(list(p.values()) - optimum).sum(), parameters=shares(**keys), budget=60, seed=2
    )
    assert result.value <= reached
    assert len({tuple(trial.x) for trial in result.archive}) == 60


def test_runs_between_the_steps_are_kept_and_use_up_none():
    optimizer = Optimizer(parameters=shares(1, step=0.5, initial=0.4), budget=9)
    for value in (0.1, 0.2, 0.3):
        optimizer.add([value], value)
    while (trial := optimizer.ask()) is not None:
        optimizer.tell(trial.id, 1.0)
    assert [trial.x[0] for trial in optimizer.archive[:4]] == [0.1, 0.2, 0.3, 0.5]
    assert len(optimizer.archive) == 6


def test_a_run_whose_rounding_broke_a_linear_constraint_is_not_the_best():
    optimizer = Optimizer(parameters=shares(2), linear_constraints=total([1, 1], high=1), budget=2)
    optimizer.tell(optimizer.ask().id, -1.01, parameters=[0.5, 0.51])
    optimizer.tell(optimizer.ask().id, -1.0, parameters=[0.5, 0.5])
    assert Optimizer.from_json(optimizer.to_json()).best.value == optimizer.best.value == -1.0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"step": 0}, "above zero"),
        ({"step": "0.1"}, "not a number"),
        ({"step": 2}, "smaller step"),
        ({"step": 0.1, "digits": 2}, "not both"),
        ({"step": 0.5, "type": "int"}, "whole-number step"),
        ({"digits": 2, "type": "int"}, "for floats"),
        ({"digits": 1, "low": 0.51, "high": 0.59}, "more digits"),
        ({"digits": True}, "integer"),
        ({"step": 0.3}, "finer steps"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(parameters=shares(**keys), linear_constraints=total([1, 1, 1], low=1, high=1), budget=5)
