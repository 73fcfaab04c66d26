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
}


@pytest.mark.timeout(900)
def test_64_workers_on_two_replicas_lose_nothing_in_50_faults(tmp_path):
    evidence = drill.run_drill(drill.Plan(FAULTS, budget=500, run_seconds=0.3, lease_seconds=4), tmp_path)
    assert violations(evidence) == {}
    assert evidence.faults.keys() == FAULTS.keys()
    assert evidence.faults.total() >= 50
    assert evidence.testimony.statuses[503]

    # The audit does see a loss.
    lost = next(iter(evidence.testimony.acknowledged))
    spoilt = [replace(trial, value=1e9) if trial.id == lost else trial for trial in evidence.trials]
    assert violations(replace(evidence, trials=spoilt))["every acknowledged result is stored"] == [lost]
    assert "the budget is exact" in violations(replace(evidence, trials=evidence.trials[:-1]))
