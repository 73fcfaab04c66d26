"""Tables as Markdown, and their places in docs/benchmarks.md and the README."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
README = PAGE.parent.parent / "README.md"

_NAMES = {
    "auto": "`auto`",
    "random": "random",
    "dycors-dds": "DYCORS-DDS",
    "cobyqa": "SciPy COBYQA",
    "lq-cma-es": "lq-CMA-ES",
    "pysot-dycors": "pySOT DYCORS",
    "spotpy-dds": "spotpy DDS",
    "spotpy-sce-ua": "spotpy SCE-UA",
    "optuna-tpe": "Optuna TPE",
    "optuna-gp": "Optuna GP",
    "pybads": "PyBADS",
    "turbo-1": "TuRBO-1",
}


def label(algorithm: str) -> str:
    return _NAMES.get(algorithm, algorithm.upper())


def number(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "none"
    text = f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e7 else f"{value:.{digits}g}"
    return text.replace("e-0", "e-").replace("-", "−")


def bold(text: str, condition: bool) -> str:
    return f"**{text}**" if condition else text


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Nothing at all if there are no rows."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join(["| " + " | ".join(header) + " |", "|" + "---|" * len(header), *lines]) if lines else ""


def paragraphs(*blocks: str) -> str:
    return "\n\n".join(filter(None, blocks))


def _marker(name: str) -> str:
    return f"<!-- generated: {name} -->\n"


def has_block(page: str, name: str) -> bool:
    return _marker(name) in page


def update_page(page: str, blocks: Mapping[str, str]) -> str:
    """A block with no new text keeps what it has, so that a partial run loses nothing of the page."""
    for name, text in blocks.items():
        if text and has_block(page, name):
            before, start, rest = page.partition(_marker(name))
            page = f"{before}{start}\n{text}\n\n{rest[rest.index('<!-- end -->') :]}"
    return page
