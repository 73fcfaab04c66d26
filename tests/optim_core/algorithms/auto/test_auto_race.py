"""Searches with residuals: a quick start, no dwelling in a poor basin, and work for many workers."""

import json

import numpy as np
import pytest

from optim_core import Optimizer

OPTIMUM = np.random.default_rng(0).uniform(0.15, 0.85, 60)


def linear(dimension):
    """Badly conditioned, as calibrations are."""
    rng = np.random.default_rng(1)
    axes = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    matrix = rng.standard_normal((2 * dimension, dimension)) * np.logspace(0, -2, dimension) @ axes
    return lambda x: matrix @ (x - OPTIMUM[:dimension])


def two_basins(x):
    """The poor one is wide, and gives way for ever, by ever less, along a curved valley."""
    poor = np.array([x[0] - 0.2, x[1] - x[2] ** 2, 0.05 * (x[2] - 1), 0.7])
    deep = np.array([*(2 * (x - [0.85, 0.3, 0.6])), 0.3])
    return min(poor, deep, key=np.linalg.norm)


def switched_off(x):
    """A process that would explain the last error runs only if three parameters are all low."""
    share = np.prod(np.maximum(1.0 - x[3:] / 0.15, 0.0))
    return np.array([*(x[:3] - OPTIMUM[:3]), 0.5 * (1.0 - share), 0.1])


def search(residuals, dimension, budget, *, seed=1, without=(), imported=(), batch=1, reload=False):
    algorithm = {"name": "auto", "without": without}
    optimizer = Optimizer([(0, 1)] * dimension, budget=budget, seed=seed, algorithm=algorithm)
    for x in imported:
        optimizer.add(x, np.square(residuals(x)).sum(), residuals=residuals(x))
    while trials := [trial for _ in range(batch) if (trial := optimizer.ask())]:
        for trial in trials:
            optimizer.tell(trial.id, np.square(residuals(trial.x)).sum(), residuals=residuals(trial.x))
        optimizer = Optimizer.from_json(optimizer.to_json()) if reload else optimizer
    return optimizer


def test_it_descends_long_before_it_has_a_point_for_each_parameter():
    values = [trial.value for trial in search(linear(30), 30, 30).archive]
    assert min(values) < 0.1 * min(values[:8])


def test_probes_try_the_parameters_that_earlier_runs_left_alone():
    imported = np.full((20, 12), 0.5)
    imported[:, :2] = np.random.default_rng(0).random((20, 2))
    found, missed = (
        search(lambda x: x - OPTIMUM[:12], 12, 18, imported=imported, without=parts).best.value
        for parts in ((), ["probe"])
    )
    assert found < 0.1 * missed


def test_a_badly_conditioned_fit_of_many_parameters_is_solved_in_few_more_runs_than_that():
    assert search(linear(60), 60, 80).best.value < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_it_leaves_a_basin_that_has_only_a_trifle_left_to_give(seed):
    start = np.random.default_rng(0).uniform(0.1, 0.3, (8, 3))
    assert search(two_basins, 3, 80, seed=seed, imported=start).best.value == pytest.approx(0.09, abs=1e-3)
    alone = ["restarts", "sweep", "jump", "profile", "wide"]
    assert search(two_basins, 3, 80, seed=seed, imported=start, without=alone).best.value > 0.4


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("residuals", [switched_off, lambda x: switched_off(1.0 - x)], ids=["low", "high"])
def test_it_finds_a_process_that_runs_only_at_one_end_of_its_ranges(residuals, seed):
    assert search(residuals, 6, 170, seed=seed).best.value == pytest.approx(0.01, abs=0.005)


def test_starts_at_which_the_model_fails_do_not_hold_it_up():
    optimizer = Optimizer([(0, 1)] * 6, budget=120, seed=1)
    while trial := optimizer.ask():
        errors = switched_off(trial.x)
        outcome = (
            {"value": None} if trial.x[3:].min() < 0.06 else {"value": errors @ errors, "residuals": errors}
        )
        optimizer.tell(trial.id, **outcome)
    assert optimizer.diagnostics()["restarts"] >= 2
    assert sum(trial.value is None for trial in optimizer.archive) < 30


