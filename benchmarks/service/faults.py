"""The long fault drill, on loopback: python -m benchmarks.service.faults

It starts its own PostgreSQL, replicas and workers, and exits with 1 if a promise was broken.
"""

import argparse
import math
import shutil
import sys
import tempfile
from pathlib import Path

from tests.support.faults import drill, network
from tests.support.faults.audit import Evidence, violations

# Of every thousand.
FAULTS = {
    drill.KILLED_REPLICA: 33,
    drill.KILLED_REPLICAS: 9,
    drill.KILLED_WORKERS: 60,
    drill.KILLED_DATABASE: 15,
    drill.RESTARTED_DATABASE: 6,
    drill.CUT_WORKERS: 120,
    drill.CUT_DATABASE: 120,
    network.LOST_OBSERVE: 250,
    network.LOST_SUGGEST: 186,
    network.LOST_COMMIT: 180,
    network.LOST_CONTINUATION: 21,
}
_TRIALS_A_FAULT, _FAULTS_A_CONTINUATION = 4, 25


def figures(evidence: Evidence) -> dict[str, float]:
    testimony, counts = evidence.testimony, evidence.main.session.counts
    n_trials = sum(len(each.trials) for each in (evidence.main, *evidence.others.values()))
    return {
        **{kind: evidence.faults[kind] for kind in FAULTS},
        "faults in all": evidence.faults.total(),
        "budget": evidence.budget,
        "trials completed": counts.completed,
        "trials failed after three expired leases": counts.failed,
        "results acknowledged": len(testimony.acknowledged),
        "results acknowledged more than once": sum(len(said) > 1 for said in testimony.acknowledged.values()),
        "model runs that ended, beyond one for each completed trial": len(evidence.runs) - counts.completed,
        **{f"replies with {status}": count for status, count in sorted(testimony.statuses.items())},
        "continuations kept to the end": len(evidence.continuations),
        "runs in them": sum(each.n_kept for each in evidence.continuations),
        "bytes of tables and indexes for each trial": evidence.n_bytes / n_trials,
        "seconds": evidence.seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--algorithm", default="dds", help="one that runs to the end of its budget")
    parser.add_argument("--seed", type=int, default=1, help="for the algorithm and the order of the faults")
    arguments = parser.parse_args()
    if arguments.faults < 50:
        parser.error("give at least 50 faults")
    plan = drill.Plan(
        {kind: math.ceil(share * arguments.faults / 1000) for kind, share in FAULTS.items()},
        budget=_TRIALS_A_FAULT * arguments.faults + 2 * drill.N_WORKERS,
        run_seconds=0.5,
        lease_seconds=10,
        algorithm=arguments.algorithm,
        seed=arguments.seed,
        n_continuations=arguments.faults // _FAULTS_A_CONTINUATION,
    )
    folder = Path(tempfile.mkdtemp(prefix="thalweg-drill-"))
    print(f"The logs are in {folder}, and stay there if anything goes wrong.", file=sys.stderr)
    evidence = drill.run_drill(plan, folder)
    broken = violations(evidence)
    print("| What | Count |\n|---|---:|")
    for label, figure in (figures(evidence) | {"promises broken": len(broken)}).items():
        print(f"| {label} | {figure:,.0f} |")
    for promise, culprits in broken.items():
        print(f"Broken: {promise}: {culprits}", file=sys.stderr)
    if broken:
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
