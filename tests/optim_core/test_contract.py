"""What every algorithm promises, whatever it does inside."""

import json
import logging
import math

import numpy as np
import pytest

from optim_core import Optimizer, minimize
from optim_core.algorithms.registry import ALGORITHMS
from tests.optim_core.driving import (
    BOUNDS,
    HIGH,
    LOW,
    MIXED,
    OPTIMUM,
    assert_sound,
    bowl,
    drive,
    plain_result,
    points,
    unit,
)


@pytest.fixture(params=list(ALGORITHMS))
def algorithm(request, caplog):
    yield request.param
    # The safety net must not hide a numerical failure on problems as ordinary as these.
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]


def awkward_result(trial):
    """Fails in places, breaks a constraint in others, and carries residuals."""
    if unit(trial.x)[0] > 0.85:
        return {"value": None}
    offsets = unit(trial.x) - OPTIMUM
    return {"value": bowl(trial.x), "constraints": {"depth": offsets[2] - 0.4}, "residuals": [*offsets, 0.1]}


def assert_closes_in(algorithm, trials):
    """Three in ten of the last 30 runs are near the optimum. Chance alone must fail this."""
    values = [math.inf if trial.state == "failed" else bowl(trial.x) for trial in trials[-30:]]
    assert (sorted(values)[8] < 0.1) == (algorithm != "random")


def length_for(algorithm):
    """A surrogate must show its worth in fewer runs."""
    return 50 if ALGORITHMS[algorithm].fits_models else 150


def test_spends_the_budget_exactly_within_bounds_and_improves(algorithm):
    result = minimize(bowl, BOUNDS, budget=length_for(algorithm), algorithm=algorithm, seed=1)
    assert_sound(result.archive, length_for(algorithm))
    assert result.value == min(trial.value for trial in result.archive) == bowl(result.x)
    assert_closes_in(algorithm, result.archive)
    assert result.stop_reason == "budget"


def test_it_finds_what_chance_does_not(algorithm):
    optimum = np.array([0.2, 0.85, 0.3, 0.7, 0.15, 0.65])
    budget = 70 if ALGORITHMS[algorithm].fits_models else 800
    result = minimize(
        lambda x: np.square(x - optimum).sum(), [(0, 1)] * 6, budget=budget, algorithm=algorithm, seed=1
    )
    assert (result.value < 0.01) == (algorithm != "random")


@pytest.mark.parametrize(("workers", "result"), [(1, plain_result), (5, awkward_result)])
def test_a_reload_between_every_call_changes_no_point(algorithm, workers, result):
    def run(reload):
        optimizer = Optimizer(BOUNDS, budget=48, algorithm=algorithm, seed=2)
        return drive(optimizer, result, workers=workers, reload=reload)[0]

    straight, reloaded = run(False), run(True)
    assert points(reloaded.archive) == points(straight.archive)
    assert reloaded.to_json() == straight.to_json()
    assert len(json.dumps(json.loads(straight.to_json())["state"])) < 10_000
    assert json.loads(json.dumps(straight.diagnostics(), allow_nan=False))["origins"]


@pytest.mark.parametrize("workers", [2, 8, 64])
def test_many_workers_with_results_in_any_order(algorithm, workers):
    budget = 35 + workers
    optimizer, idle = drive(Optimizer(BOUNDS, budget=budget, algorithm=algorithm, seed=3), workers=workers)
    assert_sound(optimizer.archive, budget)
    has_shuffle_barrier = algorithm in ("sc-sahel", "sp-uci", "sce-ua")
    assert has_shuffle_barrier or idle == 0


def test_one_dimension(algorithm):
    result = minimize(lambda x: (x[0] - 0.83) ** 2, [(0, 1)], budget=40, algorithm=algorithm, seed=4)
    assert len({trial.x[0] for trial in result.archive}) == 40
    assert abs(result.x[0] - 0.83) < 0.05


@pytest.mark.parametrize("budget", [1, 3])
def test_a_budget_below_the_design_and_raising_it(algorithm, budget):
    optimizer, _ = drive(Optimizer(BOUNDS, budget=budget, algorithm=algorithm, seed=5), workers=2)
    assert_sound(optimizer.archive, budget)
    optimizer.budget = 20
    assert not optimizer.finished
    assert_sound(drive(optimizer)[0].archive, 20)


