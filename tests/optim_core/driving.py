"""A small problem, and a loop that runs an optimizer as workers would."""

import numpy as np

from optim_core import Optimizer

BOUNDS = [(-2.0, 3.0), (0.0, 1.0), (10.0, 50.0)]
LOW, HIGH = np.array(BOUNDS).T
OPTIMUM = np.array([0.2, 0.85, 0.3])
MIXED = [
    {"name": "k", "low": 5, "high": 600},
    {"name": "ks", "low": 1e-4, "high": 0.1, "log": True},
    {"name": "pumps", "type": "int", "low": 1, "high": 6},
    {"name": "pipe", "type": "choice", "values": [300, "steel", 600]},
]


def unit(x):
    return (x - LOW) / (HIGH - LOW)


def bowl(x):
    offsets = unit(x) - OPTIMUM
    return float(offsets @ offsets + 0.01 * np.sin(9 * offsets[0]) ** 2)


def plain_result(trial):
    return {"value": bowl(trial.x)}


def drive(optimizer, result=plain_result, *, workers=1, reload=False):
    """Run to the end with results in a seeded random order. Returns the optimizer and how often it idled."""
    order = np.random.default_rng(0)
    running, idle = [], 0

    def reloaded():
        return Optimizer.from_json(optimizer.to_json()) if reload else optimizer

    while not optimizer.finished:
        while len(running) < workers and (trial := optimizer.ask()) is not None:
            running.append(trial)
            optimizer = reloaded()
        assert running or optimizer.finished, "it waits although nothing is pending"
        if running:
            idle += len(running) < workers and len(optimizer.archive) < optimizer.budget
            trial = running.pop(order.integers(len(running)))
            optimizer.tell(trial.id, **result(trial))
            optimizer = reloaded()
    assert optimizer.ask() is None
    return optimizer, idle


def points(archive):
    return [trial.x.tolist() for trial in archive]


def assert_sound(archive, budget):
    assert [trial.id for trial in archive] == list(range(1, budget + 1))
    assert len({tuple(trial.x) for trial in archive}) == budget
    assert all(((trial.x >= LOW) & (trial.x <= HIGH)).all() and trial.origin for trial in archive)
