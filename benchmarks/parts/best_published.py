"""`auto` against the best of the eight algorithms in each cell of the AMSEEAS paper's Tables 3 and 4."""

from benchmarks.markdown import bold, label, number, paragraphs, table
from benchmarks.parts.part import Part
from benchmarks.parts.six_functions import SEEDS, cells, published
from benchmarks.sample import Sample
from benchmarks.scoring import median
from optim_core.testfunctions import SIX_FUNCTIONS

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
    return paragraphs(
        f"It is better than the best published median in {sum(wins)} of {len(wins)} cells.",
        table(["", *SIX_FUNCTIONS, "Seeds"], rows),
    )


PART = Part({cell: 5 for setting in SEEDS for cell in cells("auto", setting)}, _report)
