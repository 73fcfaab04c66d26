"""Measures the server under load, on loopback: python -m benchmarks.service.load [PART ...]

It makes and drops its own databases. PostgreSQL is found as the tests find it.
"""

import argparse

from benchmarks.service.load_archive import archive
from benchmarks.service.load_workers import crowd, growth, neighbour, throughput

PARTS = {part.__name__: part for part in (throughput, crowd, neighbour, archive, growth)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--database", choices=["sqlite", "postgres"], help="by default both")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    backends = [arguments.database] if arguments.database else ["sqlite", "postgres"]
    for name in arguments.parts or PARTS:
        columns = [PARTS[name](backend) for backend in backends]
        print(f"\n| {name} | {' | '.join(backends)} |\n|---|{'---:|' * len(backends)}")
        for label in columns[0]:
            figures = (
                f"{each[label]:,.0f}" if each[label] >= 100 else f"{each[label]:.3g}" for each in columns
            )
            print(f"| {label} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
