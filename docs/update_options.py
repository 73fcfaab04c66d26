"""Rewrites the option tables in docs/algorithms from the algorithms' options models.

python docs/update_options.py
"""

import json
import re
from pathlib import Path
from typing import Any

from optim_core.algorithms.registry import ALGORITHMS

PAGES = Path(__file__).parent / "algorithms"
TABLE = re.compile(r"(<!-- options: (?P<name>[\w-]+) -->\n).*?(<!-- /options -->)", re.DOTALL)
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def allowed_values(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " or ".join(allowed_values(each) for each in schema["anyOf"] if each.get("type") != "null")
    if "enum" in schema:
        return ", ".join(f"`{value}`" for value in schema["enum"])
    if schema["type"] == "array":
        return f"list of {allowed_values(schema['items'])}"
    limits = [f"{sign} {schema[key]:,.10g}" for key, sign in _LIMITS.items() if key in schema]
    return ", ".join([schema["type"], *limits])


def options_table(name: str) -> str:
    rows = []
    for option, schema in ALGORITHMS[name].options_model.model_json_schema()["properties"].items():
        if option != "name":
            default = "" if schema.get("default") is None else f"`{json.dumps(schema['default'])}`"
            rows.append(f"| `{option}` | {default} | {allowed_values(schema)} | {schema['description']} |\n")
    if not rows:
        return "It has no options.\n"
    return "| Option | Default | Values | Meaning |\n|---|---|---|---|\n" + "".join(rows)


def with_current_tables(page: str) -> str:
    return TABLE.sub(lambda match: match[1] + options_table(match["name"]) + match[3], page)


if __name__ == "__main__":
    for path in PAGES.glob("*.md"):
        path.write_text(with_current_tables(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
