from itertools import groupby

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from optim_core import Optimizer, minimize
from optim_core.designs import symmetric_latin_hypercube


def bowl(x):
    return float(np.square(x - np.linspace(0.15, 0.8, len(x))).sum())


def n_changed(archive):
    """For each trial after the design, in how many parameters it differs from the best before it."""
    best, counts = archive[0], []
    for trial in archive:
        if trial.origin != "design":
            counts.append(np.count_nonzero(np.abs(trial.x - best.x) > 1e-12))
        best = min(best, trial, key=lambda each: each.value)
    return counts


@pytest.mark.parametrize("algorithm", ["dds", "dycors-dds", "dycors"])
def test_dynamic_searches_go_from_all_parameters_to_one(algorithm):
    counts = n_changed(minimize(bowl, [(0, 1)] * 8, budget=80, algorithm=algorithm, seed=1).archive)
    assert (counts[0], counts[-1]) == (8, 1)


def test_lmsrbf_always_moves_every_parameter():
    assert set(n_changed(minimize(bowl, [(0, 1)] * 8, budget=60, algorithm="lmsrbf", seed=1).archive)) == {8}


def test_the_surrogate_pays():
    values = [
        np.median([minimize(bowl, [(0, 1)] * 8, budget=120, algorithm=name, seed=s).value for s in range(7)])
        for name in ("dycors", "dycors-dds", "dds")
    ]
    assert 4 * values[0] < 2 * values[1] < values[2]


def test_two_hundred_parameters_get_the_short_design_and_sparse_steps():
    algorithm = {"name": "dycors", "n_candidates": 300}
    archive = minimize(bowl, [(0, 1)] * 200, budget=240, algorithm=algorithm, seed=3).archive
    counts = n_changed(archive)
    assert len(counts) == 240 - 201 and max(counts) < 45
    assert min(trial.value for trial in archive[201:]) < 0.9 * min(trial.value for trial in archive[:201])


def test_the_median_cap_keeps_a_huge_penalty_from_bending_the_surface():
    def value(cap):
        algorithm = {"name": "dycors", "cap_at_median": cap}
        penalised = lambda x: 1e9 if x[0] > 0.8 else bowl(x)  # noqa: E731
        return minimize(penalised, [(0, 1)] * 6, budget=80, algorithm=algorithm, seed=4).value

    assert 10 * value(cap=True) < value(cap=False)


def test_dds_crosses_a_plateau():
    archive = minimize(lambda x: 1.0, [(0, 1)] * 10, budget=100, algorithm="dds", seed=5).archive
    assert np.count_nonzero(archive[-1].x != archive[-2].x) == 1
    assert (archive[-1].x != archive[5].x).all()


@pytest.mark.parametrize("workers", [1, 4])
def test_mlmsrbf_starts_afresh_at_a_minimum_also_across_reloads(workers):
    def run(reload):
        algorithm = {"name": "mlmsrbf", "min_step_size": 0.1, "failures_to_shrink": 2}
        optimizer = Optimizer([(0, 1)] * 2, budget=60, algorithm=algorithm, seed=6)
        running = []
        while not optimizer.finished:
            while len(running) < workers and (trial := optimizer.ask()):
                running.append(trial)
            trial = running.pop(0)
            optimizer.tell(trial.id, bowl(trial.x))
            optimizer = Optimizer.from_json(optimizer.to_json()) if reload else optimizer
        return optimizer

    optimizer = run(reload=False)
    phases = [origin for origin, _ in groupby(trial.origin for trial in optimizer.archive)]
    assert phases.count("design") == optimizer.diagnostics()["restarts"] + 1 > 1
    assert phases[-1] == "infill:rbf"
    assert run(reload=True).to_json() == optimizer.to_json()


def test_diagnostics_follow_the_step_size_and_the_cycle_of_weights():
    optimizer = Optimizer([(0, 1)] * 2, budget=50, algorithm="dycors", seed=7)
    seen = []
    for _ in range(16):
        optimizer.tell(optimizer.ask().id, 1.0)
        seen.append(optimizer.diagnostics())
    assert [each["weight of the prediction"] for each in seen[5:10]] == [0.3, 0.5, 0.8, 0.95, 0.3]
    assert (seen[6]["step size"], seen[-1]["step size"]) == (0.2, 0.1)


def test_a_smallest_step_above_the_first_is_refused():
    with pytest.raises(ValueError, match=r"min_step_size \(0.3\) is above step_size"):
        Optimizer([(0, 1)], budget=5, algorithm={"name": "dycors", "min_step_size": 0.3})


def test_the_design_is_more_spread_out_than_most_single_draws():
    optimizer = Optimizer([(0, 1)] * 4, budget=100, algorithm="dycors", seed=3)
    design = [optimizer.ask().x for _ in range(10)]
    rng = np.random.default_rng(0)
    draws = [pdist(symmetric_latin_hypercube(10, 4, rng)).min() for _ in range(200)]
    assert pdist(design).min() > np.quantile(draws, 0.9)
