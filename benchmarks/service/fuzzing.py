"""The long Schemathesis run, on loopback: python -m benchmarks.service.fuzzing

It makes and drops its own databases, and exits with 1 on any finding.
"""

import argparse
import sys
import tempfile

from benchmarks.service.load_client import empty_database, serving
from tests.support.databases import BACKENDS
from tests.support.fuzzing.campaign import fuzz


def is_sound(backend: str, examples: int, seed: int) -> bool:
    with empty_database(backend) as url, serving(url) as server, tempfile.TemporaryDirectory() as folder:
        phases = "examples,coverage,fuzzing,stateful"
        findings = fuzz(server, folder, phases=phases, examples=examples, seed=seed, seconds=3600)
        tracebacks = [line for line in server.log.splitlines() if "Traceback" in line]
    print(findings.report, *tracebacks, sep="\n")
    print(f"{backend}: replies by status, those to set-up included: {sorted(findings.statuses.items())}")
    print(f"{backend}: operations that never succeeded: {findings.never_successful}", flush=True)
    return not (findings.exit_code or findings.n_server_errors or findings.never_successful)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=BACKENDS, help="by default both")
    parser.add_argument("--examples", type=int, default=30, help="random requests for each operation")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    backends = [arguments.database] if arguments.database else BACKENDS
    verdicts = [is_sound(backend, arguments.examples, arguments.seed) for backend in backends]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
