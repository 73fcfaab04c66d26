import re
from pathlib import Path

import pytest

from docs import update_options
from optim_core.algorithms.registry import ALGORITHMS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_algorithm_has_a_current_table_of_options():
    text = "".join(path.read_text(encoding="utf-8") for path in update_options.PAGES.glob("*.md"))
    assert {match["name"] for match in update_options.TABLE.finditer(text)} == set(ALGORITHMS)
    assert update_options.with_current_tables(text) == text, "run: python docs/update_options.py"


def test_the_librarys_examples_run():
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text(encoding="utf-8"), re.DOTALL
    )
    names = {}
    exec("\n".join(examples), names)
    assert names["result"].value < 1e-3
    assert names["optimizer"].best.feasible and not names["optimizer"].finished


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(
        r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in {re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles}
