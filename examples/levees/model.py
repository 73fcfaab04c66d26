"""Runs a SWMM channel and prints its score: overflow against the cost of the levees.

The objective is that of Tsattalios et al. (2023), section 4. Usage: python model.py channel.inp
"""

import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swmm.toolkit import solver
from swmm.toolkit.shared_enum import NodeResult, ObjectType

PRESENT_BANK_M = 2.0
HIGHEST_BANK_M = 3.0
CREST_WIDTH_M = 2.0
EUROS_PER_M3 = 30.0
# With every bank at its present height. If you change the channel, run that case and put its overflow here.
PRESENT_OVERFLOW_M3 = 46015.77
MAX_CONTINUITY_ERROR_PERCENT = 5.0


def score(channel: Path) -> dict[str, Any]:
    text = channel.read_text(encoding="utf-8")
    lengths, banks = _column(text, "CONDUITS", 3), _column(text, "WEIRS", 4)
    raised_area = sum(length * (bank - PRESENT_BANK_M) for length, bank in zip(lengths, banks, strict=True))
    cost_share = raised_area / (sum(lengths) * (HIGHEST_BANK_M - PRESENT_BANK_M))
    overflow, continuity_error = route_flood(channel)
    if abs(continuity_error) > MAX_CONTINUITY_ERROR_PERCENT:
        raise RuntimeError(f"SWMM lost or made {continuity_error:.1f}% of the water")
    return {
        # Eq. 3, halved as in the paper's tables.
        "value": (overflow / PRESENT_OVERFLOW_M3 + cost_share) / 2,
        "metrics": {
            "overflow_m3": overflow,
            "cost_euros": EUROS_PER_M3 * CREST_WIDTH_M * raised_area,  # eq. 2
            "continuity_error_percent": continuity_error,
        },
    }


def route_flood(channel: Path) -> tuple[float, float]:
    """The volume that ends on the floodplain, and SWMM's continuity error."""
    solver.swmm_open(str(channel), str(channel.with_suffix(".rpt")), str(channel.with_suffix(".out")))
    try:
        solver.swmm_start(False)
        while solver.swmm_stride(86400) > 0:
            pass
        floodplain = solver.project_get_index(ObjectType.NODE, "FLOODPLAIN")
        overflow = solver.node_get_result(floodplain, NodeResult.VOLUME)
        solver.swmm_end()
        return overflow, solver.swmm_get_mass_balance()[1]
    finally:
        solver.swmm_close()


def _column(text: str, section: str, position: int) -> list[float]:
    lines = text.partition(f"[{section}]")[2].partition("\n[")[0].splitlines()
    rows = (line.partition(";")[0].split() for line in lines)
    return [float(row[position]) for row in rows if row]


def simulate(parameters: Mapping[str, float]) -> dict[str, Any]:
    """The template and the command in one call, for use from Python. Not safe in threads."""
    template = Path(__file__).with_name("channel.inp.tpl").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        channel = Path(folder, "channel.inp")
        channel.write_text(template.format_map(parameters), encoding="utf-8")
        return score(channel)


if __name__ == "__main__":
    print(json.dumps(score(Path(sys.argv[1]))))
