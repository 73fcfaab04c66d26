"""The 24 cells of the SEEAS and AMSEEAS papers, and the same functions off centre."""

from benchmarks import plots
from benchmarks.markdown import bold, label, number, paragraphs, table
from benchmarks.parts.part import Part, suite_samples, suite_seeds
from benchmarks.runs import Cell
from benchmarks.sample import Sample, mann_whitney
from benchmarks.scoring import FLOOR, geometric_mean, median, reference
from optim_core.testfunctions import SIX_FUNCTIONS

ALGORITHMS = ("eas", "dds", "seeas", "dycors", "mlmsrbf", "amseeas")
SEEDS = {(15, 500): 10, (15, 1000): 5, (30, 500): 5, (30, 1000): 5}
"""By dimension and budget."""
_NOTABLE_RATIO = 3

Setting = tuple[int, int]


def cells(algorithm: str, setting: Setting) -> list[Cell]:
    dimension, budget = setting
    return [Cell(f"centred/{name}/{dimension}", algorithm, budget) for name in SIX_FUNCTIONS]


def published(setting: Setting, function: str) -> dict[str, float]:
    medians = reference("published")["six"]
    return dict(zip(medians["algorithms"], medians[f"{setting[0]}/{setting[1]}/{function}"], strict=True))


def _samples(setting: Setting) -> dict[str, Sample]:
    return {name: sample for name in ALGORITHMS if (sample := Sample.of(cells(name, setting)))}


def _two_best(samples: dict[str, Sample], problem: str) -> str:
    if len(samples) < 2:
        return ""
    first, second = sorted(samples, key=lambda name: median(samples[name].values(problem)))[:2]
    side, p_value = mann_whitney(samples[first].values(problem), samples[second].values(problem))
    return f"{label(first)} {'<' if side > 0 else '≈'} {label(second)}, p = {number(p_value, 2)}"


def _setting_table(setting: Setting, samples: dict[str, Sample], ratios: dict[str, list[float]]) -> str:
    """Also adds each cell's ratio to `ratios`."""
    rows = []
    for function in SIX_FUNCTIONS:
        problem, row = f"centred/{function}/{setting[0]}", [function]
        for name, sample in samples.items():
            ours, theirs = median(sample.values(problem)), published(setting, function)[name]
            ratios.setdefault(name, []).append(ratio := max(ours, FLOOR) / max(theirs, FLOOR))
            row.append(bold(f"{number(ours)} ({number(theirs)})", ratio > _NOTABLE_RATIO))
        rows.append([*row, _two_best(samples, problem)])
    rows.append(["seeds", *(str(sample.n_seeds) for sample in samples.values()), ""])
    return table([f"{setting[0]}-D, {setting[1]} runs", *map(label, samples), "Best two"], rows)


def _centred_report() -> str:
    ratios: dict[str, list[float]] = {}
    tables = [_setting_table(setting, samples, ratios) for setting in SEEDS if (samples := _samples(setting))]
    if not (shown := _samples((15, 500))):
        return ""
    panels = {
        f"{function.capitalize()}, 15-D": {
            name: each.only([f"centred/{function}/15"]) for name, each in shown.items()
        }
        for function in SIX_FUNCTIONS
    }
    budgets = {cell.problem: cell.budget for cell in cells("eas", (15, 500))}
    return paragraphs(
        table(
            ["", *map(label, ratios)],
            [["Ours ÷ published", *(f"{geometric_mean(found):.2f}" for found in ratios.values())]],
        ),
        *tables,
        plots.convergence("six-convergence", panels, budgets, "Median value"),
        plots.distributions("six-distributions", panels),
    )


def _off_centre_report() -> str:
    rows = []
    for name, shifted in suite_samples("shifted", ALGORITHMS).items():
        if centred := Sample.of(cells(name, (15, 500))):
            pairs = zip(centred.median_gaps(), shifted.median_gaps(), strict=True)
            rows.append(
                [
                    label(name),
                    *(f"{number(before)} → {number(after)}" for before, after in pairs),
                    f"{shifted.score() / centred.score():.2f}",
                    f"{centred.n_seeds}, {shifted.n_seeds}",
                ]
            )
    return table(["Centred → shifted", *SIX_FUNCTIONS, "Ratio of scores", "Seeds"], rows)


CENTRED = Part(
    {cell: count for setting, count in SEEDS.items() for name in ALGORITHMS for cell in cells(name, setting)},
    _centred_report,
)
OFF_CENTRE = Part(suite_seeds(["shifted"], dict.fromkeys(ALGORITHMS, 5)), _off_centre_report)
