import json

import numpy as np
import pytest

from optim_core import Optimizer, minimize

SMALL = {"n_complexes": 4, "complex_size": 7, "evolution_steps": 4}
CORES = ["mcce", "frog-leaping", "grey-wolf", "differential-evolution", "cce"]


def bowl(x):
    return float(np.square(x - np.linspace(0.15, 0.8, len(x))).sum())


def drive(optimizer, function, *, workers=1, reload_every=None):
    order, running = np.random.default_rng(0), []
    while not optimizer.finished:
        while len(running) < workers and (trial := optimizer.ask()):
            running.append(trial)
        assert running or optimizer.finished
        if running:
            trial = running.pop(order.integers(len(running)))
            optimizer.tell(trial.id, function(trial.x))
            if reload_every and trial.id % reload_every == 0:
                optimizer = Optimizer.from_json(optimizer.to_json())
    return optimizer


def ask_all(optimizer):
    return list(iter(optimizer.ask, None))


def past_the_design(algorithm, population, budget=1000):
    optimizer = Optimizer([(0, 1)] * 3, budget=budget, algorithm=algorithm, seed=1)
    for _ in range(population):
        trial = optimizer.ask()
        optimizer.tell(trial.id, bowl(trial.x))
    return optimizer


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("core", CORES)
def test_each_core_finds_a_minimum_alone(core, dimension):
    algorithm = {"name": "sc-sahel", "cores": [core], "n_complexes": 2, "complex_size": 7}
    result = minimize(bowl, [(0, 1)] * dimension, budget=500, algorithm=algorithm, seed=2)
    assert result.value < 1e-4
    assert {trial.origin.split(":")[0] for trial in result.archive} - {"restoration"} == {"design", core}


@pytest.mark.parametrize("workers", [1, 9])
def test_reloads_change_nothing_through_restoration_resampling_and_shuffles(workers):
    def run(reload_every):
        algorithm = {"name": "sc-sahel", "gaussian_resampling": True, **SMALL}
        optimizer = Optimizer([(0, 1)] * 4, budget=170, algorithm=algorithm, seed=3)
        for share in np.linspace(0.1, 0.9, 28):
            optimizer.add([share] * 4, bowl(np.full(4, share)))
        fragile = lambda x: None if x[0] > 0.9 else bowl(x)  # noqa: E731
        return drive(optimizer, fragile, workers=workers, reload_every=reload_every)

    straight = run(None)
    assert {"restoration", "resampling"} <= {trial.origin for trial in straight.archive}
    assert straight.diagnostics()["shuffles"] >= 2
    assert run(3).to_json() == straight.to_json()


def test_every_complex_gets_a_worker_and_only_the_shuffle_makes_one_wait():
    optimizer = past_the_design({"name": "sc-sahel", "restore_dimensions": False, **SMALL}, 28)
    trials = ask_all(optimizer)
    assert [trial.origin.split(":")[0] for trial in trials] == CORES[:4] * 4
    while optimizer.diagnostics()["shuffles"] == 0:
        for trial in trials:
            optimizer.tell(trial.id, bowl(trial.x))
        trials = ask_all(optimizer)
    assert len(trials) == 16


def test_the_core_that_improves_its_complexes_wins_all_that_it_can():
    optimizer = past_the_design({"name": "sc-sahel", "evolution_steps": 2}, 56)
    while optimizer.diagnostics()["shuffles"] < 4:
        trial = optimizer.ask()
        optimizer.tell(trial.id, -float(trial.id) if trial.origin.startswith("grey-wolf") else None)
    assert optimizer.diagnostics()["complexes per core"] == dict(zip(CORES, (1, 1, 5, 1), strict=False))


def test_a_run_imported_midway_joins_at_the_next_shuffle():
    optimizer = past_the_design({"name": "sp-uci", **SMALL}, 30, budget=700)
    needle = np.array([0.9, 0.1, 0.1])
    optimizer.add(needle, -1.0)
    state = json.loads(drive(optimizer, bowl).to_json())["state"]
    assert 31 in [complex_["members"][0] for complex_ in state["machine"]["complexes"]]
    assert len(json.dumps(state)) < 2000


@pytest.mark.parametrize("bound_handling", ["reflect", "clip", "random"])
def test_only_clipping_puts_points_on_a_bound(bound_handling):
    algorithm = {"name": "sp-uci", "bound_handling": bound_handling, **SMALL}
    archive = minimize(sum, [(0, 1)] * 3, budget=200, algorithm=algorithm, seed=4).archive
    assert any((trial.x == 0).any() for trial in archive) == (bound_handling == "clip")


@pytest.mark.parametrize("sampling", ["latin-hypercube", "uniform"])
def test_only_the_latin_hypercube_fills_every_slice(sampling):
    archive = past_the_design({"name": "sce-ua", "sampling": sampling}, 28).archive
    assert (len({int(28 * trial.x[0]) for trial in archive}) == 28) == (sampling == "latin-hypercube")


@pytest.mark.parametrize(
    ("function", "rule", "reason"),
    [(bowl, {"range_tolerance": 1e-2}, "converged"), (lambda x: 1.0, {"stall_shuffles": 3}, "stalled")],
)
def test_a_rule_stops_the_search_and_a_larger_budget_starts_a_new_population(function, rule, reason):
    optimizer = Optimizer([(0, 1)] * 3, budget=2000, algorithm={"name": "sce-ua", **SMALL, **rule}, seed=5)
    optimizer = Optimizer.from_json(drive(optimizer, function, workers=3).to_json())
    assert optimizer.result().stop_reason == reason
    used = len(optimizer.archive)
    assert used < 2000

    optimizer.budget = 2001
    assert not optimizer.finished
    origins = [trial.origin for trial in drive(optimizer, function).archive[used:]]
    assert origins[:29] == ["design"] * 28 + ["cce:reflection"]


def test_a_run_imported_after_a_stop_joins_the_new_population():
    algorithm = {"name": "sce-ua", "stall_shuffles": 1, **SMALL}
    optimizer = drive(Optimizer([(0, 1)] * 3, budget=500, algorithm=algorithm, seed=5), lambda x: 1.0)
    needle = optimizer.add([0.9, 0.1, 0.1], -1.0)
    optimizer.budget = 501
    state = json.loads(drive(optimizer, lambda x: 1.0).to_json())["state"]
    assert state["machine"]["complexes"][0]["members"][0] == needle.id


def test_with_the_rules_off_the_whole_budget_is_spent_on_distinct_points():
    algorithm = {"name": "sp-uci", "n_complexes": 1, "range_tolerance": 0, "improvement_tolerance": 0}
    result = minimize(bowl, [(0, 1)] * 2, budget=1500, algorithm=algorithm, seed=6)
    assert len({tuple(trial.x) for trial in result.archive}) == 1500


def test_integers_that_have_settled_do_not_end_the_search():
    parameters = [{"name": f"n{place}", "type": "int", "low": 0, "high": 2} for place in range(4)]
    result = minimize(
        lambda p: sum(p.values()) - p["x"] + (p["x"] - 0.3) ** 2,
        parameters=[*parameters, {"name": "x", "low": 0, "high": 1}],
        budget=1000,
        algorithm={"name": "sc-sahel", "n_complexes": 4},
        seed=7,
    )
    assert result.value < 1e-5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_complexes": 3}, "each of the 4 cores needs a complex"),
        ({"cores": ["cce", "cce"]}, "more than once"),
    ],
)
def test_cores_that_cannot_compete_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Optimizer([(0, 1)], budget=5, algorithm={"name": "sc-sahel", **options})
