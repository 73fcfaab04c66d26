import doctest
import importlib
import inspect
import json
import re

import numpy as np
import pytest

from optim_core import Optimizer, Result, StateError, minimize, vectors
from optim_core.algorithms.random_search import RandomSearch
from optim_core.surrogates.rbf import ArchiveRBF


@pytest.fixture
def optimizer():
    return Optimizer([(0, 1)] * 2, budget=4, algorithm="random", seed=1)


def test_a_bad_tell_is_named_and_changes_nothing(optimizer):
    trial = optimizer.ask()
    with pytest.raises(ValueError, match="no trial has the id 9"):
        optimizer.tell(9, 1.0)
    with pytest.raises(ValueError, match="one number"):
        optimizer.tell(trial.id, [1, 2])
    with pytest.raises(ValueError, match="outside 0 to 1"):
        optimizer.tell(trial.id, 1.0, parameters=[0.5, 2])
    optimizer.tell(trial.id, 1.0)
    with pytest.raises(ValueError, match="already has a result"):
        optimizer.tell(trial.id, 2.0)
    assert optimizer.best.value == 1.0


def test_parameters_as_run_replace_the_suggestion_and_survive_saving(optimizer):
    optimizer.tell(optimizer.ask().id, 1.0, parameters={"x0": 0.25, "x1": 0.5})
    restored = Optimizer.from_json(optimizer.to_json())
    assert restored.best.x.tolist() == [0.25, 0.5]
    assert restored.to_json() == optimizer.to_json()


def test_the_best_is_feasible_or_absent(optimizer):
    optimizer.tell(optimizer.ask().id, 0.0, constraints=[0.1])
    optimizer.tell(optimizer.ask().id, 0.0, constraints=[float("nan")])
    assert optimizer.best is None and optimizer.result().value is None
    optimizer.tell(optimizer.ask().id, 5.0, constraints=[0.0])
    assert optimizer.best.id == 3
    assert [trial.state for trial in optimizer.archive] == ["completed", "failed", "completed"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: saved["state"].pop("generator"),
        lambda saved: saved["state"].update(algorithm="eas"),
        lambda saved: saved["state"].update(algorithm_version=99),
        lambda saved: saved["state"].update(machine={"surprise": 1}),
        lambda saved: saved["trials"].clear(),
        lambda saved: saved.update(version=99),
    ],
)
def test_damaged_state_is_an_error_and_is_never_rebuilt(optimizer, damage):
    optimizer.ask()
    saved = json.loads(optimizer.to_json())
    damage(saved)
    with pytest.raises(StateError):
        Optimizer.from_json(json.dumps(saved)).ask()


def fail(*arguments):
    raise np.linalg.LinAlgError("singular")


def test_a_numerical_failure_gives_a_sound_point_and_a_log_line(optimizer, monkeypatch, caplog):
    monkeypatch.setattr(RandomSearch, "propose", fail)
    trial = optimizer.ask()
    assert trial.origin == "fallback" and ((trial.x >= 0) & (trial.x <= 1)).all()
    assert "failed numerically" in caplog.text


@pytest.mark.parametrize("algorithm", ["seeas", "amseeas"])
def test_the_simplex_goes_on_without_its_rbf(algorithm, monkeypatch, caplog):
    monkeypatch.setattr(ArchiveRBF, "fitted", fail)
    result = minimize(lambda x: ((x - 0.2) ** 2).sum(), [(0, 1)] * 2, budget=60, algorithm=algorithm, seed=1)
    assert len(result.archive) == 60 and result.value < 0.01
    assert "goes on without it" in caplog.text


@pytest.mark.parametrize("method", ["propose", "observe"])
@pytest.mark.parametrize("error", [ValueError, IndexError, KeyError, AssertionError, MemoryError])
def test_any_fault_in_an_algorithm_leaves_the_search_going(monkeypatch, caplog, method, error):
    def broken(*arguments):
        raise error

    monkeypatch.setattr(RandomSearch, method, broken)
    constraints = [{"coefficients": {"x0": 1, "x1": 1}, "high": 1}]
    result = minimize(
        np.sum, [(0, 1)] * 2, budget=9, algorithm="random", linear_constraints=constraints, seed=1
    )
    assert len({tuple(trial.x) for trial in result.archive if trial.x.sum() <= 1}) == 9
    assert error.__name__ in caplog.text


def test_a_fault_after_the_point_was_made_leaves_no_trial_waiting(optimizer, monkeypatch):
    propose = RandomSearch.propose
    monkeypatch.setattr(RandomSearch, "propose", lambda self: [][propose(self)])
    assert [optimizer.ask().id, optimizer.ask().id] == [1, 2]


@pytest.mark.parametrize("module", ["optimizer", "trial", "errors"])
def test_the_docstrings_examples_run(module):
    outcome = doctest.testmod(importlib.import_module(f"optim_core.{module}"))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("public", [Optimizer, Optimizer.tell, minimize, Result])
def test_the_docstrings_name_every_argument(public):
    described = set(", ".join(re.findall(r"^ +([\w, ]+):", public.__doc__, re.MULTILINE)).split(", "))
    assert set(inspect.signature(public).parameters) - {"self"} <= described


def test_only_the_best_residuals_stay_in_memory(monkeypatch):
    monkeypatch.setattr(vectors, "_MOST_BYTES", 1200)
    optimizer = Optimizer([(0, 1)], budget=1)
    for x in np.random.default_rng(1).permutation(100):
        optimizer.add([x / 100], x, residuals=np.full(10, x))
    kept = sorted(
        result["value"] for result in json.loads(optimizer.to_json())["results"] if "residuals" in result
    )
    assert len(kept) <= 30 and kept[:16] == list(range(16))
