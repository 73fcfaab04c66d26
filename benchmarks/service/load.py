"""Measures the server under load, on loopback: python -m benchmarks.service.load [PART ...]

It makes and drops its own databases. PostgreSQL is found as the tests find it.
"""

import argparse
import re
from pathlib import Path

import psutil

from benchmarks.service.load_archive import archive
from benchmarks.service.load_workers import crowd, growth, neighbour, throughput

PARTS = {part.__name__: part for part in (throughput, crowd, neighbour, archive, growth)}
_TITLES = {"sqlite": "SQLite", "postgres": "PostgreSQL"}
_PAGE = Path(__file__).parents[2] / "docs" / "load.md"


def _table(name: str, backends: list[str]) -> str:
    """Its corner says how busy the machine was, since every time in it depends on that."""
    busy = psutil.cpu_percent(interval=2)
    columns = [PARTS[name](backend) for backend in backends]
    rows = [[f"With {busy:.0f}% of the CPU in other use", *map(_TITLES.__getitem__, backends)]]
    rows.append(["---", *["---:"] * len(backends)])
    for label in columns[0]:
        figures = (each[label] for each in columns)
        rows.append(
            [label[0].upper() + label[1:], *(f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in figures)]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--database", choices=["sqlite", "postgres"], help="by default both")
    parser.add_argument("--write", action="store_true", help=f"put the tables into {_PAGE.name}")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        table = _table(name, [arguments.database] if arguments.database else list(_TITLES))
        print(f"\n{name}\n\n{table}", flush=True)
        if arguments.write:
            marker = f"<!-- {name} -->\n"
            page = re.sub(rf"{marker}(\|.*\n)*", marker + table, _PAGE.read_text(encoding="utf-8"))
            _PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
