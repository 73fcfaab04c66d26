"""The examples of the manual, run as they are printed."""

import re
import tomllib
from pathlib import Path

import pytest

from tests.support.models import run_once, write
from thalweg.models import folder, function

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))


@pytest.mark.parametrize("key", [*function.KEYS, *folder.KEYS])
def test_every_key_is_documented(key):
    text = "".join(
        (DOCS / f"{page}.md").read_text(encoding="utf-8")
        for page in ("models", "calibration", "pest", "ostrich")
    )
    assert re.search(rf"`{key}\b|\[model\.{key}\b", text)


def test_the_function_example(tmp_path):
    write(tmp_path, {"model.py": blocks("models.md", "python")[0]})
    assert run_once(tmp_path, tomllib.loads(blocks("models.md", "toml")[1])["model"], k=10).value == 900
