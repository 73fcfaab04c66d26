"""The long fault drill, on loopback: python -m benchmarks.service.faults

It starts its own PostgreSQL, replicas and workers, and exits with 1 if a promise was broken.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from tests.support.faults import drill, network
from tests.support.faults.audit import Evidence, violations

FAULTS = {
    drill.KILLED_REPLICA: 15,
    drill.KILLED_REPLICAS: 5,
    drill.KILLED_WORKERS: 30,
    drill.KILLED_DATABASE: 10,
    drill.RESTARTED_DATABASE: 5,
    drill.CUT_WORKERS: 25,
    drill.CUT_DATABASE: 10,
    network.LOST_OBSERVE: 40,
    network.LOST_SUGGEST: 30,
    network.LOST_COMMIT: 30,
}


def figures(evidence: Evidence) -> dict[str, float]:
    testimony, counts = evidence.testimony, evidence.session.counts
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
        "bytes of tables and indexes for each trial": evidence.n_bytes / evidence.budget,
        "seconds": evidence.seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=3000)
    parser.add_argument("--algorithm", default="dds", help="one that runs to the end of its budget")
    parser.add_argument("--seed", type=int, default=1, help="for the algorithm and the order of the faults")
    arguments = parser.parse_args()
    if arguments.budget < 1000:
        parser.error("the faults need a budget of at least 1000")
    plan = drill.Plan(FAULTS, run_seconds=1, lease_seconds=15, **vars(arguments))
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