@pytest.mark.parametrize("value", [7.0, None])
def test_a_constant_or_always_failing_model(algorithm, value):
    result = minimize(lambda x: value, BOUNDS, budget=50, algorithm=algorithm, seed=6)
    assert_sound(result.archive, 50)
    assert result.value == value


@pytest.mark.parametrize(
    "function",
    [lambda x: 1e300 * bowl(x), lambda x: 1e-200 * bowl(x), lambda x: 1.7e308 * math.tanh(4 * bowl(x) - 2)],
    ids=["huge", "tiny", "both-ends"],
)
def test_values_of_extreme_size(algorithm, function):
    optimizer = Optimizer(BOUNDS, budget=length_for(algorithm), algorithm=algorithm, seed=7)
    drive(optimizer, lambda trial: {"value": function(trial.x)})
    assert_sound(optimizer.archive, length_for(algorithm))
    assert_closes_in(algorithm, optimizer.archive)
    json.dumps(optimizer.diagnostics(), allow_nan=False)
    assert Optimizer.from_json(optimizer.to_json()).best.value == optimizer.best.value


def test_a_model_that_fails_on_two_fifths_of_the_box(algorithm):
    failures = iter([None, math.nan, math.inf, -math.inf] * 40)
    result = minimize(
        lambda x: next(failures) if unit(x)[0] > 0.6 else bowl(x),
        BOUNDS,
        budget=120,
        algorithm=algorithm,
        seed=8,
    )
    assert_sound(result.archive, 120)
    assert_closes_in(algorithm, result.archive)
    late_failures = sum(trial.state == "failed" for trial in result.archive[60:])
    assert (late_failures < 0.3 * 60) == (algorithm != "random")


@pytest.mark.parametrize("spacing", [0.0, 1e-13, 0.03], ids=["duplicate", "nearly-duplicate", "collinear"])
def test_degenerate_imported_runs(algorithm, spacing):
    optimizer = Optimizer(BOUNDS, budget=25, algorithm=algorithm, seed=9)
    for step in range(20):
        x = LOW + (HIGH - LOW) * (0.1 + spacing * step)
        optimizer.add(x, bowl(x) + 0.001 * (step % 3))
    own = drive(optimizer)[0].archive[20:]
    assert len({tuple(trial.x) for trial in own}) == 25
    assert np.linalg.matrix_rank(np.diff([unit(trial.x) for trial in own], axis=0), tol=1e-4) == 3


def test_imported_runs_replace_the_design_and_warm_start_the_search(algorithm):
    optimizer = Optimizer(BOUNDS, budget=15, algorithm=algorithm, seed=10)
    for x in np.random.default_rng(0).uniform(LOW, HIGH, (150, 3)):
        optimizer.add(x, bowl(x))
    own = drive(optimizer)[0].archive[150:]
    assert len(own) == 15
    assert "design" not in {trial.origin for trial in own}
    fair = np.quantile([trial.value for trial in optimizer.archive[:150]], 0.35)
    assert (np.median([trial.value for trial in own]) < fair) == (algorithm != "random")


def test_maximising_gives_the_points_of_minimising_the_negative(algorithm):
    down = minimize(bowl, BOUNDS, budget=50, algorithm=algorithm, seed=11)
    up = Optimizer(BOUNDS, budget=50, algorithm=algorithm, seed=11, direction="maximize")
    drive(up, lambda trial: {"value": -bowl(trial.x)})
    assert points(up.archive) == points(down.archive)
    assert up.best.value == -down.value


def test_a_small_grid_is_exhausted_without_repeats(algorithm):
    grid = [{"name": name, "type": "int", "low": 1, "high": 3} for name in "ab"]
    optimizer = Optimizer(parameters=grid, budget=50, algorithm=algorithm, seed=12)
    result = drive(optimizer, lambda trial: {"value": trial.x.sum()}, workers=2)[0].result()
    assert sorted(points(result.archive)) == [[a, b] for a in (1, 2, 3) for b in (1, 2, 3)]
    assert result.stop_reason == "exhausted"


