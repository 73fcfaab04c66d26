"""Convergence curves and empirical distributions, one panel a problem or suite."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from benchmarks.markdown import PAGE, label
from benchmarks.sample import Sample

Panels = Mapping[str, Mapping[str, Sample]]
"""Each panel's title, and its samples by algorithm."""

_FOLDER = "img/benchmarks"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#777777")
_DASHES = ("-", "--", "-.")


def _style(algorithm: str, others: list[str]) -> dict[str, Any]:
    if algorithm == "auto":
        return {"label": "Thalweg auto", "color": "#003F7F", "linewidth": 2.8, "zorder": 3}
    place = others.index(algorithm)
    colour, dashes = _COLOURS[place % len(_COLOURS)], _DASHES[place % len(_DASHES)]
    return {"label": label(algorithm), "color": colour, "linestyle": dashes, "linewidth": 1.5}


def _figure(name: str, panels: Panels, draw: Callable[..., None], x_label: str, y_label: str) -> str:
    """Save the figure, and return the Markdown that shows it."""
    others = list(dict.fromkeys(each for samples in panels.values() for each in samples if each != "auto"))
    n_rows = -(-len(panels) // 3)
    figure = Figure(figsize=(11, 0.7 + 3.1 * n_rows), layout="constrained")
    legend = {}
    for place, (title, samples) in enumerate(panels.items()):
        axes = figure.add_subplot(n_rows, min(3, len(panels)), place + 1)
        for algorithm, sample in samples.items():
            draw(axes, sample, **_style(algorithm, others))
        axes.set_title(title, fontsize=11)
        axes.set(xlabel=x_label, ylabel="" if place % 3 else y_label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        legend |= {line.get_label(): line for line in axes.get_lines()}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend), frameon=False)
    (PAGE.parent / _FOLDER).mkdir(parents=True, exist_ok=True)
    figure.savefig(PAGE.parent / _FOLDER / f"{name}.png", dpi=110)
    return f"![{y_label} against {x_label.lower()}]({_FOLDER}/{name}.png)"


def convergence(name: str, panels: Panels, budgets: Mapping[str, int], y_label: str) -> str:
    """`budgets` gives each problem's."""

    def draw(axes: Axes, sample: Sample, **style: Any) -> None:
        runs = np.arange(25, budgets[next(iter(sample.outcomes))] + 1, 5)
        axes.semilogy(runs, [sample.score(each) for each in runs], **style)

    return _figure(name, panels, draw, "Model runs", y_label)


def distributions(name: str, panels: Panels) -> str:
    def draw(axes: Axes, sample: Sample, **style: Any) -> None:
        axes.ecdf([gap for problem in sample.outcomes for gap in sample.gaps(problem)], **style)
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())

    return _figure(name, panels, draw, "Final gap", "Share of optimizations within it")
