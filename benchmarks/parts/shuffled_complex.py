"""Tables 3 and 4 of Rahnamay Naeini et al. (2018)."""

from statistics import fmean

from benchmarks.markdown import bold, label, number, paragraphs, table
from benchmarks.parts.part import Part
from benchmarks.runs import Cell
from benchmarks.sample import Sample
from benchmarks.scoring import reference

_ALGORITHMS = ("sc-sahel", "sp-uci")
_PUBLISHED = reference("published")["shuffled"]


def _cells(algorithm: str) -> list[Cell]:
    return [Cell(f"yao/{function}", algorithm, row["budget"]) for function, row in _PUBLISHED.items()]


def reaches(ours: float, mean: float, deviation: float) -> bool:
    """The paper prints three digits, so ours is rounded likewise: 0.998004 reaches 0.998 ± 1e-16."""
    return min(ours, float(f"{ours:.3g}")) <= mean + 2 * deviation


def _report() -> str:
    samples = {name: sample for name in _ALGORITHMS if (sample := Sample.of(_cells(name)))}
    if not samples:
        return ""
    rows, reached = [], dict.fromkeys(samples, 0)
    for function, published in _PUBLISHED.items():
        row = [f"f{function}"]
        for name, sample in samples.items():
            outcomes = sample.outcomes[f"yao/{function}"]
            mean, deviation, runs = published[name]
            ours = fmean(outcome.best() for outcome in outcomes)
            reached[name] += (is_reached := reaches(ours, mean, deviation))
            row += [
                bold(number(ours), not is_reached),
                f"{number(mean)} ± {number(deviation, 2)}",
                f"{fmean(outcome.runs for outcome in outcomes):,.0f} ({runs:,})",
            ]
        rows.append(row)
    summary = " ".join(
        f"{label(name)} reaches the published mean on {count} of 23 (seeds: {samples[name].n_seeds})."
        for name, count in reached.items()
    )
    header = [title for name in samples for title in (label(name), "Published", "Runs (published)")]
    return paragraphs(summary, table(["", *header], rows))


PART = Part({cell: 5 for name in _ALGORITHMS for cell in _cells(name)}, _report)
