"""What every algorithm for several objectives promises."""

import json
import logging
import math
from pathlib import Path

import numpy as np
import pytest

from optim_core import Optimizer, minimize
from optim_core.algorithms.registry import ALGORITHMS, FRONT_ALGORITHMS
from tests.optim_core.driving import BOUNDS, HIGH, LOW, MIXED, assert_sound, drive, points, unit

TWO = {"cost": "minimize", "flood": "minimize"}
CORNERS = np.array([[0.2, 0.85, 0.3], [0.7, 0.6, 0.2], [0.3, 0.4, 0.7], [0.8, 0.8, 0.8]])


@pytest.fixture(params=list(FRONT_ALGORITHMS))
def algorithm(request, caplog):
    yield request.param
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]


def distances(trial, names=TWO):
    """Each objective is the squared distance to a corner, so the front is what lies between the corners."""
    squares = np.square(unit(trial.x) - CORNERS).sum(axis=1)
    return {"metrics": dict(zip(names, squares.tolist(), strict=False))}


def awkward(trial):
    """Fails in places, breaks a constraint in others, and has residuals for one objective."""
    if unit(trial.x)[2] > 0.8:
        return {"value": None}
    extras = {
        "constraints": {"depth": unit(trial.x)[0] - 0.6},
        "residuals": {"cost": unit(trial.x) - CORNERS[0]},
    }
    return distances(trial) | extras


def searched(algorithm, result=distances, budget=40, objectives=TWO, **driving):
    optimizer = Optimizer(BOUNDS, budget=budget, algorithm=algorithm, objectives=objectives, seed=1)
    return drive(optimizer, result, **driving)[0]


def unbeaten(trials):
    rows = {trial.id: np.array(list(trial.metrics.values())) for trial in trials if trial.feasible}
    return [
        id
        for id, row in rows.items()
        if not any((it <= row).all() and (it < row).any() for it in rows.values())
    ]


def test_it_comes_nearer_to_the_front_than_chance_does(algorithm):
    ends = np.array([[0.2, 0.8, 0.3, 0.7, 0.25, 0.75], [0.7, 0.6, 0.2, 0.8, 0.35, 0.7]])
    budget = 60 if algorithm == "auto" else 500
    result = minimize(
        lambda x: {"metrics": dict(zip(TWO, np.square(x - ends).sum(axis=1), strict=True))},
        [(0, 1)] * 6,
        budget=budget,
        algorithm=algorithm,
        objectives=TWO,
        seed=1,
    )
    places = np.linspace(0, 1, 50)
    truth = np.square(ends[0] - ends[1]).sum() * np.column_stack([places**2, (1 - places) ** 2])
    found = np.array([list(trial.metrics.values()) for trial in result.front])
    distance = np.linalg.norm(np.maximum(found - truth[:, None], 0), axis=2).min(axis=1).mean()
    assert (distance < 0.02) == (algorithm != "random")


@pytest.mark.parametrize(("count", "workers"), [(2, 1), (3, 8), (4, 24)])
def test_the_front_is_the_unbeaten_trials_and_no_worker_waits(algorithm, count, workers):
    objectives = dict.fromkeys("abcd"[:count], "minimize")
    optimizer = Optimizer(BOUNDS, budget=45, algorithm=algorithm, objectives=objectives, seed=2)
    _, idle = drive(optimizer, lambda trial: distances(trial, objectives), workers=workers)
    assert_sound(optimizer.archive, 45)
    assert idle == 0
    assert sorted(trial.id for trial in optimizer.front) == unbeaten(optimizer.archive)
    assert optimizer.best.id in unbeaten(optimizer.archive) and optimizer.best.value is None


def test_a_reload_between_every_call_changes_no_point(algorithm):
    straight, reloaded = (searched(algorithm, awkward, 60, workers=3, reload=each) for each in (False, True))
    assert reloaded.to_json() == straight.to_json()
    assert sorted(trial.id for trial in reloaded.front) == unbeaten(straight.archive)
    assert all(trial.constraints["depth"] <= 0 for trial in straight.front)
    assert len(json.dumps(json.loads(straight.to_json())["state"])) < 10_000
    json.dumps(straight.diagnostics(), allow_nan=False)


def test_units_and_directions_change_no_point(algorithm):
    def in_other_units(trial):
        cost, flood = distances(trial)["metrics"].values()
        return {"metrics": {"cost": 3.7e8 * cost + 1e8, "flood": 1 - flood / 300}}

    plain = searched(algorithm)
    other = searched(algorithm, in_other_units, objectives=TWO | {"flood": "maximize"})
    assert points(other.archive) == points(plain.archive)
    assert other.best.id == plain.best.id
    assert other.best.metrics == in_other_units(other.best)["metrics"]


