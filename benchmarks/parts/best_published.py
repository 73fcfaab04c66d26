"""`auto` against the best of the eight algorithms in each cell of the AMSEEAS paper's Tables 3 and 4."""

from benchmarks.markdown import bold, label, number, paragraphs, table, verdicts
from benchmarks.parts.part import Part
from benchmarks.parts.six_functions import SEEDS, cells, published
from benchmarks.sample import Sample
from benchmarks.scoring import median
from optim_core.testfunctions import SIX_FUNCTIONS

_NEEDED = 18
_NOT_IN_THE_TABLES = ("eas", "dds")


def _report() -> str:
    rows, wins = [], []
    for dimension, budget in SEEDS:
        if not (sample := Sample.of(cells("auto", (dimension, budget)))):
            continue
        row = [f"{dimension}-D, {budget} runs"]
        for function in SIX_FUNCTIONS:
            medians = published((dimension, budget), function)
            best, name = min(
                (value, name) for name, value in medians.items() if name not in _NOT_IN_THE_TABLES
            )
            ours = median(sample.values(f"centred/{function}/{dimension}"))
            wins.append(ours < best)
            row.append(bold(f"{number(ours)} ({number(best)}, {label(name)})", ours >= best))
        rows.append([*row, str(sample.n_seeds)])
    if not rows:
        return ""
    target = f"Better than the best published median in {_NEEDED} of 24 cells"
    return paragraphs(
        verdicts([(target, f"{sum(wins)} of {len(wins)}", sum(wins) >= _NEEDED)]),
        table(["", *SIX_FUNCTIONS, "Seeds"], rows),
    )


PART = Part({cell: 5 for setting in SEEDS for cell in cells("auto", setting)}, _report)
