from dataclasses import replace

import pytest

from tests.support.faults import drill, network
from tests.support.faults.audit import violations

FAULTS = {
    drill.KILLED_REPLICA: 3,
    drill.KILLED_WORKERS: 5,
    drill.KILLED_DATABASE: 1,
    drill.RESTARTED_DATABASE: 1,
    drill.CUT_WORKERS: 10,
    drill.CUT_DATABASE: 2,
    network.LOST_OBSERVE: 18,
    network.LOST_SUGGEST: 12,
    network.LOST_COMMIT: 8,
    network.LOST_CONTINUATION: 2,
}


@pytest.mark.timeout(900)
def test_64_workers_on_two_replicas_lose_nothing_in_50_faults(tmp_path):
    plan = drill.Plan(FAULTS, budget=300, run_seconds=0.3, lease_seconds=4, n_continuations=4)
    evidence = drill.run_drill(plan, tmp_path)
    assert violations(evidence) == {}
    assert evidence.faults.keys() == FAULTS.keys()
    assert evidence.faults.total() >= 50
    assert evidence.testimony.statuses[503]

    # The audit does see a loss.
    lost = next(iter(evidence.testimony.acknowledged))
    main = evidence.main
    spoilt = [replace(trial, value=1e9) if trial.id == lost else trial for trial in main.trials]
    broken = violations(replace(evidence, main=replace(main, trials=spoilt)))
    assert broken["every acknowledged result is stored"] == [lost] and "a series is its own run's" in broken
    short = replace(main, trials=main.trials[:-1], series={})
    assert "the budget is exact" in violations(replace(evidence, main=short))
    halves = {
        name: replace(each, trials=each.trials[1:], series={}) for name, each in evidence.others.items()
    }
    assert "a continuation has every earlier run, once" in violations(replace(evidence, others=halves))
