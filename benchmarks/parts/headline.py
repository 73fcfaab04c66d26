"""The README's ratios, from the searches of the other parts."""

from benchmarks.markdown import table
from benchmarks.parts import calibrations, peers
from benchmarks.parts.part import Part


def _report() -> str:
    header = ["Problems", "Model runs", "`auto`'s remaining gap ÷ the other's", "The other", "Seeds"]
    return table(header, [*peers.headline_rows(), *calibrations.headline_rows()])


PART = Part({}, _report)
