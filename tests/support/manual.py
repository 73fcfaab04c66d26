"""The examples in docs/operations.md, for the tests that run them."""

import re

from tests.support.server import ROOT


def examples(language):
    page = (ROOT / "docs/operations.md").read_text(encoding="utf-8")
    return "".join(re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL))