def test_later_starts_favour_the_end_of_a_range_where_the_model_changes_fast():
    trials = search(lambda x: np.append(np.log((x + 0.01) / 0.3), 1.0), 3, 110).archive[8:]
    assert np.median([trial.x for trial in trials if trial.origin == "design"]) < 0.35


def test_spare_workers_get_descents_of_their_own():
    optimizer = Optimizer([(0, 1)] * 3, budget=300, seed=1)
    for trial in [optimizer.ask() for _ in range(32)]:
        optimizer.tell(trial.id, np.square(two_basins(trial.x)).sum(), residuals=two_basins(trial.x))
    assert {optimizer.ask().origin for _ in range(32)} == {"least-squares"}
    assert optimizer.diagnostics()["restarts"] == 2


@pytest.mark.parametrize(("guess", "n_designed"), [(OPTIMUM[:10] + 0.02, 2), (1.0 - OPTIMUM[:10].round(), 7)])
def test_a_good_first_guess_cuts_the_design_short(guess, n_designed):
    parameters = [{"name": f"x{i}", "low": 0, "high": 1, "initial": x} for i, x in enumerate(guess.tolist())]
    optimizer = Optimizer(parameters=parameters, budget=30, seed=1)
    for _ in range(10):
        errors = (trial := optimizer.ask()).x - OPTIMUM[:10]
        optimizer.tell(trial.id, errors @ errors, residuals=errors)
    assert [trial.origin for trial in optimizer.archive].count("design") == n_designed


def test_it_goes_on_from_earlier_runs_with_no_design():
    imported = np.random.default_rng(2).random((30, 5))
    optimizer = search(linear(5), 5, 10, imported=imported)
    assert {trial.origin for trial in optimizer.archive[30:]} == {"least-squares"}
    assert optimizer.best.value < 1e-4


@pytest.mark.parametrize("batch", [1, 14])
def test_a_reload_changes_no_point(batch):
    straight = search(two_basins, 3, 70 + 8 * batch, batch=batch)
    assert straight.diagnostics()["restarts"] > 0
    assert search(two_basins, 3, 70 + 8 * batch, batch=batch, reload=True).to_json() == straight.to_json()


def test_a_search_stored_before_there_were_races_joins_one():
    saved = json.loads(search(linear(5), 5, 8).to_json())
    saved["state"]["algorithm_version"] = 2
    del saved["state"]["machine"]["race"]
    optimizer = Optimizer.from_json(json.dumps(saved))
    optimizer.budget = 20
    assert optimizer.ask().origin == "least-squares"


def test_a_race_stored_before_it_had_turns_goes_on():
    saved = json.loads(search(two_basins, 3, 14).to_json())
    saved["state"]["algorithm_version"] = 3
    race = saved["state"]["machine"]["race"]
    del race["turn"], race["tries"], race["lanes"][0]["own"]
    optimizer = Optimizer.from_json(json.dumps(saved))
    optimizer.budget = 80
    while trial := optimizer.ask():
        optimizer.tell(trial.id, np.square(two_basins(trial.x)).sum(), residuals=two_basins(trial.x))
    assert optimizer.diagnostics()["restarts"] > 0


def test_it_keeps_to_constraints_and_away_from_failures():
    optimizer, residuals = Optimizer([(0, 1)] * 3, budget=70, seed=1), lambda x: x - [0.2, 0.8, 0.5]
    while trial := optimizer.ask():
        x = trial.x
        value = None if x[2] > 0.7 else np.square(residuals(x)).sum()
        optimizer.tell(
            trial.id,
            value,
            **({} if value is None else {"residuals": residuals(x), "constraints": [0.4 - x[0]]}),
        )
    assert optimizer.best.x == pytest.approx([0.4, 0.8, 0.5], abs=0.01)
