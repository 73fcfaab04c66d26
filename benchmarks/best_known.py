"""The lowest misfit of each calibration that any search has found, from which gaps are measured."""

from collections.abc import Collection

from benchmarks.runs import Cell
from benchmarks.scoring import DATA, reference


def update_best_known(cells: Collection[Cell]) -> None:
    """Lower the values of the reported years to what these cells have found. They never rise."""
    periods = reference("best-known")
    known = periods["reporting"]
    for cell in cells:
        family, _, name = cell.problem.partition("/")
        if family in ("calibration", "residuals"):
            for outcome in cell.outcomes():
                known[name] = min(known.get(name, outcome.best()), outcome.best())
    lines = ["# The lowest known 1 − NSE or 1 − KGE. `python -m benchmarks` lowers one that a search beats."]
    for period, values in periods.items():
        lines += ["", f"[{period}]", *(f'"{name}" = {value:.6f}' for name, value in values.items())]
    (DATA / "best-known.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