@pytest.mark.parametrize(
    "metrics",
    [
        lambda x: (1.0, 2.0),
        lambda x: (x[0], 2.0),
        lambda x: (x[0], 3 * x[0]),
        lambda x: (round(3 * x[0]), -round(3 * x[0])),
        lambda x: (1.7e308 * (2 * x[0] - 1), 1e-300 * (x[1] - x[0])),
        lambda x: (x[0], 1e30 if x[1] > 0.5 else 1 - x[0]),
        lambda x: (x[0], math.nan),
    ],
    ids=["constant", "one-constant", "agreeing", "stairs", "extreme", "penalty", "failing"],
)
def test_degenerate_objectives(algorithm, metrics):
    optimizer = searched(
        algorithm, lambda t: {"metrics": dict(zip(TWO, metrics(unit(t.x)), strict=True))}, 25
    )
    assert_sound(optimizer.archive, 25)
    assert sorted(trial.id for trial in optimizer.front) == unbeaten(optimizer.archive)


def test_while_nothing_is_feasible_there_is_no_front(algorithm):
    optimizer = searched(algorithm, lambda t: distances(t) | {"constraints": {"c": 1 + unit(t.x)[0]}}, 20)
    assert (optimizer.front, optimizer.best) == ([], None)


def test_integers_choices_steps_and_a_linear_constraint(algorithm):
    result = minimize(
        lambda p: {
            "metrics": {
                "cost": p["k"] + 50 * p["pumps"],
                "flood": 1 / p["pumps"] + (p["pipe"] != 600) + p["ks"],
            }
        },
        parameters=[MIXED[0] | {"step": 5}, *MIXED[1:]],
        linear_constraints=[{"coefficients": {"k": 1, "pumps": -20}, "low": 0}],
        budget=30,
        algorithm=algorithm,
        objectives=TWO,
        seed=3,
    )
    assert len({tuple(trial.x) for trial in result.archive}) == 30
    for k, _, pumps, _ in (trial.x for trial in result.archive):
        assert k % 5 == 0 and type(pumps) is int and k >= 20 * pumps


def test_imported_runs_replace_the_design_and_join_the_front(algorithm):
    optimizer = Optimizer(BOUNDS, budget=5, algorithm=algorithm, objectives=TWO, seed=4)
    for x in np.random.default_rng(0).uniform(LOW, HIGH, (40, 3)):
        optimizer.add(x, metrics={"cost": x[0], "flood": x[1] - x[0], "not kept": 1})
    drive(optimizer, lambda trial: {"metrics": {"cost": trial.x[0], "flood": trial.x[1] - trial.x[0]}})
    assert not {"design", "restart"} & {trial.origin for trial in optimizer.archive}
    assert "import" in {trial.origin for trial in optimizer.front}


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name not in FRONT_ALGORITHMS])
def test_the_other_algorithms_refuse_and_name_those_that_can(name):
    with pytest.raises(ValueError, match="auto, pa-dds, random"):
        Optimizer(BOUNDS, budget=5, algorithm=name, objectives=TWO)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": {"a": "minimize"}}, "report it as the value"),
        ({"objectives": dict.fromkeys("abcde", "minimize")}, "2 to 4"),
        ({"objectives": {"a": "minimize", "b": "up"}}, "maximize"),
        ({"objectives": {"a": "minimize", " ": "minimize"}}, "cannot name"),
        ({"objectives": TWO, "noisy": True}, "lucky draws"),
    ],
)
def test_a_mistake_in_the_objectives_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Optimizer(BOUNDS, budget=5, **arguments)


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"value": 1.0}, "'cost' is missing"),
        ({"metrics": {"cost": 1, "Flood": 2}}, "'flood' is missing"),
        ({"metrics": {"cost": 1, "flood": "high"}}, "one number"),
        ({"metrics": {"cost": 1, "flood": 2}, "residuals": {"costs": [1]}}, "did you mean 'cost'"),
    ],
)
def test_a_bad_tell_is_named_and_changes_nothing(told, message):
    optimizer = Optimizer(BOUNDS, budget=5, objectives=TWO)
    trial = optimizer.ask()
    with pytest.raises(ValueError, match=message):
        optimizer.tell(trial.id, **told)
    assert trial.state == "pending"


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[2] / "docs/objectives.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert len(names["optimizer"].front) > 8
