"""Tables and verdicts as Markdown, and their places in docs/benchmarks.md."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"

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


def verdicts(rows: Iterable[tuple[str, str, bool]]) -> str:
    """From each target, what was measured, and whether that meets it."""
    return table(
        ["Target", "Measured", "Verdict"],
        [(target, measured, "met" if met else "**missed**") for target, measured, met in rows],
    )


def paragraphs(*blocks: str) -> str:
    return "\n\n".join(filter(None, blocks))


def _replace_block(page: str, name: str, text: str) -> str:
    before, start, rest = page.partition(f"<!-- generated: {name} -->\n")
    if not start:
        raise ValueError(f"docs/benchmarks.md has no block called {name}")
    return f"{before}{start}\n{text}\n\n{rest[rest.index('<!-- end -->') :]}"


def _summary(page: str) -> str:
    rows = []
    for section in re.split(r"^#+ ", page, flags=re.MULTILINE):
        title = section.partition("\n")[0]
        met, missed = (
            section.count("| met |\n"),
            re.findall(r"^\| (.+?) \|.*\| \*\*missed\*\* \|$", section, re.M),
        )
        if met or missed:
            anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            rows.append((f"[{title}](#{anchor})", f"{met} of {met + len(missed)}", "; ".join(missed)))
    return table(["Section", "Targets met", "Missed"], rows)


def update_page(page: str, blocks: Mapping[str, str]) -> str:
    """A block with no new text keeps what it has, so that a partial run loses nothing of the page."""
    for name, text in blocks.items():
        if text:
            page = _replace_block(page, name, text)
    return _replace_block(page, "summary", _summary(page))