def test_mixed_parameters_start_from_the_initial_values(algorithm):
    takes_choices = ALGORITHMS[algorithm].takes_choices
    start = {"k": 41.2, "ks": 0.003, "pumps": 2, "pipe": "steel" if takes_choices else 300}
    parameters = [parameter | {"initial": start[parameter["name"]]} for parameter in MIXED]
    if not takes_choices:
        with pytest.raises(ValueError, match="'pipe' is a choice"):
            Optimizer(parameters=parameters, budget=1, algorithm=algorithm)
        parameters[-1] = {"name": "pipe", "type": "int", "low": 300, "high": 600, "step": 300, "initial": 300}

    def cost(p):
        return (
            abs(p["k"] - 99) / 600 + abs(math.log10(p["ks"]) + 3) + abs(p["pumps"] - 5) + (p["pipe"] != 600)
        )

    archive = minimize(cost, parameters=parameters, budget=50, algorithm=algorithm, seed=13).archive
    assert (archive[0].parameters, archive[0].origin) == (start, "initial")
    assert len({tuple(trial.x) for trial in archive}) == 50
    for trial in archive:
        k, ks, pumps, pipe = trial.parameters.values()
        assert 5 <= k <= 600 and 1e-4 <= ks <= 0.1 and pipe in (300, "steel", 600)
        assert type(pumps) is int and 1 <= pumps <= 6


def test_no_suggestion_breaks_a_linear_constraint_and_the_best_is_feasible(algorithm):
    result = minimize(
        lambda x: {"value": -x.sum(), "constraints": {"spill": x[2] - 0.5}},
        [(0, 1)] * 3,
        linear_constraints=[{"coefficients": {"x0": 1, "x1": 2}, "high": 1}],
        budget=70,
        algorithm=algorithm,
        seed=14,
    )
    assert all(trial.x[0] + 2 * trial.x[1] <= 1 for trial in result.archive)
    assert result.value == min(trial.value for trial in result.archive if trial.x[2] <= 0.5) < -0.9


def test_steps_keep_an_equality_as_written_and_nothing_repeats(algorithm):
    result = minimize(
        lambda p: -sum(p.values()) + 0.001 * (p["a"] - 0.3) ** 2,
        parameters=[{"name": name, "low": 0, "high": 1, "step": 0.01} for name in "abc"],
        linear_constraints=[{"coefficients": dict.fromkeys("abc", 1), "low": 1, "high": 1}],
        budget=25,
        algorithm=algorithm,
        seed=17,
    )
    hundredths = {tuple(round(100 * each) for each in trial.x) for trial in result.archive}
    assert len(hundredths) == 25 and {sum(each) for each in hundredths} == {100}
    assert all(float(f"{each:.2f}") == each for trial in result.archive for each in trial.x)


def test_a_result_that_lacks_a_constraint_is_never_the_best(algorithm):
    def result(trial):
        return {"value": bowl(trial.x), "constraints": {"depth": -1}} if trial.id % 3 else {"value": -1.0}

    optimizer = Optimizer(BOUNDS, budget=30, algorithm=algorithm, seed=18)
    assert optimizer.add(LOW, -2.0).feasible
    drive(optimizer, result, workers=2)
    assert [trial.feasible for trial in optimizer.archive] == [id > 1 and id % 3 > 0 for id in range(1, 32)]
    assert Optimizer.from_json(optimizer.to_json()).best.value == optimizer.best.value > 0


def test_a_noisy_session_spends_its_budget_on_a_small_grid(algorithm):
    noise = np.random.default_rng(0)
    grid = [{"name": name, "type": "int", "low": 0, "high": 2} for name in "ab"]
    result = minimize(
        lambda p: p["a"] + p["b"] + 0.1 * noise.normal(),
        parameters=grid,
        noisy=True,
        budget=40,
        algorithm=algorithm,
        seed=15,
    )
    assert len(result.archive) == 40
    assert sum(result.parameters.values()) <= 1


def test_the_centre_of_the_box_is_no_favourite(algorithm):
    archive = minimize(bowl, BOUNDS, budget=15, algorithm=algorithm, seed=16).archive
    assert min(np.abs(unit(trial.x) - 0.5).max() for trial in archive) > 0.01


def test_every_option_is_described_and_frozen(algorithm):
    model = ALGORITHMS[algorithm].options_model
    assert model.model_config["frozen"] and ALGORITHMS[algorithm].summary
    assert all(field.description for name, field in model.model_fields.items() if name != "name")
