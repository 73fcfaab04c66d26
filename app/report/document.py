"""Writes the report's file."""

import base64
import hashlib
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from typing import Any

from pydantic_core import to_json

from app.dashboard.assets import asset_text, style_names
from app.report.references import reference
from app.report.scripts import joined_modules

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{name}: report</title>
<style>{styles}</style>
</head>
<body>
<main>{outline}</main>
<script id="recording" type="application/json">{recording}</script>
<script>{charts}</script>
<script type="module">{views}</script>
</body>
</html>
"""


@dataclass(frozen=True)
class Reply:
    """What a route of a session answered."""

    session: str
    path: str
    query: Mapping[str, Any]
    reply: Any


def write_report(
    session: Mapping[str, Any], replies: Sequence[Reply], contents: Mapping[str, Any], release: str
) -> str:
    """`contents` tells the report's script which sessions and series the replies are about."""
    about = {
        "made_at": datetime.now(UTC),
        "versions": _versions(release),
        "reference": reference(session["algorithm"]["name"]),
        # JavaScript would round a large one.
        "seed": str(session["seed"]),
        **contents,
    }
    recording = to_json({"about": about, "replies": replies}, inf_nan_mode="null").decode()
    charts, views = asset_text("echarts.js"), joined_modules("report/main.js")
    scripts = " ".join(f"'sha256-{_digest(each)}'" for each in (charts, views))
    return _PAGE.format(
        # The file can load nothing, and run nothing but these two scripts.
        policy=f"default-src 'none'; script-src {scripts}; style-src 'unsafe-inline'; base-uri 'none'",
        name=escape(session["name"]),
        styles="\n".join(asset_text(each) for each in (*style_names(), "report/report.css")),
        outline=_outline(session),
        # Without "<", no text can end the element.
        recording=recording.replace("<", r"\u003c"),
        charts=charts,
        views=views,
    )


def _versions(release: str) -> dict[str, str]:
    libraries = {name: version(name) for name in ("NumPy", "SciPy", "scikit-learn")}
    return {"Thalweg": release, "Python": platform.python_version(), **libraries}


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _outline(session: Mapping[str, Any]) -> str:
    """What a preview shows that runs no scripts, as those of mail programs do not."""
    best = session["best"] or {}
    rows = [
        *((key, best[key]) for key in ("value",) if best.get(key) is not None),
        *best.get("parameters", {}).items(),
        *best.get("metrics", {}).items(),
    ]
    cells = "".join(f"<tr><td>{escape(name)}</td><td>{escape(str(value))}</td></tr>" for name, value in rows)
    result = f"<h2>Trial {best['id']}</h2><table>{cells}</table>" if best else ""
    advice = "<p>This is an outline. Open the file in a browser for the whole report.</p>"
    return f"<h1>{escape(session['name'])}</h1>{advice}{result}"
